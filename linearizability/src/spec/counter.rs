//! A counter whose additions return nothing.

use std::collections::BTreeMap;

use super::guide::{Guide, Help};
use super::sequential::Spec;
use crate::action::Action;
use crate::history::{Operation, Time};
use crate::value::Value;

/// Wide enough for the sum of any history.
pub(crate) type Count = i128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Add(Count),
    /// `None` is a result that is not a whole number.
    Read(Option<Count>),
}

pub(crate) struct Counter {
    initial: Count,
    /// Whether no addition is negative.
    pub(crate) only_grows: bool,
    /// For each count that a read returned, the latest call of such a read.
    last_reads: BTreeMap<Count, Time>,
}

pub(crate) fn compile(
    initial: Option<&Value>,
    operations: &[Operation],
) -> (Counter, Vec<Operation<Step>>) {
    let compile = |operation: &Operation| {
        operation.with(match &operation.op {
            Action::Increment(amount) => Step::Add((*amount).into()),
            Action::Read(count) => Step::Read(count.as_ref().and_then(Value::as_integer)),
            other => unreachable!("a counter has no {}", other.name()),
        })
    };
    let steps: Vec<_> = operations.iter().map(compile).collect();
    let mut last_reads = BTreeMap::new();
    for step in steps.iter().filter(|step| !step.is_pending()) {
        if let Step::Read(Some(seen)) = step.op {
            let call = last_reads.entry(seen).or_insert(step.call);
            *call = step.call.max(*call);
        }
    }
    let counter = Counter {
        last_reads,
        initial: initial.and_then(Value::as_integer).unwrap_or(0),
        only_grows: !steps.iter().any(|step| matches!(step.op, Step::Add(..0))),
    };
    (counter, steps)
}

impl Guide for Counter {
    const WRITES_COMMUTE: bool = true;

    fn are_equal(&self, first: &Step, second: &Step) -> bool {
        first == second
    }

    /// A count that only grows never comes back to a value that it has passed.
    fn strands_a_read(&self, before: &Count, after: &Count, deadline: Time) -> bool {
        let mut passed = self.last_reads.range(before.min(after)..after);
        self.only_grows && passed.any(|(seen, &call)| seen != before || call > deadline)
    }

    /// Additions commute, so one can wait until a read needs it.
    fn help(&self, _: &Count, after: &Count, waiting: &Step) -> Help {
        match *waiting {
            Step::Read(Some(seen)) if *after == seen => Help::Direct,
            Step::Read(Some(seen)) if *after < seen || !self.only_grows => Help::Indirect,
            _ => Help::None,
        }
    }
}

impl Spec for Counter {
    type Op = Step;
    type State = Count;

    fn initial(&self) -> Count {
        self.initial
    }

    fn step(&self, count: &Count, step: &Step) -> Option<Count> {
        match *step {
            Step::Add(amount) => Some(count + amount),
            Step::Read(seen) => seen.filter(|seen| seen == count),
        }
    }

    fn step_pending(&self, count: &Count, step: &Step) -> Option<Count> {
        match *step {
            Step::Add(amount) => Some(count + amount),
            Step::Read(_) => None,
        }
    }

    fn is_read_only(&self, step: &Step) -> bool {
        matches!(step, Step::Read(_))
    }

    fn interchangeable(&self, first: &Step, second: &Step) -> bool {
        first == second
    }
}
