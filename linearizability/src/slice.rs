//! Slices: parts of a history that are legal whenever the whole is.
//!
//! A slice holds, with each operation, every other that its result may depend on. Any legal order
//! of the whole then stays legal when the rest is erased, so a slice that fails proves a violation.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::action::Action;
use crate::history::{Operation, Time, indices_where};
use crate::spec::set;
use crate::spec::{Object, SpecName};
use crate::value::Value;

/// Finds the slices of one history. Under `kv` all its operations have the same key.
pub(crate) struct Slicer<'a> {
    object: Object<'a>,
    operations: &'a [Operation],
    /// The operations that may change the object, by their returns.
    writes: Vec<usize>,
    /// By place in `writes`: the latest call so far of one that replaces the whole content.
    replaced: Vec<Time>,
    /// The writes of each value of a queue, a stack or a set, and under `None` the other writes.
    by_value: FxHashMap<Option<&'a Value>, Vec<usize>>,
}

fn is_write(operation: &Operation) -> bool {
    match operation.op.unkeyed() {
        Action::Peek(_)
        | Action::Get(_)
        | Action::Index(_)
        | Action::Read(_)
        | Action::KeyGet(_)
        | Action::Contains(..)
        | Action::Members(_) => false,
        Action::Dequeue(None) | Action::FailedCas(_) | Action::FailedEnqueue(_) => {
            operation.is_pending()
        }
        _ => true,
    }
}

fn value_of(operation: &Operation) -> Option<&Value> {
    operation
        .element()
        .or(set::access(&operation.op).map(|(value, _)| value))
}

/// What a write puts in a register.
fn written(write: &Action) -> Option<&Value> {
    match write {
        Action::Write(value) => value.as_ref(),
        Action::Cas(cas) | Action::FailedCas(cas) => cas.1.as_ref(),
        _ => None,
    }
}

/// The operations of a slice under construction.
struct Members {
    is_member: Vec<bool>,
    indices: Vec<usize>,
}

impl Members {
    fn add(&mut self, indices: impl IntoIterator<Item = usize>) {
        for index in indices {
            if !std::mem::replace(&mut self.is_member[index], true) {
                self.indices.push(index);
            }
        }
    }
}

/// What the members of a slice have asked for already, so that nothing is added many times over.
#[derive(Default)]
struct Added<'a> {
    values: FxHashSet<Option<&'a Value>>,
    /// The writes that are called by this time.
    called_by: Option<Time>,
}

impl<'a> Slicer<'a> {
    pub(crate) fn new(object: Object<'a>, operations: &'a [Operation]) -> Self {
        let mut writes = indices_where(operations, is_write);
        writes.sort_by_key(|&index| operations[index].end());
        let mut latest = 0;
        let replaced = writes.iter().map(|&index| {
            let write = &operations[index];
            if !write.is_pending() && !matches!(write.op, Action::KeyAppend(_)) {
                latest = write.call.max(latest);
            }
            latest
        });
        let replaced = replaced.collect();
        let mut by_value = FxHashMap::<_, Vec<_>>::default();
        if object.spec.is_collection() || object.spec == SpecName::Set {
            for &index in &writes {
                by_value
                    .entry(value_of(&operations[index]))
                    .or_default()
                    .push(index);
            }
        }
        Self {
            object,
            operations,
            writes,
            replaced,
            by_value,
        }
    }

    /// The smallest slice with `roots`, ascending.
    pub(crate) fn slice(&self, roots: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut members = Members {
            is_member: vec![false; self.operations.len()],
            indices: Vec::new(),
        };
        members.add(roots);
        let mut added = Added::default();
        let mut next = 0;
        while let Some(&index) = members.indices.get(next) {
            self.add_sources(&self.operations[index], &mut members, &mut added);
            next += 1;
        }
        members.indices.sort_unstable();
        members.indices
    }

