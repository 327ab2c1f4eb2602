//! The search of Wing and Gong (JPDC 1993), with the memoisation of Lowe (CCPE 2017).
//!
//! A depth-first search over the operations that could take effect next. Its stack is a vector, so
//! a long history cannot overflow the thread's.

use std::borrow::Borrow;

use super::frontier::{Frontier, Position, Slot};
use super::memo::{Memo, StateId};
use super::searcher::{Decision, SearchProgress, Searcher};
use crate::budget::Budget;
use crate::history::Operation;
use crate::spec::{Guide, Help, Spec};

/// The units of work between two looks at the clock.
pub(super) const CLOCK_INTERVAL: u64 = 512;

/// How many earlier pending operations are compared with each new one to find its twin.
const TWIN_REACH: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct WingGong;

/// The operations that remain to be tried from one configuration.
#[derive(Clone, Copy)]
enum Untried {
    All,
    /// Those from this slot on that give this help, but for the one that returns first, which has
    /// been tried. Those that give indirect help follow those that give direct help.
    From(Slot, Help),
    Nothing,
}

/// One operation of the order under construction, and the way back from it.
struct Frame {
    position: Position,
    state: StateId,
    operation: usize,
    untried: Untried,
}

struct Search<'a, S: Spec, Op> {
    spec: &'a S,
    guide: Option<Guide<S>>,
    operations: &'a [Operation<Op>],
    /// For a pending operation, an earlier one with the same effect. Empty if none is pending.
    twins: Vec<Option<usize>>,
    frontier: Frontier,
    memo: Memo<S::State>,
    path: Vec<Frame>,
    state: StateId,
    untried: Untried,
    steps: u64,
    /// The operations of `path` that are not pending.
    ordered: usize,
}

impl Searcher for WingGong {
    fn search<S: Spec>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        Search::new(spec, None, operations).run(budget)
    }

    fn search_guided<S: Spec>(
        self,
        spec: &S,
        guide: Guide<S>,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        Search::new(spec, Some(guide), operations).run(budget)
    }
}

fn twins<S: Spec>(spec: &S, operations: &[Operation<impl Borrow<S::Op>>]) -> Vec<Option<usize>> {
    let op = |index: usize| operations[index].op.borrow();
    let mut pending: Vec<_> = (0..operations.len())
        .filter(|&index| operations[index].is_pending())
        .collect();
    pending.sort_by_key(|&index| operations[index].call);
    let mut twins = vec![
        None;
        if pending.is_empty() {
            0
        } else {
            operations.len()
        }
    ];
    for (place, &index) in pending.iter().enumerate() {
        let mut earlier = pending[..place].iter().rev().take(TWIN_REACH).copied();
        twins[index] = earlier.find(|&other| spec.interchangeable(op(other), op(index)));
    }
    twins
}

impl<'a, S: Spec, Op: Borrow<S::Op>> Search<'a, S, Op> {
    fn new(spec: &'a S, guide: Option<Guide<S>>, operations: &'a [Operation<Op>]) -> Self {
        let frontier = Frontier::new(operations);
        let mut memo = Memo::new(&frontier, operations.len());
        Self {
            spec,
            guide,
            operations,
            twins: twins(spec, operations),
            state: memo.intern(spec.initial()),
            frontier,
            memo,
            path: Vec::with_capacity(operations.len()),
            untried: Untried::All,
            steps: 0,
            ordered: 0,
        }
    }

    fn run(mut self, budget: Budget) -> Decision {
        let mut furthest = self.frontier.position();
        let mut progress = SearchProgress::default();
        let mut next_look = CLOCK_INTERVAL;
        while !self.frontier.is_finished() {
            furthest = furthest.max(self.frontier.position());
            let work = self.steps + self.memo.work();
            if work >= next_look {
                next_look = work + CLOCK_INTERVAL;
                if let Some(limit) = budget.exceeded(work, self.memo.bytes()) {
                    progress.note(self.ordered, self.frontier.waiting_to_return());
                    progress
                        .stuck
                        .sort_by_key(|&index| self.operations[index].ret);
                    return Decision::Stopped(limit, Some(progress));
                }
            }
            if let Some((operation, state)) = self.next_move() {
                self.take(operation, state);
                continue;
            }
            progress.note(self.ordered, self.frontier.waiting_to_return());
            if !self.back_up() {
                return Decision::Illegal {
                    stuck: self.frontier.operation_at(furthest),
                };
            }
        }
        Decision::Legal(self.path.iter().map(|frame| frame.operation).collect())
    }

