//! The way to the observers: what they can be asked, and the hints that a front end gives them.

use super::run::Machine;
use crate::access::WordId;
use crate::digest::Digest;
use crate::event::Event;
use crate::gaps::{Gap, Gaps};
use crate::observers::{Checkpoint, Cost, Looping, Novelty, ReuseEvidence};
use crate::trace::{Entry, Step};

/// Ordinary work also reads the same word a few times.
const MANY_POLLS: u32 = 32;

impl Machine {
    /// Whether the last run has shown that earlier ones, and itself, went by a wrong assumption.
    pub fn take_needs_restart(&mut self) -> bool {
        let hashes = self.observers.hashes.as_mut();
        hashes.is_some_and(|own| std::mem::take(&mut own.needs_restart))
            | std::mem::take(&mut self.volatile.needs_restart)
    }

    /// What the front end and the observers have left out.
    pub fn all_gaps(&self) -> Gaps {
        let mut gaps = self.gaps.clone();
        let learner = self.observers.learner.as_ref();
        gaps.extend(learner.and_then(|own| own.has_missed_pairs.then_some(Gap::ForgottenPointers)));
        gaps
    }

    /// Identifies the state of a systematic search: equal fingerprints have equal futures.
    pub(crate) fn fingerprint(&self) -> Digest {
        let hashes = self.observers.hashes.as_ref();
        (hashes.expect("a systematic search hashes")).fingerprint(&self.state)
    }

    /// Identifies `thread`'s own part of that state.
    #[inline]
    pub fn local_state(&self, thread: usize) -> Digest {
        let hashes = self.observers.hashes.as_ref();
        (hashes.expect("a systematic search hashes")).local_state(thread)
    }

    /// The current actor has learnt `value` in some other way than by an access.
    pub fn learn_value(&mut self, value: u64) {
        self.emit(Event::Learnt(value.into()));
    }

    /// Takes the bits of `mask` for the version of a word that nothing has accessed yet.
    pub fn declare_version(&mut self, word: WordId, mask: u64) {
        if let Some(hashes) = &mut self.observers.hashes {
            hashes.declare_version(word, mask);
        }
    }

    /// Starts or ends the current actor's way from a load of a versioned word to its last CAS.
    #[inline]
    pub fn link_word(&mut self, word: Option<WordId>) {
        if let Some(hashes) = &mut self.observers.hashes {
            hashes.link(self.state.current, word);
        }
    }

    /// Only a result will matter of the current actor's next steps. `None` if that is of no use.
    #[inline]
    pub fn begin_summary(&mut self) -> Option<Checkpoint> {
        self.observers.hashes.as_mut()?.begin_summary(&self.state)
    }

    /// Puts `result` in the place of all that the current actor has observed since `start`.
    #[inline]
    pub fn end_summary(&mut self, start: Checkpoint, result: Digest) {
        // A loop is judged by the state that its last turn leads to, with the values that it found.
        let is_spinning = self.is_spinning();
        if let Some(hashes) = self.observers.hashes.as_mut().filter(|_| !is_spinning) {
            hashes.end_summary(&self.state, start, result);
        }
    }

    /// The current actor's operation is over, and its stack is empty. `rest` stands for what else
    /// it keeps, and `read` gives the eight bytes at an address that it has written.
    pub fn forget_operation(&mut self, rest: Digest, read: &dyn Fn(usize) -> u64) {
        if let Some(hashes) = &mut self.observers.hashes {
            hashes.forget_operation(self.state.current, rest, read);
        }
    }

    /// Whether the current actor is going round a loop that changes nothing.
    #[inline]
    pub fn is_spinning(&self) -> bool {
        self.observers.loops.is_spinning(&self.state)
    }

    /// Whether `thread` has made this many equal turns of such a loop.
    pub fn has_turned(&self, thread: usize, turns: usize) -> bool {
        self.observers.loops.has_turned(thread, turns)
    }

    /// Whether `thread` has made enough of them to be suspected of waiting.
    #[inline]
    pub fn is_looping(&self, thread: usize) -> bool {
        self.observers.loops.is_looping(thread)
    }

    /// Whether it is looping or, under a weak memory, about to poll a word yet again.
    #[inline]
    pub(crate) fn is_polling(&self, thread: usize) -> bool {
        let has_polled_long = || {
            let coming = self.looping(thread).coming_poll();
            coming.is_some_and(|(_, poll)| poll.times >= MANY_POLLS)
        };
        self.is_looping(thread) || self.memory.is_weak() && has_polled_long()
    }

    #[inline]
    pub fn looping(&self, thread: usize) -> Looping<'_> {
        self.observers.loops.of(&self.state, thread)
    }

    /// What the current actor's latest operation has cost, if steps are counted.
    #[inline]
    pub fn cost(&self) -> Option<Cost> {
        Some(self.observers.costs.as_ref()?.of(self.current))
    }

    pub fn reuse_evidence(&self) -> ReuseEvidence {
        let learner = self.observers.learner.as_ref();
        learner.map(|own| own.evidence.clone()).unwrap_or_default()
    }

    /// Those of the last run: first times before second times, each in the order of the run.
    pub fn novelties(&self) -> Vec<Novelty> {
        let novelties = self.observers.novelties.as_ref();
        novelties.map(|own| own.found()).unwrap_or_default()
    }

    /// From now on, each run's steps are written down.
    pub fn enable_trace(&mut self) {
        self.observers.tracer = Some(Default::default());
    }

    #[inline]
    pub fn is_tracing(&self) -> bool {
        (self.observers.tracer.as_ref()).is_some_and(|tracer| tracer.has_room())
    }

    /// Leaves the steps so far out of the trace.
    pub fn clear_trace(&mut self) {
        (self.observers.tracer.iter_mut()).for_each(|tracer| tracer.clear());
    }

    pub fn take_trace(&mut self) -> Vec<Step> {
        (self.observers.tracer.take()).map_or_else(Vec::new, |tracer| tracer.steps)
    }

    /// Says in the trace which operation the current actor calls.
    #[inline]
    pub fn trace_call(&mut self, operation: impl FnOnce() -> String) {
        if let Some(tracer) = &mut self.observers.tracer {
            tracer.push(&self.state, None, Entry::Call(operation()));
        }
    }

    /// Says in the trace what its operation returns.
    #[inline]
    pub fn trace_return(&mut self, answer: impl FnOnce() -> String) {
        if let Some(tracer) = &mut self.observers.tracer {
            tracer.push(&self.state, None, Entry::Return(answer()));
        }
    }

    /// Takes steps that belong to the machinery, and would only clutter a trace.
    pub fn untraced<R>(&mut self, steps: impl FnOnce(&mut Self) -> R) -> R {
        let tracer = self.observers.tracer.take();
        let result = steps(self);
        self.observers.tracer = tracer;
        result
    }
}
