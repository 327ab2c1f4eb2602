//! The parts of a simulated process, together.

use rustc_hash::FxHashMap;
use veriq_core::{Actor, Site, WordId};

use super::baseline::Baseline;
use super::stacks::Stacks;
use super::thread::Thread;
use crate::platform::{Span, unseen_instruction};

/// A volatile access that the subject's code is making by itself.
#[derive(Clone, Copy)]
pub(crate) enum Volatile {
    /// The bytes hold what it is to read, and must get this latest value back.
    Read(Span, u64),
    /// The machine has yet to be told what it has written over this value.
    Write(Span, u64, Site),
}

/// What a frame says about a panic that is being caught.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Catching {
    /// It disposes of the exception.
    Cleanup,
    /// It is std's call of a thread's closure.
    Body,
    Neither,
}

#[derive(Default)]
pub(crate) struct Process {
    /// By actor.
    pub(crate) threads: Vec<Thread>,
    pub(crate) stacks: Stacks,
    baseline: Baseline,
    /// The atomics that stand for things outside the subject's memory, such as a futex's waiters.
    pub(crate) hidden_words: FxHashMap<usize, WordId>,
    /// The actors that wait on each futex, oldest first.
    pub(crate) waiters: FxHashMap<usize, Vec<Actor>>,
    pub(crate) volatile: Vec<Volatile>,
    /// Where the last call came from.
    pub(crate) site: Option<Site>,
    /// The reads that may be volatile, and whether that is still to be looked up.
    pub(crate) doubtful_reads: FxHashMap<usize, bool>,
    /// For the return addresses that have been looked up, their part in catching a panic.
    pub(crate) frames: FxHashMap<usize, Catching>,
    unseen_instruction: Option<usize>,
}

impl Process {
    /// Puts back all that the last run changed.
    pub(crate) fn reset(&mut self) {
        // The platform keeps it in a static, which is about to be put back too.
        self.unseen_instruction = self.unseen_instruction();
        self.baseline.restore();
        self.threads.iter_mut().for_each(Thread::reset);
        self.hidden_words.clear();
        self.waiters.clear();
        self.volatile.clear();
        self.site = None;
    }

    /// An atomic instruction that has made no call in some run, as a return address.
    pub(crate) fn unseen_instruction(&self) -> Option<usize> {
        self.unseen_instruction.or_else(unseen_instruction)
    }

    #[inline]
    pub(crate) fn thread(&mut self, actor: Actor) -> &mut Thread {
        if self.threads.len() <= actor.index() {
            self.threads.resize_with(actor.index() + 1, Thread::default);
        }
        &mut self.threads[actor.index()]
    }

    /// Remembers bytes outside the machine's heap that are about to be written.
    pub(crate) fn save(&mut self, span: Span) {
        if !self.stacks.contain(span.address) {
            self.baseline.save(span);
        }
    }

    /// All that outlives the run and can point into its heap.
    pub(crate) fn roots(&self) -> impl Iterator<Item = Span> {
        let locals = (self.threads.iter()).filter_map(|thread| Some(thread.locals?.block()));
        locals.chain(self.baseline.roots())
    }
}