    /// The next untried operation that is legal here, and the state after it.
    fn next_move(&mut self) -> Option<(usize, StateId)> {
        let urgent = self.frontier.operation_at(self.frontier.position());
        if let Untried::All = self.untried {
            // A legal read spoils nothing by going first, so no other choice needs a try.
            if let Some(read) = self.legal_read() {
                self.untried = Untried::Nothing;
                return Some((read, self.state));
            }
            self.untried = Untried::From(Slot::FIRST, Help::Direct);
            if let Some(state) = self.write(urgent, Help::Direct) {
                return Some((urgent, state));
            }
        }
        while let Untried::From(start, help) = self.untried {
            let Some((slot, operation)) = self.frontier.waiting_from(start) else {
                self.untried = match (help, self.guide) {
                    (Help::Direct, Some(_)) => {
                        Untried::From(self.frontier.first_pending(), Help::Indirect)
                    }
                    _ => Untried::Nothing,
                };
                continue;
            };
            self.untried = Untried::From(slot.next(), help);
            if operation != urgent
                && let Some(state) = self.write(operation, help)
            {
                return Some((operation, state));
            }
        }
        None
    }

    fn legal_read(&self) -> Option<usize> {
        let state = self.memo.state(self.state);
        self.frontier.waiting_to_return().find(|&index| {
            let op = self.operations[index].op.borrow();
            self.spec.is_read_only(op) && self.spec.step(state, op).is_some()
        })
    }

    /// The state after an operation, unless it is illegal here or not worth a try.
    fn write(&mut self, index: usize, wanted: Help) -> Option<StateId> {
        self.steps += 1;
        let operation = &self.operations[index];
        let (state, op) = (self.memo.state(self.state), operation.op.borrow());
        let next = if operation.is_pending() {
            if self.twins[index].is_some_and(|twin| self.frontier.is_waiting(twin)) {
                return None;
            }
            let next = self.spec.step_pending(state, op)?;
            let help = self.guide.map_or(Some(Help::Direct), |guide| {
                let waiting = self
                    .frontier
                    .waiting_to_return()
                    .map(|other| self.operations[other].op.borrow());
                waiting
                    .map(|other| guide(self.spec, state, &next, other))
                    .max()
            });
            (help == Some(wanted)).then_some(next)?
        } else if self.spec.is_read_only(op) {
            return None;
        } else {
            self.spec.step(state, op)?
        };
        if self.wastes_last(operation, &next) {
            return None;
        }
        Some(self.memo.intern(next))
    }

    /// Whether the last operation was pending, and `operation` leads to `next` without it as well.
    fn wastes_last(&self, operation: &Operation<Op>, next: &S::State) -> bool {
        let last = self
            .path
            .last()
            .filter(|last| self.guide.is_some() && self.operations[last.operation].is_pending());
        last.is_some_and(|last| {
            let (state, op) = (self.memo.state(last.state), operation.op.borrow());
            let without = match operation.ret {
                Some(_) => self.spec.step(state, op),
                None => self.spec.step_pending(state, op),
            };
            without.as_ref() == Some(next)
        })
    }

    fn take(&mut self, operation: usize, state: StateId) {
        self.steps += 1;
        let position = self.frontier.position();
        self.frontier.take(operation);
        if self.memo.visit(&self.frontier, state) {
            self.path.push(Frame {
                position,
                state: self.state,
                operation,
                untried: self.untried,
            });
            self.state = state;
            self.ordered += usize::from(!self.operations[operation].is_pending());
            self.untried = Untried::All;
        } else {
            self.frontier.put_back(operation, position);
        }
    }

    fn back_up(&mut self) -> bool {
        let Some(frame) = self.path.pop() else {
            return false;
        };
        self.frontier.put_back(frame.operation, frame.position);
        self.state = frame.state;
        self.ordered -= usize::from(!self.operations[frame.operation].is_pending());
        self.untried = frame.untried;
        true
    }
}
