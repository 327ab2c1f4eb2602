//! The search of Wing and Gong (JPDC 1993), with the memoisation of Lowe (CCPE 2017).
//!
//! A depth-first search over the operations that could take effect next. Its stack is a vector, so
//! a long history cannot overflow the thread's.

use std::borrow::Borrow;

use super::frontier::{Frontier, Position};
use super::memo::{Memo, StateId};
use super::moves::Moves;
use super::searcher::{Decision, Searcher, Watch};
use crate::budget::Budget;
use crate::history::Operation;
use crate::spec::Guide;

#[derive(Clone, Copy)]
pub(crate) struct WingGong;

/// The operations that remain to be tried from one configuration. Lists have the next one last.
enum Untried {
    All,
    /// All but the one that returns first.
    AllButUrgent,
    /// These, and then the pending ones.
    Completed(Vec<usize>),
    Last(Vec<usize>),
}

/// One operation of the order under construction, and the way back from it.
struct Frame {
    position: Position,
    state: StateId,
    operation: usize,
    untried: Untried,
}

struct Search<'a, S: Guide, Op> {
    moves: Moves<'a, S, Op>,
    frontier: Frontier,
    memo: Memo<S::State>,
    path: Vec<Frame>,
    state: StateId,
    untried: Untried,
    /// The operations of `path` that are not pending.
    ordered: usize,
}

impl Searcher for WingGong {
    fn search_guided<S: Guide>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        let frontier = Frontier::new(operations);
        let mut memo = Memo::new(&frontier, operations.len());
        let search = Search {
            moves: Moves::new(spec, operations),
            state: memo.intern(spec.initial()),
            frontier,
            memo,
            path: Vec::with_capacity(operations.len()),
            untried: Untried::All,
            ordered: 0,
        };
        search.run(budget)
    }
}

impl<S: Guide, Op: Borrow<S::Op>> Search<'_, S, Op> {
    fn run(mut self, budget: Budget) -> Decision {
        let mut watch = Watch::new(budget, &self.frontier);
        while !self.frontier.is_finished() {
            let work = self.moves.work() + self.memo.work();
            if let Some(limit) = watch.limit(&self.frontier, work, || self.memo.bytes()) {
                watch.note(self.ordered, &self.frontier);
                return watch.stopped(limit, self.moves.operations);
            }
            if let Some((operation, state)) = self.next_move() {
                self.take(operation, state);
                continue;
            }
            watch.note(self.ordered, &self.frontier);
            if !self.back_up() {
                return watch.illegal(&self.frontier);
            }
        }
        Decision::Legal(self.path.iter().map(|frame| frame.operation).collect())
    }

    fn is_pending(&self, operation: usize) -> bool {
        self.moves.operations[operation].is_pending()
    }

    /// The next untried operation that is legal here, and the state after it.
    fn next_move(&mut self) -> Option<(usize, StateId)> {
        let (moves, frontier) = (&self.moves, &self.frontier);
        let state = self.memo.state(self.state);
        let last = self.path.last();
        let before_pending = last
            .filter(|last| self.is_pending(last.operation))
            .map(|last| self.memo.state(last.state));
        loop {
            let operation = match &mut self.untried {
                Untried::All => {
                    if let Some(read) = moves.legal_read(frontier, state) {
                        self.untried = Untried::Last(Vec::new());
                        return Some((read, self.state));
                    }
                    self.untried = Untried::AllButUrgent;
                    frontier.urgent()
                }
                Untried::AllButUrgent => {
                    self.untried = Untried::Completed(moves.completed(frontier, state));
                    continue;
                }
                Untried::Completed(writes) => {
                    let Some(write) = writes.pop() else {
                        let pending = moves.pending(frontier, state).into_iter();
                        self.untried = Untried::Last(pending.map(|(_, index)| index).collect());
                        continue;
                    };
                    write
                }
                Untried::Last(writes) => writes.pop()?,
            };
            if let Some(next) = moves.write(frontier, state, operation, before_pending) {
                return Some((operation, self.memo.intern(next)));
            }
        }
    }

    /// What the search has seen of `state`; see [`Guide::visible`].
    fn visible(&mut self, state: StateId) -> Option<StateId> {
        let visible = self.moves.spec.visible(self.memo.state(state))?;
        Some(self.memo.intern(visible))
    }

    fn take(&mut self, operation: usize, state: StateId) {
        let position = self.frontier.position();
        self.frontier.take(operation);
        // More becomes visible as the search goes on, so such a state is recorded once it has failed.
        let is_new = match self.visible(state) {
            Some(visible) => !self.memo.has_visited(&self.frontier, visible),
            None => self.memo.visit(&self.frontier, state),
        };
        if is_new {
            self.path.push(Frame {
                position,
                state: std::mem::replace(&mut self.state, state),
                operation,
                untried: std::mem::replace(&mut self.untried, Untried::All),
            });
            self.ordered += usize::from(!self.is_pending(operation));
        } else {
            self.frontier.put_back(operation, position);
        }
    }

    fn back_up(&mut self) -> bool {
        let Some(frame) = self.path.pop() else {
            return false;
        };
        if let Some(visible) = self.visible(self.state) {
            self.memo.visit(&self.frontier, visible);
        }
        self.frontier.put_back(frame.operation, frame.position);
        self.state = frame.state;
        self.ordered -= usize::from(!self.is_pending(frame.operation));
        self.untried = frame.untried;
        true
    }
}
