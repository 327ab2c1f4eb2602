//! A work-stealing deque.

use std::collections::VecDeque;

use veriq_linearizability::{CheckError, History, Options, Outcome, Spec, check_with};

use crate::subject::operation::{Answer, Purpose, Signature};
use crate::subject::reference::{Exchange, Reference};

#[derive(Clone, Copy)]
pub(crate) enum End {
    Oldest,
    Newest,
}

pub(crate) struct Deque {
    /// Where its owner pops.
    pops: End,
    /// By kind.
    purposes: Vec<Purpose>,
}

impl Deque {
    pub(crate) fn new(pops: End, signatures: &[Signature]) -> Self {
        let purposes = signatures.iter().map(|signature| signature.purpose);
        Self {
            pops,
            purposes: purposes.collect(),
        }
    }

    fn run(&self, tasks: &VecDeque<u64>, exchange: &Exchange) -> (VecDeque<u64>, Answer) {
        let mut tasks = tasks.clone();
        let answer = match (self.purposes[exchange.op.kind.0], self.pops) {
            (Purpose::Add, _) => {
                tasks.push_back(exchange.op.arguments[0]);
                Answer::Done
            }
            (Purpose::Take, End::Newest) => tasks.pop_back().into(),
            _ => tasks.pop_front().into(),
        };
        (tasks, answer)
    }
}

impl Spec for Deque {
    type Op = Exchange;
    type State = VecDeque<u64>;

    fn initial(&self) -> Self::State {
        VecDeque::new()
    }

    fn step(&self, tasks: &Self::State, exchange: &Exchange) -> Option<Self::State> {
        let (tasks, answer) = self.run(tasks, exchange);
        (answer == exchange.answer).then_some(tasks)
    }

    fn step_pending(&self, tasks: &Self::State, exchange: &Exchange) -> Option<Self::State> {
        Some(self.run(tasks, exchange).0)
    }
}

/// The deque once thieves take batches. They keep tasks that others cannot see, so
/// all that is left to promise is that each task comes out once.
struct Pool<'a>(&'a Deque);

impl Spec for Pool<'_> {
    type Op = Exchange;
    type State = VecDeque<u64>;

    fn initial(&self) -> Self::State {
        VecDeque::new()
    }

    fn step(&self, tasks: &Self::State, exchange: &Exchange) -> Option<Self::State> {
        let mut rest = tasks.clone();
        match (self.0.purposes[exchange.op.kind.0], exchange.answer) {
            (Purpose::Add, _) => return self.0.step(tasks, exchange),
            (_, Answer::Value(task)) => _ = rest.remove(tasks.iter().position(|&own| own == task)?),
            (Purpose::Take, Answer::Empty) if exchange.op.is_drain() && !tasks.is_empty() => {
                return None;
            }
            (_, Answer::Empty) => {}
            _ => return None,
        }
        Some(rest)
    }

    /// A removal that has not returned is left out, as nothing shows which task it has.
    fn step_pending(&self, tasks: &Self::State, exchange: &Exchange) -> Option<Self::State> {
        (self.0.purposes[exchange.op.kind.0] == Purpose::Add).then(|| self.0.run(tasks, exchange).0)
    }
}

impl Reference for Deque {
    fn check(&self, history: &History<Exchange>, options: &Options) -> Result<Outcome, CheckError> {
        let mut operations = history.operations().iter();
        match operations
            .any(|operation| self.purposes[operation.op.op.kind.0] == Purpose::StealBatch)
        {
            true => check_with(&Pool(self), history, options),
            false => check_with(self, history, options),
        }
    }
}
