//! O(n log n) checkers for queues and stacks of distinct values.
//!
//! `proofs-notes/checkers.md` says why each of them is exact.

pub(crate) mod cover;
pub(crate) mod elements;
mod fifo;
mod min_tree;
pub(crate) mod priority;
mod stack;

use self::cover::Cover;
use self::elements::{Element, Inventory, Span};
use crate::{Operation, SpecName, Time};

/// A chain of at most this many elements is a good witness, and no shorter one is looked for.
const SHORT_CHAIN: usize = 2;

/// Why a monitor did not pass a history.
pub(crate) enum Objection {
    Violation(Suspects),
    /// The monitor would not be exact, for this reason.
    Inexact(&'static str),
}

/// Operations that fail together with all others on their values.
pub(crate) struct Suspects {
    pub(crate) operations: Vec<usize>,
    /// Whether it is already known that no value can be dropped.
    pub(crate) minimal: bool,
}

/// Elements that come out in a wrong order.
struct Disorder {
    elements: Vec<Element>,
    minimal: bool,
}

/// A history that has passed, with what it takes to put it in order.
pub(crate) struct Passed {
    spec: SpecName,
    inventory: Inventory,
    /// A moment at which each empty answer was true, and its operation, ascending.
    empties: Vec<(Time, usize)>,
}

pub(crate) fn decide(spec: SpecName, operations: &[Operation]) -> Result<Passed, Objection> {
    if !spec.is_collection() {
        return Err(Objection::Inexact("the spec is not a queue or a stack"));
    }
    let mut inventory = Inventory::take(spec, operations)?;
    let is_fifo = matches!(spec, SpecName::Fifo | SpecName::Multiplicity);
    let contested = if is_fifo {
        fifo::assign_pending(&mut inventory, operations)
    } else {
        Vec::new()
    };

    let elements = &inventory.elements;
    let disorder = || match spec {
        SpecName::Stack => stack::disorder(elements),
        _ if is_fifo => fifo::disorder(elements),
        _ => priority::disorder(elements),
    };
    let (empty, mut guilty) = match place_empties(&inventory, operations) {
        Ok(empties) => match disorder() {
            None => {
                return Ok(Passed {
                    spec,
                    inventory,
                    empties,
                });
            }
            Some(disorder) => (None, disorder),
        },
        Err(empty) => {
            let chain = cover::chain(elements.iter(), Span::of(&operations[empty]));
            // A long chain may hold a smaller violation. If there is none, it needs every link.
            let long = chain.len() > SHORT_CHAIN;
            match long.then(disorder).flatten() {
                Some(disorder) => (None, disorder),
                None => (
                    Some(empty),
                    Disorder {
                        elements: chain,
                        minimal: long,
                    },
                ),
            }
        }
    };

    // A pending dequeue can only help by taking an element that no other dequeue returned.
    if !is_fifo && !inventory.pending.is_empty() && guilty.elements.iter().any(Element::stays) {
        return Err(Objection::Inexact(
            "the verdict depends on what a pending dequeue took",
        ));
    }
    let minimal = guilty.minimal && contested.is_empty();
    guilty.elements.extend(contested);
    let enqueues = guilty.elements.iter().map(Element::enqueue_index);
    Err(Objection::Violation(Suspects {
        operations: enqueues.chain(empty).collect(),
        minimal,
    }))
}

/// A moment for each empty answer, or else the shortest operation for which there is none.
fn place_empties(
    inventory: &Inventory,
    operations: &[Operation],
) -> Result<Vec<(Time, usize)>, usize> {
    if inventory.empties.is_empty() {
        return Ok(Vec::new());
    }
    let cover = Cover::new(&inventory.elements);
    let place = |&index: &usize| (cover.first_gap(operations[index].call), index);
    let mut empties: Vec<_> = inventory.empties.iter().map(place).collect();
    let late = empties
        .iter()
        .filter(|&&(moment, index)| moment > operations[index].end());
    let length = |&index: &usize| Span::of(&operations[index]).length();
    if let Some(index) = late.map(|&(_, index)| index).min_by_key(length) {
        return Err(index);
    }
    empties.sort_unstable();
    Ok(empties)
}

impl Passed {
    /// The operations that took effect, in a legal order.
    pub(crate) fn linearization(&self) -> Vec<usize> {
        let (elements, sharers) = (&self.inventory.elements, self.inventory.shared_dequeues());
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

/// The parts of one moment, in a linearization of a priority queue or a stack.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Leaving,
    Between,
    Arriving,
}

/// Operations with their moments and a place within each phase. Equal entries keep their order.
struct Agenda(Vec<((Time, Phase, u32), usize)>);

impl Agenda {
    fn new(empties: &[(Time, usize)]) -> Self {
        Self(
            empties
                .iter()
                .map(|&(moment, index)| ((moment, Phase::Between, 0), index))
                .collect(),
        )
    }

    fn add(&mut self, operation: Option<usize>, moment: Time, phase: Phase, place: u32) {
        self.0
            .extend(operation.map(|index| ((moment, phase, place), index)));
    }

    fn into_order(mut self) -> Vec<usize> {
        self.0.sort_by_key(|&(when, _)| when);
        self.0.into_iter().map(|(_, index)| index).collect()
    }
}
