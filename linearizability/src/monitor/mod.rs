//! O(n log n) checkers for queues and stacks of distinct values.
//!
//! `proofs-notes/checkers.md` says why each of them is exact.

pub(crate) mod cover;
pub(crate) mod elements;
mod error;
mod fifo;
mod min_tree;
pub(crate) mod priority;
mod schedule;
mod stack;

use self::cover::{Cover, SHORT_CHAIN};
use self::elements::{Conflict, Element, Interval, Matching};
pub(crate) use self::error::{Counterexample, MonitorError};
use crate::history::{Operation, Time};
use crate::spec::SpecName;

/// A history that has passed, with what it takes to put it in order.
pub(crate) struct Passed {
    spec: SpecName,
    matching: Matching,
    /// A moment at which each empty answer was true, and its operation, ascending.
    empties: Vec<(Time, usize)>,
}

pub(crate) fn decide(spec: SpecName, operations: &[Operation]) -> Result<Passed, MonitorError> {
    if !spec.is_collection() {
        return Err(MonitorError::Inexact("the spec is not a queue or a stack"));
    }
    let mut matching = Matching::new(spec, operations)?;
    let is_fifo = matches!(spec, SpecName::Fifo | SpecName::Multiplicity);
    let contested = if is_fifo {
        fifo::assign_pending(&mut matching, operations)
    } else {
        Vec::new()
    };

    let elements = &matching.elements;
    let conflict = || match spec {
        SpecName::Stack => stack::conflict(elements),
        _ if is_fifo => fifo::conflict(elements),
        _ => priority::conflict(elements),
    };
    let (empty, mut conflict) = match place_empties(&matching, operations) {
        Ok(empties) => match conflict() {
            None => {
                return Ok(Passed {
                    spec,
                    matching,
                    empties,
                });
            }
            Some(conflict) => (None, conflict),
        },
        Err(empty) => {
            let chain = cover::chain(elements.iter(), Interval::of(&operations[empty]));
            // A long chain may hold a smaller violation. If there is none, it needs every link.
            let long = chain.len() > SHORT_CHAIN;
            match long.then(conflict).flatten() {
                Some(conflict) => (None, conflict),
                None => (
                    Some(empty),
                    Conflict {
                        elements: chain,
                        minimal: long,
                    },
                ),
            }
        }
    };

    // A pending dequeue can only help by taking an element that no other dequeue returned.
    if !is_fifo && !matching.pending.is_empty() && conflict.elements.iter().any(Element::stays) {
        return Err(MonitorError::Inexact(
            "the verdict depends on what a pending dequeue took",
        ));
    }
    let minimal = conflict.minimal && contested.is_empty();
    conflict.elements.extend(contested);
    let enqueues = conflict.elements.iter().map(Element::enqueue_index);
    Err(MonitorError::Violation(Counterexample {
        operations: enqueues.chain(empty).collect(),
        minimal,
    }))
}

/// A moment for each empty answer, or else the shortest operation for which there is none.
fn place_empties(
    matching: &Matching,
    operations: &[Operation],
) -> Result<Vec<(Time, usize)>, usize> {
    if matching.empties.is_empty() {
        return Ok(Vec::new());
    }
    let cover = Cover::new(&matching.elements);
    let place = |&index: &usize| (cover.first_gap(operations[index].call), index);
    let mut empties: Vec<_> = matching.empties.iter().map(place).collect();
    let late = empties
        .iter()
        .filter(|&&(moment, index)| moment > operations[index].end());
    let length = |&index: &usize| Interval::of(&operations[index]).length();
    if let Some(index) = late.map(|&(_, index)| index).min_by_key(length) {
        return Err(index);
    }
    empties.sort_unstable();
    Ok(empties)
}

impl Passed {
    /// The operations that took effect, in a legal order.
    pub(crate) fn linearization(&self) -> Vec<usize> {
        let (elements, sharers) = (&self.matching.elements, self.matching.shared_dequeues());
        let order = match self.spec {
            SpecName::Fifo | SpecName::Multiplicity => fifo::order(elements, &self.empties),
            SpecName::Stack => stack::order(elements, &self.empties),
            _ => priority::order(elements, &self.empties),
        };
        let with_sharers = |index: usize| {
            let start = sharers.partition_point(|&(first, _)| first < index);
            let own = sharers[start..]
                .iter()
                .take_while(move |&&(first, _)| first == index);
            std::iter::once(index).chain(own.map(|&(_, sharer)| sharer))
        };
        order.into_iter().flat_map(with_sharers).collect()
    }
}
