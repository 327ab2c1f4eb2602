//! What a check found.

use crate::budget::Limit;
use crate::options::Checker;
use crate::search::SearchProgress;
use crate::spec::SpecName;
use crate::witness::Violation;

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
    /// If a limit ended Wing-Gong's search: how far it got.
    pub progress: Option<SearchProgress>,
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
