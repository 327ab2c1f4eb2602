//! A word's version, and how far a thread has got with a CAS that relies on it.

use super::access::{Value, WordId};
use super::digest::Digest;

/// A shorter version could wrap round within a run.
const FEWEST_BITS: u32 = 32;

/// The bits of a word that are its version: none, or its highest.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct VersionBits(u64);

impl VersionBits {
    /// `None` unless the mask is of the highest bits, and of enough.
    pub(super) fn new(mask: u64) -> Option<Self> {
        let bits = mask.leading_ones();
        (bits >= FEWEST_BITS && bits == mask.count_ones()).then_some(Self(mask))
    }

    pub(super) fn exist(self) -> bool {
        self.0 != 0
    }

    /// The value's other bits.
    pub(super) fn strip(self, value: Value) -> u128 {
        value.bits & !u128::from(self.0)
    }

    pub(super) fn follows(self, old: Value, new: Value) -> bool {
        let number = |value: Value| value.bits as u64 & self.0;
        number(new) == number(old).wrapping_add(1 << self.0.trailing_zeros())
    }
}

/// A thread's way from a load of a versioned word to its last CAS.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) word: WordId,
    pub(super) stage: Stage,
}

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Unread,
    Attempting(Attempt),
    Written,
}

/// The way from finding a value to a CAS on it.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub(super) found: u128,
    /// The thread's local state, and its traces, just after that.
    pub(super) outset: Digest,
    pub(super) traces: Traces,
    pub(super) last_load: Option<Prospect>,
}

/// Whether a thread's CAS can still succeed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Prospect {
    Live,
    Doomed,
}

/// Changes with all that a thread does other than atomic accesses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Traces {
    pub(super) deeds: Digest,
    pub(super) plain_steps: u64,
}
