//! How to check: which checker, and within which limits.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant};

use crate::Limit;

/// An algorithm that decides linearizability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Checker {
    /// A monitor where one is exact, and Wing-Gong otherwise.
    #[default]
    Auto,
    /// A search with memoisation: any spec, exponential in the worst case.
    WingGong,
    /// An O(n log n) algorithm for queues and stacks of distinct values.
    Monitor,
    /// stateright's tester, as a second opinion on small histories.
    Stateright,
}

impl Checker {
    /// Every checker.
    pub const ALL: &[Self] = &[Self::Auto, Self::WingGong, Self::Monitor, Self::Stateright];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::WingGong => "wing-gong",
            Self::Monitor => "monitor",
            Self::Stateright => "stateright",
        }
    }
}

impl fmt::Display for Checker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Checker {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::find("checker", name, Self::ALL, Self::name)
    }
}

/// A name that is not that of a spec, or of a checker.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {kind} {name:?}; the {kind}s are {known}")]
pub struct UnknownName {
    kind: &'static str,
    name: String,
    known: String,
}

impl UnknownName {
    pub(crate) fn find<T: Copy>(
        kind: &'static str,
        name: &str,
        all: &[T],
        name_of: fn(T) -> &'static str,
    ) -> Result<T, Self> {
        let all = all.iter().copied();
        let found = all
            .clone()
            .find(|&item| name_of(item).eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| Self {
            kind,
            name: name.to_owned(),
            known: all.map(name_of).collect::<Vec<_>>().join(", "),
        })
    }
}

/// The settings of a check.
///
/// ```
/// use std::time::Duration;
/// use veriq_linearizability::{Checker, Options};
///
/// let options = Options::default().checker(Checker::WingGong).timeout(Duration::from_secs(5));
/// assert_ne!(options, Options::default());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Options {
    pub(crate) checker: Checker,
    timeout: Duration,
    memory: usize,
    pub(crate) linearization: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            checker: Checker::Auto,
            timeout: Duration::from_secs(60),
            memory: 1 << 30,
            linearization: false,
        }
    }
}

impl Options {
    /// Chooses the checker. The default is [`Checker::Auto`].
    pub fn checker(self, checker: Checker) -> Self {
        Self { checker, ..self }
    }

    /// Limits the time of a search, and of shrinking its witness. The default is 60 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Limits the bytes that a search may remember. The default is 1 GiB.
    pub fn memory(self, bytes: usize) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

    /// Asks for the order of the operations after a pass, in [`Outcome::linearization`].
    ///
    /// [`Outcome::linearization`]: crate::Outcome::linearization
    pub fn linearization(self, linearization: bool) -> Self {
        Self {
            linearization,
            ..self
        }
    }

    /// Starts the clock.
    pub(crate) fn budget(&self) -> Budget {
        Budget {
            deadline: Instant::now().checked_add(self.timeout),
            timeout: self.timeout,
            memory: self.memory,
            steps: u64::MAX,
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

    pub(crate) fn is_spent(&self) -> bool {
        self.exceeded(0, 0).is_some()
    }
}
