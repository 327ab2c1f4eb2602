//! A FIFO queue that may be bounded, and may be closed.

use std::collections::{HashSet, VecDeque};

use veriq_linearizability::{CheckError, History, Options, Outcome, Spec, check_with};

use crate::subject::operation::{Answer, Op, Purpose, Signature};
use crate::subject::reference::{Exchange, Reference};

pub(crate) struct Channel {
    capacity: usize,
    /// By kind.
    purposes: Vec<Purpose>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct State {
    values: VecDeque<u64>,
    /// How many senders, and how many receivers, have been dropped.
    dropped: [u64; 2],
    is_closed: bool,
}

impl Channel {
    pub(crate) fn new(capacity: Option<usize>, signatures: &[Signature]) -> Self {
        Self {
            capacity: capacity.unwrap_or(usize::MAX),
            purposes: signatures
                .iter()
                .map(|signature| signature.purpose)
                .collect(),
        }
    }

    /// `None` if the operation has to wait.
    fn run(&self, state: &State, op: Op) -> Option<(State, Answer)> {
        let mut next = state.clone();
        let is_full = state.values.len() >= self.capacity;
        let answer = match self.purposes[op.kind.0] {
            Purpose::Add | Purpose::WaitToAdd if state.is_closed => false.into(),
            Purpose::Add if is_full => false.into(),
            Purpose::WaitToAdd if is_full => return None,
            Purpose::Add | Purpose::WaitToAdd => {
                next.values.push_back(op.arguments[0]);
                true.into()
            }
            Purpose::WaitToTake if state.values.is_empty() && !state.is_closed => return None,
            Purpose::Take | Purpose::WaitToTake => next.values.pop_front().into(),
            Purpose::Close => {
                next.is_closed = true;
                Answer::Done
            }
            Purpose::Drop => {
                for (dropped, all) in next.dropped.iter_mut().zip(op.arguments) {
                    *dropped += u64::from(all > 0);
                    next.is_closed |= all > 0 && *dropped == all;
                }
                Answer::Done
            }
            _ => state.values.front().copied().into(),
        };
        Some((next, answer))
    }

    /// Whether some order of what is left of the `threads` gets stuck.
    fn gets_stuck(
        &self,
        state: &State,
        threads: &[&[Op]],
        after: &[Op],
        seen: &mut HashSet<(Vec<usize>, usize, bool)>,
    ) -> bool {
        let left: Vec<_> = threads.iter().map(|ops| ops.len()).collect();
        if left.iter().all(|&count| count == 0) {
            return self.run_all(state.clone(), after).is_none();
        }
        if !seen.insert((left, state.values.len(), state.is_closed)) {
            return false;
        }
        let mut can_move = false;
        for (thread, ops) in threads.iter().enumerate() {
            let Some((next, _)) = ops.first().and_then(|&op| self.run(state, op)) else {
                continue;
            };
            can_move = true;
            let mut rest = threads.to_vec();
            rest[thread] = &ops[1..];
            if self.gets_stuck(&next, &rest, after, seen) {
                return true;
            }
        }
        !can_move
    }

    fn run_all(&self, state: State, ops: &[Op]) -> Option<State> {
        ops.iter()
            .try_fold(state, |state, &op| Some(self.run(&state, op)?.0))
    }
}

impl Spec for Channel {
    type Op = Exchange;
    type State = State;

    fn initial(&self) -> State {
        State::default()
    }

    fn step(&self, state: &State, exchange: &Exchange) -> Option<State> {
        let (next, answer) = self.run(state, exchange.op)?;
        let is_plain_success = (answer, exchange.answer) == (true.into(), Answer::Done);
        (answer == exchange.answer || is_plain_success).then_some(next)
    }

    fn step_pending(&self, state: &State, exchange: &Exchange) -> Option<State> {
        Some(self.run(state, exchange.op)?.0)
    }
}

impl Reference for Channel {
    fn check(&self, history: &History<Exchange>, options: &Options) -> Result<Outcome, CheckError> {
        check_with(self, history, options)
    }

    fn can_hang(&self, before: &[Op], threads: &[Vec<Op>], after: &[Op]) -> bool {
        let waits = |op: &Op| match self.purposes[op.kind.0] {
            Purpose::WaitToAdd => self.capacity < usize::MAX,
            purpose => purpose == Purpose::WaitToTake,
        };
        let threads: Vec<_> = threads.iter().map(Vec::as_slice).collect();
        [before, after]
            .iter()
            .chain(&threads)
            .any(|ops| ops.iter().any(waits))
            && (self.run_all(State::default(), before))
                .is_none_or(|state| self.gets_stuck(&state, &threads, after, &mut HashSet::new()))
    }
}
