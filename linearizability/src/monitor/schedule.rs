//! Puts operations in order by their moments.

use crate::history::Time;

/// The parts of one moment, in a linearization of a priority queue or a stack.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Leaving,
    Between,
    Arriving,
}

/// Operations with their moments and a place within each phase. Equal entries keep their order.
pub(super) struct Schedule(Vec<((Time, Phase, u32), usize)>);

impl Schedule {
    pub(super) fn new(empties: &[(Time, usize)]) -> Self {
        Self(
            empties
                .iter()
                .map(|&(moment, index)| ((moment, Phase::Between, 0), index))
                .collect(),
        )
    }

    pub(super) fn add(&mut self, operation: Option<usize>, moment: Time, phase: Phase, place: u32) {
        self.0
            .extend(operation.map(|index| ((moment, phase, place), index)));
    }

    pub(super) fn into_order(mut self) -> Vec<usize> {
        self.0.sort_by_key(|&(when, _)| when);
        self.0.into_iter().map(|(_, index)| index).collect()
    }
}