    /// Adds the operations that the result of `operation` may depend on.
    fn add_sources(&self, operation: &'a Operation, members: &mut Members, added: &mut Added<'a>) {
        let mut add_value = |value: Option<&'a Value>| {
            if added.values.insert(value) {
                members.add(self.writes_of(value).iter().copied());
            }
        };
        let called_by = match &operation.op {
            _ if operation.is_pending() && !is_write(operation) => None,
            Action::Members(values) => {
                values.iter().for_each(|value| add_value(Some(value)));
                None
            }
            _ if operation.found_full() => {
                members.add(self.possibly_present(operation));
                None
            }
            _ if let Some(value) = value_of(operation) => {
                add_value(Some(value));
                if !self.has_one_dequeue(value, |_| true) {
                    add_value(None);
                }
                None
            }
            Action::Read(_) if self.object.spec == SpecName::Counter => Some(operation.end()),
            Action::Get(get) if get.1.is_some() => Some(self.filled_by(get.0)),
            Action::Index(index) => index.1.map(|position| self.filled_by(position)),
            Action::Acquire | Action::Release => Some(Time::MAX),
            _ => {
                self.add_last_writes(operation, members);
                None
            }
        };
        if called_by > added.called_by {
            added.called_by = called_by;
            let writes = self.writes.iter().copied();
            members.add(writes.filter(|&index| Some(self.operations[index].call) <= called_by));
        }
    }

    fn writes_of(&self, value: Option<&'a Value>) -> &[usize] {
        self.by_value.get(&value).map_or(&[], Vec::as_slice)
    }

    /// Whether `value` is enqueued once and dequeued once, by a dequeue that `accept` accepts.
    fn has_one_dequeue(&self, value: &'a Value, accept: impl Fn(&Operation) -> bool) -> bool {
        let writes = self.writes_of(Some(value));
        let mut own = writes.iter().map(|&index| &self.operations[index]);
        writes.len() == 2
            && own.clone().any(Operation::is_enqueue)
            && own.any(|write| write.is_dequeue() && accept(write))
    }

    /// The enqueues whose elements may be in the queue during `refusal`.
    fn possibly_present(&self, refusal: &Operation) -> impl Iterator<Item = usize> {
        self.writes.iter().copied().filter(|&index| {
            let write = &self.operations[index];
            let has_left = |value| self.has_one_dequeue(value, |dequeue| dequeue.precedes(refusal));
            write.is_enqueue() && !refusal.precedes(write) && !write.element().is_some_and(has_left)
        })
    }

    /// An append that is called after this time cannot be at `position` or before it.
    fn filled_by(&self, position: u64) -> Time {
        let append = usize::try_from(position)
            .ok()
            .and_then(|position| self.writes.get(position));
        append.map_or(Time::MAX, |&index| self.operations[index].end())
    }

    /// Adds the writes to a register or a string that can have made what `reader` saw.
    fn add_last_writes(&self, reader: &Operation, members: &mut Members) {
        let is_refused =
            matches!(reader.op.unkeyed(), Action::FailedCas(_)) && !reader.is_pending();
        let seen_text = match &reader.op {
            Action::KeyGet(entry) => Some(entry.1.as_str()),
            other => other.as_key_cas().map(|[old, _]| old),
        };
        if seen_text.is_none()
            && !matches!(
                reader.op,
                Action::Read(_) | Action::Cas(_) | Action::FailedCas(_)
            )
        {
            return;
        }
        let could_make = |write: &Action| match (&reader.op, seen_text) {
            (Action::Read(seen), _) => written(write) == seen.as_ref(),
            (Action::Cas(cas) | Action::FailedCas(cas), _) => {
                (written(write) == cas.0.as_ref()) != is_refused
            }
            (_, Some(seen)) if !is_refused => match write {
                Action::KeyPut(put) => seen.starts_with(&put.1),
                Action::KeyAppend(append) => seen.contains(&append.1),
                other => other
                    .as_key_cas()
                    .is_none_or(|[_, new]| seen.starts_with(new)),
            },
            _ => true,
        };
        let returned_before = |time| {
            self.writes
                .partition_point(|&index| self.operations[index].end() < time)
        };
        let replaced = self.replaced[..returned_before(reader.call)].last();
        let (overwritten, live) = self
            .writes
            .split_at(replaced.map_or(0, |&call| returned_before(call)));
        let is_source = |&index: &usize| {
            let write = &self.operations[index];
            !std::ptr::eq(write, reader) && !reader.precedes(write) && could_make(&write.op)
        };
        let sources: Vec<_> = live.iter().copied().filter(is_source).collect();
        let is_delete = |&index: &usize| matches!(self.operations[index].op, Action::KeyDelete(_));
        if sources.iter().all(is_delete) && !reader.is_pending() {
            // No proof needs it, but a stale result is only understood next to the write it saw.
            let mut stale = overwritten.iter().copied().rev().filter(is_source);
            members.add(stale.find(|index| !is_delete(index)));
        }
        members.add(sources);
    }
}
