//! Queues, priority queues and stacks.

use super::name::SpecName;
use super::object::Object;
use super::sequential::Spec;
use super::symbols::{Symbol, Symbols};
use crate::action::Action;
use crate::history::{Operation, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Enqueue(Symbol),
    Dequeue(Option<Symbol>),
    Peek(Option<Symbol>),
    /// An enqueue that was refused.
    Full,
}

impl Step {
    pub(crate) fn enqueued(self) -> Option<Symbol> {
        match self {
            Self::Enqueue(symbol) => Some(symbol),
            _ => None,
        }
    }
}

/// The span of time in which an element can leave.
#[derive(Clone, Copy)]
struct Exit {
    earliest: Time,
    latest: Time,
}

pub(crate) struct Collection {
    order: SpecName,
    capacity: Option<usize>,
    /// By symbol. Two overlapping enqueues can go in either order, and without this look ahead a
    /// wrong choice would show only when the elements come out, after many more choices.
    exits: Vec<Exit>,
}

/// The operations with symbols for their values.
pub(crate) fn steps(operations: &[Operation]) -> (Symbols<'_>, Vec<Operation<Step>>) {
    let symbols = Symbols::new(operations.iter().filter_map(Operation::element));
    let step = |operation: &Operation| {
        let element = operation.element().map(|value| symbols.of(value));
        operation.with(match (&operation.op, element) {
            (Action::Dequeue(_), _) => Step::Dequeue(element),
            (Action::Peek(_), _) => Step::Peek(element),
            (_, Some(symbol)) => Step::Enqueue(symbol),
            (_, None) => Step::Full,
        })
    };
    let steps = operations.iter().map(step).collect();
    (symbols, steps)
}

/// Gives one symbol to the values that nothing returns and that `class` maps to the same symbol, so
/// that their orders are one state.
pub(crate) fn merge_unseen(
    steps: &mut [Operation<Step>],
    symbols: usize,
    class: impl Fn(Symbol) -> Symbol,
) {
    let mut seen = vec![false; symbols];
    for step in &*steps {
        if let Step::Dequeue(Some(symbol)) | Step::Peek(Some(symbol)) = step.op {
            seen[symbol.index()] = true;
        }
    }
    let mut unseen = vec![None; symbols];
    for step in steps {
        if let Step::Enqueue(symbol) = &mut step.op
            && !seen[symbol.index()]
        {
            *symbol = *unseen[class(*symbol).index()].get_or_insert(*symbol);
        }
    }
}

/// By symbol, how many more enqueues there are than dequeues that return it. Pending dequeues can
/// take no more than that.
pub(crate) fn surplus(steps: &[Operation<Step>], symbols: usize) -> Vec<i32> {
    let mut surplus = vec![0; symbols];
    for step in steps {
        match step.op {
            Step::Enqueue(symbol) => surplus[symbol.index()] += 1,
            Step::Dequeue(Some(symbol)) => surplus[symbol.index()] -= 1,
            _ => {}
        }
    }
    surplus
}

/// The state of a spec whose steps can be read in several ways, unless no way is left.
pub(super) fn canonical<Branch: Ord>(
    branches: impl Iterator<Item = Branch>,
) -> Option<Vec<Branch>> {
    let mut branches: Vec<_> = branches.collect();
    branches.sort_unstable();
    branches.dedup();
    (!branches.is_empty()).then_some(branches)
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

/// In a FIFO queue, an element that no dequeue returns leaves only after one pending dequeue has been
/// called for it, and one for each such element ahead of it.
fn delay_leftovers(steps: &[Operation<Step>], exits: &mut [Exit]) {
    let mut uses = vec![0; exits.len()];
    for step in steps {
        if let Step::Enqueue(symbol) | Step::Dequeue(Some(symbol)) = step.op {
            uses[symbol.index()] += 1;
        }
    }
    let enqueues = steps
        .iter()
        .filter_map(|step| Some((step.op.enqueued()?, step)));
    let leftovers = enqueues.filter(|(symbol, _)| uses[symbol.index()] == 1);
    let mut returns: Vec<_> = leftovers.clone().map(|(_, step)| step.end()).collect();
    returns.sort_unstable();
    let pending = steps
        .iter()
        .filter(|step| step.is_pending() && step.op == Step::Dequeue(None));
    let mut calls: Vec<_> = pending.map(|step| step.call).collect();
    calls.sort_unstable();
    for (symbol, step) in leftovers {
        let ahead = returns.partition_point(|&ret| ret < step.call);
        exits[symbol.index()].earliest = calls.get(ahead).copied().unwrap_or(Time::MAX);
    }
}

impl Collection {
    /// No two values of a priority queue may have the same priority.
    pub(crate) fn compile(
        object: Object,
        symbols: &Symbols,
        steps: &mut [Operation<Step>],
    ) -> Self {
        let mut exits = exits(steps, symbols.len());
        if object.spec == SpecName::Fifo && object.capacity.is_some() {
            delay_leftovers(steps, &mut exits);
            let stays = |symbol: &Symbol| exits[symbol.index()].earliest == Time::MAX;
            let first = steps
                .iter()
                .filter_map(|step| step.op.enqueued())
                .find(stays);
            merge_unseen(steps, symbols.len(), |symbol| {
                first.filter(|_| stays(&symbol)).unwrap_or(symbol)
            });
        } else if !object.spec.is_priority() {
            merge_unseen(steps, symbols.len(), |_| Symbol::FIRST);
        }
        Self {
            order: object.spec,
            capacity: object.capacity,
            exits,
        }
    }

    fn can_leave_before(&self, first: Symbol, second: Symbol) -> bool {
        self.exits[first.index()].earliest <= self.exits[second.index()].latest
    }

    fn enqueue(&self, elements: &[Symbol], new: Symbol) -> Option<Vec<Symbol>> {
        if Some(elements.len()) == self.capacity {
            return None;
        }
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
            Step::Full => (Some(elements.len()) == self.capacity).then(|| elements.clone()),
        }
    }

    fn step_pending(&self, elements: &Vec<Symbol>, step: &Step) -> Option<Vec<Symbol>> {
        match *step {
            Step::Enqueue(new) => self.enqueue(elements, new),
            Step::Dequeue(_) => elements.get(1..).map(<[_]>::to_vec),
            Step::Peek(_) | Step::Full => None,
        }
    }

    fn is_read_only(&self, step: &Step) -> bool {
        matches!(step, Step::Dequeue(None) | Step::Peek(_) | Step::Full)
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
