//! The limits of a search.

use std::fmt;
use std::time::{Duration, Instant};

/// The limit that stopped a checker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// This much time.
    Time(Duration),
    /// This many bytes.
    Memory(usize),
    /// This many operations, which is all that the chosen checker takes.
    Operations(usize),
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Time(time) => write!(f, "time limit of {} s", time.as_secs_f64()),
            Self::Memory(bytes) => write!(f, "memory limit of {} MiB", bytes.div_ceil(1 << 20)),
            Self::Operations(count) => write!(f, "limit of {count} operations"),
        }
    }
}

/// What a search may still spend.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    deadline: Option<Instant>,
    timeout: Duration,
    memory: usize,
    steps: u64,
}

impl Budget {
    /// Starts the clock.
    pub(crate) fn new(timeout: Duration, memory: usize) -> Self {
        Self {
            deadline: Instant::now().checked_add(timeout),
            timeout,
            memory,
            steps: u64::MAX,
        }
    }

    /// A share of the budget that also runs out, as if of time, after `steps` steps.
    pub(crate) fn share(self, steps: u64) -> Self {
        Self {
            steps: steps.min(self.steps),
            ..self
        }
    }

    /// The limit that a search has reached after `steps` steps with `bytes` in use.
    pub(crate) fn exceeded(&self, steps: u64, bytes: usize) -> Option<Limit> {
        if bytes > self.memory {
            return Some(Limit::Memory(self.memory));
        }
        let late = self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline);
        (late || steps > self.steps).then_some(Limit::Time(self.timeout))
    }

    /// Whether a search that has used up a share of `steps` steps could be given more.
    pub(crate) fn outlasts(&self, steps: u64) -> bool {
        steps < self.steps && !self.is_spent()
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.exceeded(0, 0).is_some()
    }
}
