//! What every search takes and gives.

use std::borrow::Borrow;

use crate::budget::{Budget, Limit};
use crate::history::Operation;
use crate::spec::{Guide, Spec};

/// A checker's bare answer, before any explanation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Decision {
    /// The operations that took effect, in a legal order.
    Legal(Vec<usize>),
    /// No order is legal. No attempt got past the return of the operation `stuck`.
    Illegal {
        stuck: usize,
    },
    Stopped(Limit, Option<SearchProgress>),
}

/// How far a search got before a limit ended it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchProgress {
    /// How many completed operations the longest legal order had. Where each key or value is
    /// searched by itself, this counts those of the one that stayed undecided.
    pub ordered: usize,
    /// The indices of the completed operations that were waiting to extend that order, by their
    /// returns. The first is the one that it could not get past.
    pub stuck: Vec<usize>,
}

impl SearchProgress {
    /// Takes note of an order of `ordered` operations, if it is the longest so far.
    pub(super) fn note(&mut self, ordered: usize, waiting: impl Iterator<Item = usize>) {
        if ordered > self.ordered || self.stuck.is_empty() {
            self.ordered = ordered;
            self.stuck.clear();
            self.stuck.extend(waiting);
        }
    }
}

impl Decision {
    /// The same answer about a part of a history, with the `indices` that the part has in the whole.
    pub(crate) fn within(mut self, indices: &[usize]) -> Self {
        let own = match &mut self {
            Self::Legal(order) => &mut order[..],
            Self::Illegal { stuck } => std::slice::from_mut(stuck),
            Self::Stopped(_, Some(progress)) => &mut progress.stuck[..],
            Self::Stopped(_, None) => &mut [],
        };
        own.iter_mut().for_each(|index| *index = indices[*index]);
        self
    }

    pub(crate) fn is_illegal(&self) -> bool {
        matches!(self, Self::Illegal { .. })
    }
}

/// A checker that works with any spec.
pub(crate) trait Searcher: Copy {
    fn search<S: Spec>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision;

    /// Like [`search`](Self::search), and may skip the pending operations that `guide` rules out.
    fn search_guided<S: Spec>(
        self,
        spec: &S,
        _guide: Guide<S>,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        self.search(spec, operations, budget)
    }
}
