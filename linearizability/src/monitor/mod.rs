//! Checkers without a search, for mutexes and for queues and stacks of distinct values.
//!
//! `proofs-notes/checkers.md` says why each of them is exact.

pub(crate) mod counter;
pub(crate) mod cover;
pub(crate) mod elements;
mod error;
mod fifo;
mod min_tree;
pub(crate) mod mutex;
mod nesting;
mod pending;
pub(crate) mod priority;
pub(crate) mod register;
mod schedule;
mod stack;

use self::cover::{Cover, SHORT_CHAIN};
use self::elements::{Conflict, Element, Interval, Matching};
pub(crate) use self::error::{Counterexample, MonitorError};
use self::pending::Assignment;
use crate::history::{Operation, Time, indices_where};
use crate::spec::SpecName;

/// A history that has passed, with what it takes to put it in order.
pub(crate) struct Passed {
    spec: SpecName,
    matching: Matching,
    /// A moment at which each empty answer was true, and its operation, ascending.
    empties: Vec<(Time, usize)>,
}

/// Decides a history of a queue or a stack. Refused enqueues are ignored.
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
    let mut found = judge(spec, &matching.elements, &matching.empties, operations);

    // A pending dequeue can only help by taking an element that no other dequeue returned.
    if !is_fifo
        && !matching.pending.is_empty()
        && found
            .as_ref()
            .is_err_and(|(_, conflict)| conflict.elements.iter().any(Element::stays))
    {
        let mut dequeued = matching.elements.clone();
        dequeued.retain(|element| !element.stays());
        found = judge(spec, &dequeued, &matching.empties, operations);
        if found.is_ok() {
            match pending::assign(spec, &mut matching, operations) {
                Assignment::Made => {
                    found = judge(spec, &matching.elements, &matching.empties, operations)
                }
                Assignment::Impossible { by, core } => {
                    return Err(MonitorError::Violation(Counterexample {
                        core,
                        ..Counterexample::new(indices_where(operations, |operation| {
                            operation.call <= by
                        }))
                    }));
                }
                Assignment::Unknown => {
                    return Err(MonitorError::Inexact(
                        "the pending dequeues have too many choices",
                    ));
                }
            }
        }
    }

    match found {
        Ok(empties) => Ok(Passed {
            spec,
            matching,
            empties,
        }),
        Err((empty, conflict)) => {
            let enqueues = conflict
                .elements
                .iter()
                .chain(&contested)
                .map(Element::enqueue_index);
            Err(MonitorError::Violation(Counterexample {
                minimal: conflict.minimal && contested.is_empty(),
                ..Counterexample::new(enqueues.chain(empty).collect())
            }))
        }
    }
}

/// Elements that have no legal order, with the empty answer that they contradict if there is one.
type Failure = (Option<usize>, Conflict);

/// A moment for each of `empties`, provided that `elements` have a legal order too.
fn judge(
    spec: SpecName,
    elements: &[Element],
    empties: &[usize],
    operations: &[Operation],
) -> Result<Vec<(Time, usize)>, Failure> {
    let conflict = || match spec {
        SpecName::Stack => stack::conflict(elements),
        SpecName::Fifo | SpecName::Multiplicity => fifo::conflict(elements),
        _ => priority::conflict(elements),
    };
    match place_empties(elements, empties, operations) {
        Ok(moments) => conflict().map_or(Ok(moments), |conflict| Err((None, conflict))),
        Err(empty) => {
            let chain = cover::chain(elements.iter(), Interval::of(&operations[empty]));
            // A long chain may hold a smaller violation. If there is none, it needs every link.
            let long = chain.len() > SHORT_CHAIN;
            Err(match long.then(conflict).flatten() {
                Some(conflict) => (None, conflict),
                None => (
                    Some(empty),
                    Conflict {
                        elements: chain,
                        minimal: long,
                    },
                ),
            })
        }
    }
}

/// A moment for each empty answer, or else the shortest operation for which there is none.
fn place_empties(
    elements: &[Element],
    empties: &[usize],
    operations: &[Operation],
) -> Result<Vec<(Time, usize)>, usize> {
    if empties.is_empty() {
        return Ok(Vec::new());
    }
    let cover = Cover::new(elements);
    let place = |&index: &usize| (cover.first_gap(operations[index].call), index);
    let mut empties: Vec<_> = empties.iter().map(place).collect();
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
