//! From a bare "no" to a small witness with a name and a sentence.

mod delta;
mod explain;
mod prefix;
mod shrink;
mod slice;
mod violation;

use rustc_hash::FxHashSet;

pub use self::violation::{Violation, ViolationKind, Witness};
use crate::budget::Budget;
use crate::decide;
use crate::history::{Operation, Time, indices_where, select};
use crate::label::Label;
use crate::lrcg;
use crate::monitor::Counterexample;
use crate::search::set::Projections;
use crate::search::{Decision, parts};
use crate::spec::{Object, Spec, SpecName};
use crate::text::abridged;

/// Explains a violation in a queue or a stack of distinct values.
pub(crate) fn among(
    spec: SpecName,
    operations: &[Operation],
    suspects: Counterexample,
    budget: Budget,
) -> Violation {
    let witness = shrink::by_value(spec, operations, suspects, budget);
    let mut violation = explain::sub_history(spec, operations, witness);
    if violation.kind == ViolationKind::NotOrd && spec.is_priority() {
        violation.cycle = lrcg::in_witness(spec, operations, &violation.witness.operations);
    }
    violation
}

/// Explains a violation of a built-in spec, where a search got no further than the return of
/// `stuck`.
pub(crate) fn after_search(
    object: Object,
    operations: &[Operation],
    stuck: usize,
    budget: Budget,
) -> Violation {
    let spec = object.spec;
    if spec.is_collection() && object.capacity.is_none() && has_distinct_values(operations) {
        let reached = operations[stuck].end();
        let suspects = Counterexample::new(indices_where(operations, |operation| {
            operation.call <= reached
        }));
        return among(spec, operations, suspects, budget);
    }
    if spec == SpecName::Set
        && let Some(violation) = of_one_member(operations, budget)
    {
        return violation;
    }
    let (witness, stuck) = if spec == SpecName::Kv {
        let key = operations[stuck].op.key();
        let indices = indices_where(operations, |operation| operation.op.key() == key);
        let part = select(operations, &indices, Time::MAX);
        let stuck = indices.partition_point(|&index| index < stuck);
        let (witness, stuck) = slice::of_built_in(object, &part, stuck, budget);
        (witness.within(&indices), indices[stuck])
    } else {
        slice::of_built_in(object, operations, stuck, budget)
    };
    if spec.is_collection() {
        explain::collection_prefix(object, operations, witness, stuck)
    } else {
        explain::prefix(operations, witness, stuck, |op| {
            spec.reword(&op.label(false))
        })
    }
}

/// Explains a violation of a set that shows in one value alone, if there is one.
fn of_one_member(operations: &[Operation], budget: Budget) -> Option<Violation> {
    let projections = Projections::new(operations);
    let register = SpecName::Register.into();
    let mut found = None;
    parts::in_rounds(operations, projections.values(), budget, |&value, share| {
        let (projected, indices) = projections.onto(value);
        let decision = decide::by_search(register, &projected, share);
        if let Decision::Illegal { stuck } = decision {
            let (witness, stuck) = slice::of_built_in(register, &projected, stuck, budget);
            found = Some((value, witness.within(&indices), indices[stuck]));
        }
        decision.within(&indices)
    });
    let (value, witness, stuck) = found?;
    let mut violation = explain::prefix(operations, witness, stuck, |op| {
        SpecName::Set.reword(&op.label(false))
    });
    violation.sentence += &format!(
        ", which is wrong about {}",
        abridged(&value.to_string(), 60)
    );
    Some(violation)
}

/// Explains a violation of a user's spec.
pub(crate) fn for_custom<S: Spec<Op: Label>>(
    spec: &S,
    operations: &[Operation<S::Op>],
    stuck: usize,
    budget: Budget,
) -> Violation {
    let (witness, stuck) = slice::of_custom(spec, operations, stuck, budget);
    explain::prefix(operations, witness, stuck, |op| op.label(false))
}

fn has_distinct_values(operations: &[Operation]) -> bool {
    let mut seen = FxHashSet::default();
    let mut enqueues = operations.iter().filter(|operation| operation.is_enqueue());
    enqueues.all(|enqueue| seen.insert(enqueue.element()))
}
