//! The queue with multiplicity of Castañeda, Rajsbaum and Raynal (OPODIS 2020), as a sequential
//! spec.
//!
//! Dequeues that take effect together become consecutive steps: the first takes the element, and
//! the others join it, provided that all of them overlap.

use super::collection::{self, Collection, Step};
use super::symbols::Symbol;
use crate::{Operation, Spec, SpecName, Time};

pub(super) struct Multiplicity(Collection);

/// One way to read the steps so far.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Reading {
    elements: Vec<Symbol>,
    /// The element that the last steps took, and the earliest return among them.
    shared: Option<(Symbol, Time)>,
}

pub(super) fn compile(operations: &[Operation]) -> (Multiplicity, Vec<Operation<Operation<Step>>>) {
    let (queue, steps) = collection::compile(SpecName::Fifo, operations);
    let timed = steps.iter().map(|step| step.with(step.clone())).collect();
    (Multiplicity(queue), timed)
}

fn canonical(readings: impl Iterator<Item = Reading>) -> Option<Vec<Reading>> {
    let mut readings: Vec<_> = readings.collect();
    readings.sort_unstable();
    readings.dedup();
    (!readings.is_empty()).then_some(readings)
}

impl Spec for Multiplicity {
    type Op = Operation<Step>;
    /// There are several readings when a dequeue could join the last one or take an equal element.
    type State = Vec<Reading>;

    fn initial(&self) -> Vec<Reading> {
        vec![Reading {
            elements: Vec::new(),
            shared: None,
        }]
    }

    fn step(&self, readings: &Vec<Reading>, step: &Self::Op) -> Option<Vec<Reading>> {
        let taken = match step.op {
            Step::Dequeue(element) => element,
            _ => None,
        };
        let alone = readings.iter().filter_map(|reading| {
            let elements = self.0.step(&reading.elements, &step.op)?;
            Some(Reading {
                elements,
                shared: taken.map(|element| (element, step.end())),
            })
        });
        let joined = readings.iter().filter_map(|reading| {
            let (element, until) = reading.shared?;
            (taken == Some(element) && step.call <= until).then(|| Reading {
                elements: reading.elements.clone(),
                shared: Some((element, until.min(step.end()))),
            })
        });
        canonical(alone.chain(joined))
    }

    fn step_pending(&self, readings: &Vec<Reading>, step: &Self::Op) -> Option<Vec<Reading>> {
        // A pending dequeue gains nothing by sharing: the others can do without it.
        canonical(readings.iter().filter_map(|reading| {
            let elements = self.0.step_pending(&reading.elements, &step.op)?;
            Some(Reading {
                elements,
                shared: None,
            })
        }))
    }

    fn interchangeable(&self, first: &Self::Op, second: &Self::Op) -> bool {
        first.op == second.op
    }
}
