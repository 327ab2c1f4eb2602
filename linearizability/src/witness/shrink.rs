//! The smallest sub-history of a queue or a stack of distinct values.
//!
//! Erasing all operations on one value from a legal run leaves a legal run, and so does erasing an
//! empty answer. A failing sub-history therefore proves that the whole fails. Erasing a pending
//! dequeue does not have that property, so they stay if there is an element for them to take.

use rustc_hash::{FxHashMap, FxHashSet};

use super::violation::Witness;
use crate::budget::Budget;
use crate::history::Operation;
use crate::monitor::{self, Counterexample, MonitorError};
use crate::search::{self, Decision, WingGong};
use crate::spec::SpecName;

/// So few groups are shrunk even when the time is up: the violation's name depends on it.
const FEW_GROUPS: usize = 8;

/// Shrinks the sub-history made of `suspects` and all operations on their values, which must fail.
pub(super) fn by_value(
    spec: SpecName,
    operations: &[Operation],
    suspects: Counterexample,
    budget: Budget,
) -> Witness {
    let mut shrinker = Shrinker::new(spec, operations, budget);
    let mut groups = groups(operations, &suspects.operations);
    let mut chunk = if suspects.minimal { 1 } else { groups.len() };
    while chunk > 1 {
        chunk = chunk.div_ceil(2);
        // From the end, so that the earliest of several violations is the one that stays.
        let mut end = groups.len();
        while end > 0 && (groups.len() <= FEW_GROUPS || shrinker.has_time()) {
            let start = end.saturating_sub(chunk);
            if shrinker.fails(groups[..start].iter().chain(&groups[end..])) {
                groups.drain(start..end);
            }
            end = start;
        }
    }
    Witness {
        operations: shrinker.sub_history(groups.iter()),
        end: None,
        minimal: shrinker.minimal,
    }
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
    groups
}

struct Shrinker<'a> {
    spec: SpecName,
    operations: &'a [Operation],
    pending_dequeues: Vec<usize>,
    budget: Budget,
    minimal: bool,
}

impl<'a> Shrinker<'a> {
    fn new(spec: SpecName, operations: &'a [Operation], budget: Budget) -> Self {
        let pending_dequeues = (0..operations.len())
            .filter(|&index| operations[index].is_pending() && operations[index].is_dequeue())
            .collect();
        Self {
            spec,
            operations,
            pending_dequeues,
            budget,
            minimal: true,
        }
    }

    fn has_time(&mut self) -> bool {
        let spent = self.budget.is_spent();
        self.minimal &= !spent;
        !spent
    }

    /// The groups, and the pending dequeues that are called in time to take one of their values.
    fn sub_history<'g>(&self, groups: impl Iterator<Item = &'g Vec<usize>>) -> Vec<usize> {
        let mut indices = Vec::new();
        let mut has_leftover = false;
        for group in groups {
            let mut operations = group.iter().map(|&index| &self.operations[index]);
            has_leftover |= operations.clone().any(Operation::is_enqueue)
                && !operations.any(Operation::is_dequeue);
            indices.extend(group);
        }
        let last_return = indices
            .iter()
            .filter_map(|&index: &usize| self.operations[index].ret)
            .max();
        let in_time = |&&index: &&usize| Some(self.operations[index].call) <= last_return;
        if has_leftover {
            indices.extend(self.pending_dequeues.iter().filter(in_time));
        }
        indices.sort_unstable();
        indices
    }

    fn fails<'g>(&mut self, groups: impl Iterator<Item = &'g Vec<usize>>) -> bool {
        let indices = self.sub_history(groups).into_iter();
        let part: Vec<_> = indices
            .map(|index| self.operations[index].clone())
            .collect();
        match monitor::decide(self.spec, &part) {
            Ok(_) => return false,
            Err(MonitorError::Violation(_)) => return true,
            Err(MonitorError::Inexact(_)) => {}
        }
        let decision = search::built_in(self.spec, &part, WingGong, self.budget);
        self.minimal &= !matches!(decision, Decision::Stopped(_));
        matches!(decision, Decision::Illegal { .. })
    }
}
