//! Hashes that stand for one thread's local state.
//!
//! A thread is deterministic, so all that it has read fixes its stack and its registers.

use super::versions::Link;
use crate::digest::Digest;

/// Marks the start of a summary. No access reads this value.
const SUMMARY: u128 = 1 << 125;

#[derive(Default)]
pub(super) struct ThreadHash {
    /// All that it has observed.
    pub(super) reads_hash: Digest,
    /// What of that outlasts an operation: its history, its allocations and its releases.
    pub(super) effects_hash: Digest,
    /// Its plain accesses since its last atomic one.
    pub(super) open_hash: Digest,
    /// How many cells and objects it has accessed.
    pub(super) plain_steps: u64,
    pub(super) link: Option<Link>,
}

/// How a thread stood before some steps of which only the result will matter.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    reads_hash: Digest,
    effects_hash: Digest,
    named: u32,
}

impl ThreadHash {
    pub(super) fn new(index: usize) -> Self {
        Self {
            reads_hash: Digest::of(index as u128),
            effects_hash: Digest::of(index as u128),
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn read(&mut self, value: u128) {
        self.reads_hash = self.reads_hash.then(value);
    }

    /// Notes something that its state must still show after its operation.
    #[inline]
    pub(super) fn effect(&mut self, effect: u128) {
        self.effects_hash = self.effects_hash.then(effect);
    }

    /// Notes a plain access, which stays part of its state until its next atomic one.
    #[inline]
    pub(super) fn leave_open(&mut self, access: u128) {
        self.open_hash = self.open_hash.then(access);
    }

    /// `named` counts the things that it has made.
    #[inline]
    pub(super) fn begin_summary(&mut self, named: u32) -> Checkpoint {
        let checkpoint = Checkpoint {
            reads_hash: self.reads_hash,
            effects_hash: self.effects_hash,
            named,
        };
        // The end of a nested summary must not be taken for the end of this one.
        self.read(SUMMARY);
        checkpoint
    }

    /// Puts `result` in the place of all that it has observed since `start`, unless it has made
    /// or released something: only its observations stand for what a new object or cell holds.
    #[inline]
    pub(super) fn end_summary(&mut self, start: Checkpoint, named: u32, result: Digest) {
        if (self.effects_hash, named) == (start.effects_hash, start.named) {
            self.reads_hash = (start.reads_hash.then(result.bits())).then(self.open_hash.bits());
        }
    }

    /// Its operation is over, and its stack is empty. `rest` stands for what else it keeps.
    pub(super) fn forget_operation(&mut self, rest: Digest) {
        self.effect(rest.bits());
        self.reads_hash = self.effects_hash.then(self.open_hash.bits());
    }
}
