//! A violation, its name and its witness.

use std::fmt;

use crate::history::{History, Time};
use crate::lrcg::Cycle;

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
/// dropped. Otherwise it is the part of a failing prefix that the violation depends on.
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

impl Violation {
    /// The same violation of a part of a history, with the `indices` that the part has in
    /// the whole.
    pub(crate) fn within(self, indices: &[usize]) -> Self {
        Self {
            culprit: indices[self.culprit],
            witness: self.witness.within(indices),
            cycle: self.cycle.map(|cycle| cycle.within(indices)),
            ..self
        }
    }
}

impl Witness {
    pub(super) fn within(mut self, indices: &[usize]) -> Self {
        self.operations
            .iter_mut()
            .for_each(|index| *index = indices[*index]);
        self.operations.sort_unstable();
        self
    }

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
