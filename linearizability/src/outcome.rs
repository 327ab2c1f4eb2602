//! What a check found.

use std::fmt;
use std::time::Duration;

use crate::lrcg::Cycle;
use crate::{Checker, History, SpecName, Time};

/// The result of a check.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Outcome {
    /// The answer.
    pub verdict: Verdict,
    /// The checker that gave it; never [`Checker::Auto`].
    pub checker: Checker,
    /// The spec, if it is a built-in one.
    pub spec: Option<SpecName>,
    /// After a pass, and if [`Options::linearization`](crate::Options::linearization) asked for
    /// it: the indices of the operations that took effect, in a legal order.
    pub linearization: Option<Vec<usize>>,
}

/// Whether a history is linearizable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is.
    Pass,
    /// It is not.
    Violation(Box<Violation>),
    /// A limit came before the answer.
    Undecided(Limit),
}

impl Verdict {
    /// `pass`, `violation` or `undecided`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Violation(_) => "violation",
            Self::Undecided(_) => "undecided",
        }
    }

    /// Whether the history is known to be linearizable.
    pub fn is_pass(&self) -> bool {
        matches!(self, Self::Pass)
    }

    /// The violation, if there is one.
    pub fn violation(&self) -> Option<&Violation> {
        match self {
            Self::Violation(violation) => Some(violation),
            _ => None,
        }
    }
}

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

/// Why a history is not linearizable.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Its name.
    pub kind: ViolationKind,
    /// What went wrong, in one plain sentence.
    pub sentence: String,
    /// The index of the operation that the sentence is about.
    pub culprit: usize,
    /// The part of the history that shows it.
    pub witness: Witness,
    /// For NotOrd in a priority queue, the cycle in the constraint graph of the witness.
    pub cycle: Option<Cycle>,
}

/// The name of a violation. The first five are from section 5 of Marotta et al., "A
/// Conflict-Resilient Lock-Free Linearizable Calendar Queue".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ViolationKind {
    /// An element came out more often than it went in.
    MultiExt,
    /// An element went missing: the structure was drained without returning it, and a dequeue that
    /// returned another element could have taken both. A history shows no more of it than that.
    MultiDeq,
    /// An element came out that had not gone in.
    NotEnq,
    /// The answer was "empty", although the structure never was during the call.
    FalseEm,
    /// An element came out that was never the next one during the call.
    NotOrd,
    /// No order is legal, under a spec that is not a queue or a stack.
    NotLinearizable,
}

impl ViolationKind {
    /// The name as reports print it.
    pub fn name(self) -> &'static str {
        match self {
            Self::MultiExt => "MultiExt",
            Self::MultiDeq => "MultiDeq",
            Self::NotEnq => "NotEnq",
            Self::FalseEm => "FalseEm",
            Self::NotOrd => "NotOrd",
            Self::NotLinearizable => "NotLinearizable",
        }
    }
}

impl fmt::Display for ViolationKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A part of a history that is a violation by itself.
///
/// For a queue or a stack of distinct values it is a sub-history from which no value can be
/// dropped. Otherwise it is the shortest failing prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Witness {
    /// The indices of its operations, ascending.
    pub operations: Vec<usize>,
    /// Where a prefix ends. Operations that return later are pending in the witness.
    pub end: Option<Time>,
    /// False if a limit stopped the shrinking, so that a smaller witness may exist.
    pub minimal: bool,
}

impl Witness {
    /// Copies the witness out of the history in which it was found.
    ///
    /// # Panics
    ///
    /// May panic if given another history.
    pub fn extract<Op: Clone>(&self, history: &History<Op>) -> History<Op> {
        let end = self.end.unwrap_or(Time::MAX);
        let indices = self.operations.iter();
        let operations = indices
            .clone()
            .map(|&index| history.operations()[index].clone());
        History::with_lines(
            operations
                .filter_map(|operation| operation.seen_at(end))
                .collect(),
            indices.filter_map(|&index| history.line(index)).collect(),
        )
    }
}

/// A checker's bare answer, before any explanation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Decision {
    /// The operations that took effect, in a legal order.
    Legal(Vec<usize>),
    /// No order is legal. No attempt got past the return of the operation `stuck`.
    Illegal {
        stuck: usize,
    },
    Stopped(Limit),
}
