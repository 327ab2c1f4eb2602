//! From a bare "no" to a small witness with a name and a sentence.

mod explain;
mod prefix;
mod shrink;
mod violation;

use rustc_hash::FxHashSet;

pub use self::violation::{Violation, ViolationKind, Witness};
use crate::budget::Budget;
use crate::history::Operation;
use crate::label::Label;
use crate::lrcg;
use crate::monitor::Counterexample;
use crate::search::{self, Searcher, WingGong};
use crate::spec::{Spec, SpecName};

/// Explains a violation in a queue or a stack of distinct values.
pub(crate) fn among(
    spec: SpecName,
    operations: &[Operation],
    suspects: Counterexample,
    budget: Budget,
) -> Violation {
    let witness = shrink::by_value(spec, operations, suspects, budget);
    let mut violation = explain::sub_history(spec, operations, witness);
    if violation.kind == ViolationKind::NotOrd
        && matches!(spec, SpecName::Priority | SpecName::MaxPriority)
    {
        violation.cycle = lrcg::in_witness(spec, operations, &violation.witness.operations);
    }
    violation
}

/// Explains a violation of a built-in spec, where a search got no further than the return of
/// `stuck`.
pub(crate) fn after_search(
    spec: SpecName,
    operations: &[Operation],
    stuck: usize,
    budget: Budget,
) -> Violation {
    if spec.is_collection() && has_distinct_values(operations) {
        let reached = operations[stuck].end();
        let suspects = (0..operations.len()).filter(|&index| operations[index].call <= reached);
        let suspects = Counterexample {
            operations: suspects.collect(),
            minimal: false,
        };
        return among(spec, operations, suspects, budget);
    }
    let (mut witness, stuck) = prefix::shortest(operations, stuck, budget, |end| {
        let seen = operations
            .iter()
            .filter_map(|operation| operation.clone().seen_at(end));
        search::built_in(spec, &seen.collect::<Vec<_>>(), WingGong, budget)
    });
    let key = operations[stuck].op.key();
    witness
        .operations
        .retain(|&index| operations[index].op.key() == key);
    if spec.is_collection() {
        explain::collection_prefix(spec, operations, witness, stuck)
    } else {
        explain::prefix(operations, witness, stuck, |op| op.label(false))
    }
}

/// Explains a violation of a user's spec.
pub(crate) fn for_custom<S: Spec<Op: Label>>(
    spec: &S,
    operations: &[Operation<S::Op>],
    stuck: usize,
    budget: Budget,
) -> Violation {
    let (witness, stuck) = prefix::shortest(operations, stuck, budget, |end| {
        let borrowed = operations
            .iter()
            .map(|operation| operation.with(&operation.op));
        let seen: Vec<_> = borrowed
            .filter_map(|operation| operation.seen_at(end))
            .collect();
        WingGong.search(spec, &seen, budget)
    });
    explain::prefix(operations, witness, stuck, |op| op.label(false))
}

fn has_distinct_values(operations: &[Operation]) -> bool {
    let mut seen = FxHashSet::default();
    let mut enqueues = operations.iter().filter(|operation| operation.is_enqueue());
    enqueues.all(|enqueue| seen.insert(enqueue.element()))
}
