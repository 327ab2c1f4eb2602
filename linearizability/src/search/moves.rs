//! The operations that are worth a try from one configuration, under any spec.

use std::borrow::Borrow;
use std::cell::Cell;
use std::cmp::Reverse;

use super::frontier::Frontier;
use crate::history::Operation;
use crate::spec::{Guide, Help};

/// How many earlier operations are compared with each one to find its twin.
const TWIN_REACH: usize = 256;

pub(super) struct Moves<'a, S, Op> {
    pub(super) spec: &'a S,
    pub(super) operations: &'a [Operation<Op>],
    /// For a pending operation, an earlier one with the same effect. Empty if none is pending.
    twins: Vec<Option<usize>>,
    /// How many operations have been looked at.
    work: Cell<u64>,
}

impl<'a, S: Guide, Op: Borrow<S::Op>> Moves<'a, S, Op> {
    pub(super) fn new(spec: &'a S, operations: &'a [Operation<Op>]) -> Self {
        let op = |index: usize| operations[index].op.borrow();
        let mut pending: Vec<_> = (0..operations.len())
            .filter(|&index| operations[index].is_pending())
            .collect();
        pending.sort_by_key(|&index| operations[index].call);
        let mut twins = Vec::new();
        for (place, &index) in pending.iter().enumerate() {
            let mut earlier = pending[..place].iter().rev().take(TWIN_REACH).copied();
            twins.resize(operations.len(), None);
            twins[index] = earlier.find(|&other| spec.interchangeable(op(other), op(index)));
        }
        Self {
            spec,
            operations,
            twins,
            work: Cell::new(0),
        }
    }

    pub(super) fn work(&self) -> u64 {
        self.work.get()
    }

    fn op(&self, index: usize) -> &'a S::Op {
        self.operations[index].op.borrow()
    }

    /// A legal read spoils nothing by going first, so no other choice needs a try.
    pub(super) fn legal_read(&self, frontier: &Frontier, state: &S::State) -> Option<usize> {
        self.work.update(|work| work + 1);
        frontier.waiting_to_return().find(|&index| {
            let op = self.op(index);
            self.spec.is_read_only(op) && self.spec.step(state, op).is_some()
        })
    }

    /// Whether the operation that returns first is illegal, and no completed write helps it.
    pub(super) fn needs_pending(&self, frontier: &Frontier, state: &S::State) -> bool {
        let urgent = frontier.urgent();
        let helps = |index: usize| {
            let help = |next| self.spec.help(state, &next, self.op(urgent));
            let least = if S::WRITES_COMMUTE {
                Help::Indirect
            } else {
                Help::Direct
            };
            self.step(state, index).map(help) >= Some(least)
        };
        self.step(state, urgent).is_none() && !frontier.waiting_to_return().any(helps)
    }

    /// The completed writes to try after the one that returns first, the most promising last.
    pub(super) fn completed(&self, frontier: &Frontier, state: &S::State) -> Vec<usize> {
        let mut writes: Vec<_> = frontier.waiting_to_return().collect();
        writes.retain(|&index| !self.spec.is_read_only(self.op(index)));
        writes.sort_unstable_by_key(|&index| (self.operations[index].ret, index));
        let is_wanted = |&(place, &index): &(usize, &usize)| {
            let mut earlier = writes[..place].iter().rev().take(TWIN_REACH);
            index != frontier.urgent()
                && !earlier.any(|&other| self.spec.are_equal(self.op(other), self.op(index)))
        };
        let wanted = writes.iter().enumerate().filter(is_wanted);
        let least = if S::WRITES_COMMUTE {
            Help::Indirect
        } else {
            Help::None
        };
        let ranked = self.ranked(frontier, state, wanted.map(|(_, &index)| index), least);
        ranked.into_iter().map(|(_, index)| index).collect()
    }

    /// The pending operations to try, each with its help, the most promising last.
    pub(super) fn pending(&self, frontier: &Frontier, state: &S::State) -> Vec<(Help, usize)> {
        let has_twin =
            |index: usize| self.twins[index].is_some_and(|twin| frontier.is_waiting(twin));
        let has_completed_twin = |index: usize| {
            let mut waiting = frontier.waiting_to_return().map(|other| self.op(other));
            waiting.any(|op| self.spec.are_equal(op, self.op(index)) && !self.spec.is_read_only(op))
        };
        let wanted = frontier.waiting_pending().filter(|&index| !has_twin(index));
        let mut ranked = self.ranked(frontier, state, wanted, Help::Indirect);
        ranked.retain(|&(_, index)| !has_completed_twin(index));
        ranked
    }

    /// The legal `candidates` that give at least the `least` help. Those that give the most are
    /// last, and among them the first candidate.
    fn ranked(
        &self,
        frontier: &Frontier,
        state: &S::State,
        candidates: impl Iterator<Item = usize>,
        least: Help,
    ) -> Vec<(Help, usize)> {
        let waiting: Vec<_> = frontier.waiting_to_return().collect();
        let help = |index: usize| {
            let next = self.step(state, index)?;
            let mut best = Help::None;
            for &other in waiting.iter().filter(|&&other| other != index) {
                best = best.max(self.spec.help(state, &next, self.op(other)));
                if best == Help::Direct {
                    break;
                }
            }
            (best >= least).then_some((best, index))
        };
        let mut ranked: Vec<_> = candidates.filter_map(help).collect();
        ranked.sort_by_key(|&(help, _)| Reverse(help));
        ranked.reverse();
        ranked
    }

    /// The state after a write, unless it is illegal here or not worth a try. If the last operation
    /// was pending, `before_pending` is the state before it.
    pub(super) fn write(
        &self,
        frontier: &Frontier,
        state: &S::State,
        index: usize,
        before_pending: Option<&S::State>,
    ) -> Option<S::State> {
        if !self.operations[index].is_pending() && self.spec.is_read_only(self.op(index)) {
            return None;
        }
        let next = self.step(state, index)?;
        let wastes_pending =
            before_pending.is_some_and(|before| self.step(before, index).as_ref() == Some(&next));
        let deadline = self.operations[frontier.urgent()].end();
        (!wastes_pending && !self.spec.strands_a_read(state, &next, deadline)).then_some(next)
    }

    fn step(&self, state: &S::State, index: usize) -> Option<S::State> {
        self.work.update(|work| work + 1);
        if self.operations[index].is_pending() {
            self.spec.step_pending(state, self.op(index))
        } else {
            self.spec.step(state, self.op(index))
        }
    }
}
