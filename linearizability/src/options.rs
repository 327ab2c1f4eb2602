//! How to check: which checker, and within which limits.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::budget::Budget;
use crate::name::UnknownName;
use crate::spec::{Object, SpecName};
use crate::value::Value;

/// An algorithm that decides linearizability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Checker {
    /// A monitor where one is exact, and otherwise Wing-Gong with shortcuts for the spec.
    #[default]
    Auto,
    /// A search with memoisation: any spec, exponential in the worst case.
    WingGong,
    /// An O(n log n) algorithm for mutexes, and for queues and stacks of distinct values.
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
    pub(crate) initial: Option<Value>,
    pub(crate) capacity: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            checker: Checker::Auto,
            timeout: Duration::from_secs(60),
            memory: 1 << 30,
            linearization: false,
            initial: None,
            capacity: None,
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

    /// Sets what a register or a counter holds at first, in place of `nil` or 0.
    ///
    /// Any other built-in spec refuses it, and [`check_with`](crate::check_with) ignores it.
    pub fn initial(self, value: impl Into<Value>) -> Self {
        Self {
            initial: Some(value.into()),
            ..self
        }
    }

    /// Bounds a queue or a stack: it refuses an enqueue exactly when it has this many elements.
    ///
    /// Any other built-in spec refuses it, and [`check_with`](crate::check_with) ignores it.
    pub fn capacity(self, elements: usize) -> Self {
        Self {
            capacity: Some(elements),
            ..self
        }
    }

    pub(crate) fn object(&self, spec: SpecName) -> Object<'_> {
        Object {
            spec,
            initial: self.initial.as_ref(),
            capacity: self.capacity,
        }
    }

    /// Starts the clock.
    pub(crate) fn budget(&self) -> Budget {
        Budget::new(self.timeout, self.memory)
    }
}
