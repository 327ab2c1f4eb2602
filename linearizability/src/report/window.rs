//! The part of a history that a report shows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::history::{History, Operation, Thread, Time};
use crate::label::Label;
use crate::text::abridged;
use crate::witness::Violation;

/// The most operations on a page.
const SHOWN: usize = 240;

/// The most operations of a witness among them.
const WITNESS_SHOWN: usize = 160;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// Near the witness, but no part of it.
    Context,
    /// In a report that has no witness.
    Plain,
    Witness,
    Culprit,
}

/// One operation, ready to draw.
#[derive(Clone, Debug)]
pub(super) struct Bar {
    pub(super) index: usize,
    pub(super) thread: Option<Thread>,
    pub(super) label: String,
    pub(super) line: Option<u32>,
    pub(super) call: Time,
    pub(super) ret: Option<Time>,
    pub(super) role: Role,
}

impl Bar {
    fn new<Op: Label>(history: &History<Op>, index: usize, role: Role) -> Self {
        let Operation {
            thread,
            op,
            call,
            ret,
        } = &history.operations()[index];
        let label = abridged(&op.label(ret.is_none()), 120);
        let line = history.line(index);
        Self {
            index,
            thread: thread.clone(),
            label,
            line,
            call: *call,
            ret: *ret,
            role,
        }
    }

    /// "thread 1", or nothing.
    pub(super) fn thread_name(&self) -> String {
        let name = |thread: &Thread| format!("thread {}", abridged(&thread.to_string(), 24));
        self.thread.as_ref().map(name).unwrap_or_default()
    }
}

/// The `count` indices with the smallest keys.
fn smallest<Key: Ord>(
    indices: impl Iterator<Item = usize>,
    count: usize,
    key: impl Fn(usize) -> Key,
) -> impl Iterator<Item = usize> {
    let mut best = BinaryHeap::with_capacity(count);
    for index in indices {
        let entry = (key(index), index);
        if best.len() < count {
            best.push(entry);
        } else if let Some(mut worst) = best.peek_mut().filter(|worst| entry < **worst) {
            *worst = entry;
        }
    }
    best.into_iter().map(|(_, index)| index)
}

fn in_call_order(bars: impl Iterator<Item = Bar>) -> Vec<Bar> {
    let mut bars: Vec<_> = bars.collect();
    bars.sort_by_key(|bar| (bar.call, bar.index));
    bars
}

/// The witness, or its part nearest the culprit, and the operations nearest to that.
pub(super) fn around<Op: Label>(history: &History<Op>, violation: &Violation) -> Vec<Bar> {
    let operations = history.operations();
    let (witness, culprit) = (&violation.witness.operations, violation.culprit);
    let focus = operations[culprit].end();
    let core: Vec<_> = smallest(witness.iter().copied(), WITNESS_SHOWN, |index| {
        let Operation { call, ret, .. } = operations[index];
        (index != culprit, ret.unwrap_or(call).abs_diff(focus))
    })
    .collect();

    let mut anchors: Vec<_> = core.iter().map(|&index| operations[index].call).collect();
    anchors.sort_unstable();
    let distance = |index: usize| {
        let Operation { call, ret, .. } = operations[index];
        let next = anchors.partition_point(|&anchor| anchor < call);
        let ahead = anchors
            .get(next)
            .map(|anchor| anchor.saturating_sub(ret.unwrap_or(call)));
        let behind = next.checked_sub(1).map(|previous| call - anchors[previous]);
        ahead.unwrap_or(Time::MAX).min(behind.unwrap_or(Time::MAX))
    };
    let others = (0..operations.len()).filter(|index| witness.binary_search(index).is_err());
    let room = (8 * core.len()).max(24).min(SHOWN - core.len());
    let context = smallest(others, room, distance);

    let role = |index| {
        if index == culprit {
            Role::Culprit
        } else {
            Role::Witness
        }
    };
    let core = core
        .iter()
        .map(|&index| Bar::new(history, index, role(index)));
    in_call_order(core.chain(context.map(|index| Bar::new(history, index, Role::Context))))
}

/// The first operations: of the linearization if there is one, and otherwise by their calls.
pub(super) fn start<Op: Label>(history: &History<Op>, order: Option<&[usize]>) -> Vec<Bar> {
    let plain = |index| Bar::new(history, index, Role::Plain);
    match order {
        Some(order) if order.len() >= SHOWN => {
            in_call_order(order[..SHOWN].iter().copied().map(plain))
        }
        _ => {
            let call = |index: usize| history.operations()[index].call;
            in_call_order(smallest(0..history.len(), SHOWN, call).map(plain))
        }
    }
}

/// The operations that were running last.
pub(super) fn end<Op: Label>(history: &History<Op>) -> Vec<Bar> {
    let lateness = |index: usize| Reverse(history.operations()[index].end());
    let last = smallest((0..history.len()).rev(), SHOWN, lateness);
    in_call_order(last.map(|index| Bar::new(history, index, Role::Plain)))
}

/// The operations that return nearest to the one at `index`.
pub(super) fn near<Op: Label>(history: &History<Op>, index: usize) -> Vec<Bar> {
    let operations = history.operations();
    let distance = |other: usize| operations[other].end().abs_diff(operations[index].end());
    let nearest = smallest(0..history.len(), SHOWN, distance);
    in_call_order(nearest.map(|index| Bar::new(history, index, Role::Plain)))
}
