//! A set is a register for each value. Only a read of all members ties the registers together.

use std::collections::BTreeMap;

use super::parts;
use super::searcher::{Decision, Searcher};
use crate::action::Action;
use crate::budget::Budget;
use crate::history::{Operation, Time};
use crate::spec::register;
use crate::spec::set::{self, Access};
use crate::value::Value;

/// The history of a set, sorted by value.
pub(crate) struct Projections<'a> {
    operations: &'a [Operation],
    values: BTreeMap<&'a Value, Uses>,
    /// The completed reads of all members, by their calls.
    reads: Vec<usize>,
}

/// The operations that have one value.
#[derive(Default)]
struct Uses {
    /// Those on this value alone.
    own: Vec<usize>,
    /// The reads of all members that found it, in the order of [`Projections::reads`].
    found_by: Vec<usize>,
}

impl<'a> Projections<'a> {
    pub(crate) fn new(operations: &'a [Operation]) -> Self {
        let (mut values, mut members) = (BTreeMap::<_, Uses>::new(), Vec::new());
        for (index, operation) in operations.iter().enumerate() {
            if let Some((value, _)) = set::access(&operation.op) {
                values.entry(value).or_default().own.push(index);
            } else if let Action::Members(found) = &operation.op
                && !operation.is_pending()
            {
                members.push((index, found));
            }
        }
        members.sort_by_key(|&(index, _)| operations[index].call);
        let mut reads = Vec::new();
        for (index, found) in members {
            reads.push(index);
            for value in found {
                let found_by = &mut values.entry(value).or_default().found_by;
                if found_by.last() != Some(&index) {
                    found_by.push(index);
                }
            }
        }
        Self {
            operations,
            values,
            reads,
        }
    }

    pub(crate) fn values(&self) -> Vec<&'a Value> {
        self.values.keys().copied().collect()
    }

    /// What the history says about `value`, as the history of a register that is `nil` while the
    /// value is absent, and the index in the whole of each of those operations.
    pub(crate) fn onto(&self, value: &Value) -> (Vec<Operation>, Vec<usize>) {
        let content = |present: bool| present.then(|| Value::from(1));
        let Uses { own, found_by } = &self.values[value];
        let mut indices = own.clone();
        let mut events: Vec<Time> = Vec::new();
        let mut projected = Vec::new();
        for operation in indices.iter().map(|&index| &self.operations[index]) {
            let (_, Access { found, leaves }) = set::access(&operation.op).expect("it has a value");
            // A result is unknown in a prefix that ends before it, so a write stays a write.
            projected.push(operation.with(
                match (found.filter(|_| !operation.is_pending()), leaves) {
                    (Some(found), Some(leaves)) if found == leaves => {
                        Action::FailedCas(Box::new((content(!leaves), content(leaves))))
                    }
                    (Some(found), Some(leaves)) => {
                        Action::Cas(Box::new((content(found), content(leaves))))
                    }
                    (None, Some(leaves)) => Action::Write(content(leaves)),
                    (found, None) => Action::Read(content(found == Some(true))),
                },
            ));
            events.extend([operation.call, operation.end()]);
        }
        events.sort_unstable();

        // Of the reads that give one answer between the same two events, one says it all.
        let mut last_kept = None;
        let mut found_by = found_by.iter().peekable();
        for index in &self.reads {
            let read = &self.operations[*index];
            let present = found_by.next_if_eq(&index).is_some();
            let gap = events.partition_point(|&event| event < read.call);
            let is_alone = events.get(gap).is_none_or(|&next| read.end() < next);
            if !is_alone || last_kept.replace((gap, present)) != Some((gap, present)) {
                projected.push(read.with(Action::Read(content(present))));
                indices.push(*index);
            }
        }
        (projected, indices)
    }

    /// The reads of all members, and the operations on each value that may change during one.
    fn entangled(&self) -> Vec<usize> {
        let read = |&index: &usize| &self.operations[index];
        let mut latest = 0;
        let returns = self.reads.iter().map(|entry| {
            latest = read(entry).end().max(latest);
            latest
        });
        let latest_returns: Vec<_> = returns.collect();
        let overlaps = |&index: &usize| {
            let operation = &self.operations[index];
            let called = self
                .reads
                .partition_point(|entry| read(entry).call <= operation.end());
            latest_returns[..called]
                .last()
                .is_some_and(|&ret| operation.call <= ret)
        };
        let values = self
            .values
            .values()
            .map(|uses| &uses.own)
            .filter(|own| own.iter().any(overlaps));
        let mut indices: Vec<_> = values.flatten().chain(&self.reads).copied().collect();
        indices.sort_unstable();
        indices
    }
}

/// Something to search by itself.
enum Part<'a> {
    Value(&'a Value),
    Entangled,
}

pub(super) fn search(
    operations: &[Operation],
    searcher: impl Searcher,
    budget: Budget,
) -> Decision {
    let projections = Projections::new(operations);
    let entangled = projections.entangled();
    let values = projections.values().into_iter().map(Part::Value);
    let all = values.chain([Part::Entangled]).collect();
    parts::in_rounds(operations, all, budget, |part, share| match part {
        Part::Value(value) => {
            let (projected, indices) = projections.onto(value);
            let (spec, steps) = register::compile(None, &projected);
            let found = searcher.search_guided(&spec, &steps, share);
            let mut found = found.within(&indices);
            if let Decision::Legal(order) = &mut found {
                order.retain(|index| entangled.binary_search(index).is_err());
            }
            found
        }
        Part::Entangled => {
            let (spec, steps) = set::compile(entangled.iter().map(|&index| &operations[index]));
            searcher
                .search_guided(&spec, &steps, share)
                .within(&entangled)
        }
    })
}
