//! The smallest sub-history of a queue or a stack of distinct values.
//!
//! Erasing all operations on one value from a legal run leaves a legal run, and so does erasing an
//! empty answer. A failing sub-history therefore proves that the whole fails. Erasing a pending
//! dequeue does not have that property, so they stay if there is an element for them to take.

use rustc_hash::{FxHashMap, FxHashSet};

use super::delta::Shrinker;
use super::violation::Witness;
use crate::budget::Budget;
use crate::decide;
use crate::history::{Operation, Time, indices_where, select};
use crate::monitor::Counterexample;
use crate::spec::SpecName;

/// Shrinks the sub-history made of `suspects` and all operations on their values, which must fail.
pub(super) fn by_value(
    spec: SpecName,
    operations: &[Operation],
    suspects: Counterexample,
    budget: Budget,
) -> Witness {
    let pending = indices_where(operations, |operation| {
        operation.is_pending() && operation.is_dequeue()
    });
    let mut shrinker = Shrinker::new(operations.len(), budget);
    let fails = |shrinker: &mut Shrinker, groups: [&[Vec<usize>]; 2]| {
        let indices = sub_history(operations, &pending, groups.into_iter().flatten());
        let part = select(operations, &indices, Time::MAX);
        shrinker.fails(part.len(), |share| {
            decide::verdict(spec.into(), &part, share)
        })
    };
    let guesses = [
        suspects.core.clone(),
        overlapping(operations, &suspects.core),
    ];
    let guesses = guesses.iter().filter(|guess| !guess.is_empty());
    let mut groups = guesses
        .map(|guess| groups(operations, guess))
        .find(|guess| fails(&mut shrinker, [guess, &[]]))
        .unwrap_or_else(|| groups(operations, &suspects.operations));
    if !suspects.minimal {
        // From the end, so that the earliest of several violations is the one that stays.
        shrinker.minimise(&mut groups, fails);
    }
    Witness {
        operations: sub_history(operations, &pending, groups.iter()),
        end: None,
        minimal: shrinker.minimal,
    }
}

/// The completed operations that overlap one of the completed ones in `core`.
fn overlapping(operations: &[Operation], core: &[usize]) -> Vec<usize> {
    if core.is_empty() {
        return Vec::new();
    }
    let mut calls: Vec<_> = core.iter().map(|&index| operations[index].call).collect();
    let mut returns: Vec<_> = core.iter().map(|&index| operations[index].end()).collect();
    calls.sort_unstable();
    returns.sort_unstable();
    indices_where(operations, |operation| {
        let started = |ret| calls.partition_point(|&call| call <= ret);
        operation
            .ret
            .is_some_and(|ret| started(ret) > returns.partition_point(|&ret| ret < operation.call))
    })
}

/// The operations on each suspect value, and each suspect empty answer alone, earliest first.
fn groups(operations: &[Operation], suspects: &[usize]) -> Vec<Vec<usize>> {
    let mut groups = Vec::new();
    let mut values = FxHashSet::default();
    for &index in suspects {
        values.extend(operations[index].element());
        if operations[index].found_empty() {
            groups.push(vec![index]);
        }
    }
    let mut by_value = FxHashMap::<_, Vec<usize>>::default();
    for (index, operation) in operations.iter().enumerate() {
        if let Some(value) = operation.element().filter(|value| values.contains(value)) {
            by_value.entry(value).or_default().push(index);
        }
    }
    groups.extend(by_value.into_values());
    groups.sort_unstable_by_key(|group| (operations[group[0]].call, group[0]));
    groups.dedup();
    groups
}

/// The groups, and the `pending` dequeues that are called in time to take one of their values.
fn sub_history<'a>(
    operations: &[Operation],
    pending: &[usize],
    groups: impl Iterator<Item = &'a Vec<usize>>,
) -> Vec<usize> {
    let mut indices = Vec::new();
    let mut has_leftover = false;
    for group in groups {
        let mut own = group.iter().map(|&index| &operations[index]);
        has_leftover |= own.clone().any(Operation::is_enqueue) && !own.any(Operation::is_dequeue);
        indices.extend(group);
    }
    let last_return = indices
        .iter()
        .filter_map(|&index: &usize| operations[index].ret)
        .max();
    if has_leftover {
        indices.extend(
            pending
                .iter()
                .filter(|&&index| Some(operations[index].call) <= last_return),
        );
    }
    indices.sort_unstable();
    indices
}
