//! Records the history of a run on the machine.

use super::orders::Span;
use crate::subject::{Answer, Op, Record};
use veriq_core::search::{Precedence, PrecedenceBuilder};
use veriq_core::{Actor, Digest, Timestamp};

/// An operation that has been called.
pub(super) struct Ticket {
    index: usize,
    id: Digest,
}

/// It only watches, and so orders nothing. Its times are those of the execution.
#[derive(Default)]
pub(super) struct Recorder {
    pub(super) records: Vec<Record>,
    pub(super) spans: Vec<Span>,
    clock: u64,
    /// Each actor's number of calls so far.
    calls: Vec<u32>,
    /// The set of operations that have returned, if the order of execution counts.
    returned: Option<Digest>,
    /// The history, up to the times: each operation, what preceded it if that counts, and its answer.
    pub(super) history: Digest,
    /// What precedes what, if that is kept apart from the threads' states.
    precedence: Option<PrecedenceBuilder>,
}

impl Recorder {
    pub(super) fn new(precedence: Option<PrecedenceBuilder>) -> Self {
        Self {
            precedence,
            ..Self::default()
        }
    }

    /// `timed` says whether an operation precedes those that are called after it has returned.
    pub(super) fn begin(&mut self, threads: usize, timed: bool) {
        self.records.clear();
        self.spans.clear();
        self.calls.clear();
        self.calls.resize(threads + 1, 0);
        (self.clock, self.history) = Default::default();
        self.returned = timed.then(Digest::default);
        self.precedence
            .iter_mut()
            .for_each(PrecedenceBuilder::begin);
    }

    /// What a thread that calls now must remember of the operations that have returned.
    pub(super) fn returned(&self) -> Digest {
        (self.returned.filter(|_| self.precedence.is_none())).unwrap_or_default()
    }

    /// The rest of that, for all calls so far.
    pub(super) fn precedence(&self) -> Precedence {
        (self.precedence.as_ref()).map_or_else(Precedence::default, PrecedenceBuilder::pairs)
    }

    pub(super) fn call(&mut self, op: Op, call: Timestamp) -> Ticket {
        let actor: Actor = call.actor;
        self.calls[actor.index()] += 1;
        let id = Digest::of((actor.index() as u128) << 64 | u128::from(self.calls[actor.index()]));
        self.history ^= id.then(self.returned.unwrap_or_default().bits());
        if let (Some(precedence), Some(thread)) = (&mut self.precedence, actor.as_thread()) {
            precedence.call(thread);
        }
        self.records.push(Record {
            actor,
            op,
            call: self.clock,
            ret: None,
        });
        self.spans.push(Span { call, ret: call });
        self.clock += 1;
        let index = self.records.len() - 1;
        Ticket { index, id }
    }

    pub(super) fn finish(&mut self, Ticket { index, id }: Ticket, answer: Answer, ret: Timestamp) {
        let (variant, content) = answer.encode();
        self.history ^= id
            .then(1)
            .then(u128::from(variant) << 64 | u128::from(content));
        self.returned = self.returned.map(|returned| returned ^ id);
        if let (Some(precedence), Some(thread)) = (&mut self.precedence, ret.actor.as_thread()) {
            precedence.finish(thread);
        }
        self.records[index].ret = Some((self.clock, answer));
        self.spans[index].ret = ret;
        self.clock += 1;
    }
}
