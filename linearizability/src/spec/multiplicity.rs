//! The queue with multiplicity of Castañeda, Rajsbaum and Raynal (OPODIS 2020), as a sequential
//! spec.
//!
//! Dequeues that take effect together become consecutive steps: the first takes the element, and
//! the others join it, provided that all of them overlap.

use super::collection::{self, Collection, Step, canonical};
use super::object::Object;
use super::sequential::Spec;
use super::symbols::Symbol;
use crate::history::{Operation, Time};

pub(crate) struct Multiplicity(Collection);

/// One way to read the steps so far.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Branch {
    elements: Vec<Symbol>,
    /// The element that the last steps took, and the earliest return among them.
    shared: Option<(Symbol, Time)>,
}

pub(crate) fn compile(
    object: Object,
    operations: &[Operation],
) -> (Multiplicity, Vec<Operation<Operation<Step>>>) {
    let (symbols, mut steps) = collection::steps(operations);
    let queue = Collection::compile(object, &symbols, &mut steps);
    let timed = steps.iter().map(|step| step.with(step.clone())).collect();
    (Multiplicity(queue), timed)
}

impl Spec for Multiplicity {
    type Op = Operation<Step>;
    /// There are several branches when a dequeue could join the last one or take an equal element.
    type State = Vec<Branch>;

    fn initial(&self) -> Vec<Branch> {
        vec![Branch {
            elements: Vec::new(),
            shared: None,
        }]
    }

    fn step(&self, branches: &Vec<Branch>, step: &Self::Op) -> Option<Vec<Branch>> {
        let taken = match step.op {
            Step::Dequeue(element) => element,
            _ => None,
        };
        let alone = branches.iter().filter_map(|branch| {
            let elements = self.0.step(&branch.elements, &step.op)?;
            Some(Branch {
                elements,
                shared: taken.map(|element| (element, step.end())),
            })
        });
        let joined = branches.iter().filter_map(|branch| {
            let (element, until) = branch.shared?;
            (taken == Some(element) && step.call <= until).then(|| Branch {
                elements: branch.elements.clone(),
                shared: Some((element, until.min(step.end()))),
            })
        });
        canonical(alone.chain(joined))
    }

    fn step_pending(&self, branches: &Vec<Branch>, step: &Self::Op) -> Option<Vec<Branch>> {
        // A pending dequeue gains nothing by sharing: the others can do without it.
        canonical(branches.iter().filter_map(|branch| {
            let elements = self.0.step_pending(&branch.elements, &step.op)?;
            Some(Branch {
                elements,
                shared: None,
            })
        }))
    }

    fn interchangeable(&self, first: &Self::Op, second: &Self::Op) -> bool {
        first.op == second.op
    }
}
