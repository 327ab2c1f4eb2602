//! Queues, priority queues and stacks.

use super::name::SpecName;
use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::action::Action;
use crate::history::{Operation, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Enqueue(Symbol),
    Dequeue(Option<Symbol>),
    Peek(Option<Symbol>),
}

/// The span of time in which an element can leave.
#[derive(Clone, Copy)]
struct Exit {
    earliest: Time,
    latest: Time,
}

pub(crate) struct Collection {
    order: SpecName,
    /// By symbol. Two overlapping enqueues can go in either order, and without this look ahead a
    /// wrong choice would show only when the elements come out, after many more choices.
    exits: Vec<Exit>,
}

pub(crate) fn compile(
    order: SpecName,
    operations: &[Operation],
) -> (Collection, Vec<Operation<Step>>) {
    let symbols = Symbols::new(operations.iter().filter_map(Operation::element));
    let mut steps: Vec<_> = operations
        .iter()
        .map(|operation| {
            let element = operation.element().map(|value| symbols.of(value));
            operation.with(match &operation.op {
                Action::Enqueue(value) => Step::Enqueue(symbols.of(value)),
                Action::Dequeue(_) => Step::Dequeue(element),
                _ => Step::Peek(element),
            })
        })
        .collect();
    let exits = exits(&steps, symbols.len());
    if !matches!(order, SpecName::Priority | SpecName::MaxPriority) {
        merge_unseen(&mut steps, symbols.len());
    }
    (Collection { order, exits }, steps)
}

/// Gives one symbol to all values that nothing returns, so that their orders are one state.
fn merge_unseen(steps: &mut [Operation<Step>], symbols: usize) {
    let mut seen = vec![false; symbols];
    for step in &*steps {
        if let Step::Dequeue(Some(symbol)) | Step::Peek(Some(symbol)) = step.op {
            seen[symbol.index()] = true;
        }
    }
    let mut unseen = None;
    for step in steps {
        if let Step::Enqueue(symbol) = &mut step.op
            && !seen[symbol.index()]
        {
            *symbol = *unseen.get_or_insert(*symbol);
        }
    }
}

fn exits(steps: &[Operation<Step>], symbols: usize) -> Vec<Exit> {
    let pending = steps
        .iter()
        .filter(|step| step.is_pending() && step.op == Step::Dequeue(None));
    let earliest = pending.map(|step| step.call).min().unwrap_or(Time::MAX);
    let mut exits = vec![
        Exit {
            earliest,
            latest: Time::MAX
        };
        symbols
    ];
    for step in steps {
        if let Step::Dequeue(Some(symbol)) = step.op {
            exits[symbol.index()] = Exit {
                earliest: step.call,
                latest: step.end(),
            };
        }
    }
    let mut enqueued = vec![false; symbols];
    for step in steps {
        if let Step::Enqueue(symbol) = step.op
            && std::mem::replace(&mut enqueued[symbol.index()], true)
        {
            // Nothing tells which copy of a repeated value a dequeue took.
            exits[symbol.index()] = Exit {
                earliest: 0,
                latest: Time::MAX,
            };
        }
    }
    exits
}

impl Collection {
    fn can_leave_before(&self, first: Symbol, second: Symbol) -> bool {
        self.exits[first.index()].earliest <= self.exits[second.index()].latest
    }

    fn enqueue(&self, elements: &[Symbol], new: Symbol) -> Option<Vec<Symbol>> {
        let mut present = elements.iter();
        let position = match self.order {
            SpecName::Priority => elements.partition_point(|&old| old < new),
            SpecName::MaxPriority => elements.partition_point(|&old| old > new),
            SpecName::Stack => present
                .all(|&old| self.can_leave_before(new, old))
                .then_some(0)?,
            _ => present
                .all(|&old| self.can_leave_before(old, new))
                .then_some(elements.len())?,
        };
        Some([&elements[..position], &[new], &elements[position..]].concat())
    }
}

impl Spec for Collection {
    type Op = Step;
    /// The elements, in the order in which they would come out.
    type State = Vec<Symbol>;

    fn initial(&self) -> Vec<Symbol> {
        Vec::new()
    }

    fn step(&self, elements: &Vec<Symbol>, step: &Step) -> Option<Vec<Symbol>> {
        match *step {
            Step::Enqueue(new) => self.enqueue(elements, new),
            Step::Dequeue(seen) | Step::Peek(seen) if seen != elements.first().copied() => None,
            Step::Dequeue(Some(_)) => Some(elements[1..].to_vec()),
            Step::Dequeue(None) | Step::Peek(_) => Some(elements.clone()),
        }
    }

    fn step_pending(&self, elements: &Vec<Symbol>, step: &Step) -> Option<Vec<Symbol>> {
        match *step {
            Step::Enqueue(new) => self.enqueue(elements, new),
            Step::Dequeue(_) => elements.get(1..).map(<[_]>::to_vec),
            Step::Peek(_) => None,
        }
    }

    fn is_read_only(&self, step: &Step) -> bool {
        matches!(step, Step::Dequeue(None) | Step::Peek(_))
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
