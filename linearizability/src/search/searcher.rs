//! What every search takes and gives.

use std::borrow::Borrow;

use super::frontier::{Frontier, Position};
use crate::budget::{Budget, Limit};
use crate::history::Operation;
use crate::spec::{Guide, Spec, Unguided};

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

/// The units of work between two looks at the clock.
const CLOCK_INTERVAL: u64 = 512;

/// Follows a search: what it has spent, and how far it has got.
pub(super) struct Watch {
    budget: Budget,
    next_look: u64,
    furthest: Position,
    progress: SearchProgress,
}

impl Watch {
    pub(super) fn new(budget: Budget, frontier: &Frontier) -> Self {
        Self {
            budget,
            next_look: CLOCK_INTERVAL,
            furthest: frontier.position(),
            progress: SearchProgress::default(),
        }
    }

    /// To be called at each step. Gives the limit that the search has reached, if any.
    pub(super) fn limit(
        &mut self,
        frontier: &Frontier,
        work: u64,
        bytes: impl FnOnce() -> usize,
    ) -> Option<Limit> {
        self.furthest = self.furthest.max(frontier.position());
        if work < self.next_look {
            return None;
        }
        self.next_look = work + CLOCK_INTERVAL;
        self.budget.exceeded(work, bytes())
    }

    /// Takes note of an order of `ordered` operations, if it is the longest so far.
    pub(super) fn note(&mut self, ordered: usize, frontier: &Frontier) {
        let progress = &mut self.progress;
        if ordered > progress.ordered || progress.stuck.is_empty() {
            progress.ordered = ordered;
            progress.stuck.clear();
            progress.stuck.extend(frontier.waiting_to_return());
        }
    }

    /// The answer after `limit`. The frontier is over `operations`.
    pub(super) fn stopped<Op>(mut self, limit: Limit, operations: &[Operation<Op>]) -> Decision {
        let stuck = &mut self.progress.stuck;
        stuck.sort_by_key(|&index| operations[index].ret);
        Decision::Stopped(limit, Some(self.progress))
    }

    /// The answer once nothing is left to try.
    pub(super) fn illegal(&self, frontier: &Frontier) -> Decision {
        Decision::Illegal {
            stuck: frontier.operation_at(self.furthest),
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
    /// Searches, and may skip what the spec's [`Guide`] rules out.
    fn search_guided<S: Guide>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision;

    fn search<S: Spec>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        self.search_guided(&Unguided(spec), operations, budget)
    }
}
