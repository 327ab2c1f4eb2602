//! Leaves a word's version out of the state, where it only makes a CAS act as a store-conditional.
//!
//! If each write adds one to the version, a CAS succeeds exactly if the word has not been written
//! since its thread read it. So that is all that a state has to say about the version. A thread whose
//! CAS is bound to fail is *doomed*, and what it loads on the way there is no part of the state either.

use crate::access::{Kind, Value, WordId};
use crate::digest::Digest;
use crate::event::AtomicStep;
use crate::state::State;

/// A shorter version could wrap round within a run.
const FEWEST_BITS: u32 = 32;
/// Tells a doomed thread's hash from the one that it had when it read the word.
const DOOMED: u128 = 1 << 124;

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

    fn follows(self, old: Value, new: Value) -> bool {
        let number = |value: Value| value.bits as u64 & self.0;
        number(new) == number(old).wrapping_add(1 << self.0.trailing_zeros())
    }
}

/// Changes with all that a thread does other than atomic accesses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct OtherWork {
    pub(super) effects_hash: Digest,
    pub(super) plain_steps: u64,
}

/// A thread's way from a load of a versioned word to its last CAS.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) word: WordId,
    stage: Stage,
}

#[derive(Clone, Copy)]
enum Stage {
    Unread,
    Attempting(Attempt),
    Written,
}

/// The way from finding a value to a CAS on it.
#[derive(Clone, Copy)]
struct Attempt {
    found: u128,
    /// The thread's hash, and its other work, just after that.
    reads_hash: Digest,
    work: OtherWork,
    /// How its CAS stood when it last loaded another word.
    last_load: Option<Prospect>,
}

/// Whether a thread's CAS can still succeed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Prospect {
    Live,
    Doomed,
}

/// The methods that return a `bool` say whether the word is being used as declared.
impl Link {
    pub(super) fn new(word: WordId) -> Self {
        let stage = Stage::Unread;
        Self { word, stage }
    }

    pub(super) fn is_attempting(self) -> bool {
        matches!(self.stage, Stage::Attempting(_))
    }

    /// Loads after the linked one must lead to a CAS.
    pub(super) fn may_end(self) -> bool {
        !matches!(self.stage, Stage::Attempting(attempt) if attempt.last_load.is_some())
    }

    /// An access to the linked word. `reads_hash` is the thread's after it.
    pub(super) fn follow(
        &mut self,
        step: &AtomicStep<'_>,
        version: VersionBits,
        reads_hash: Digest,
        work: OtherWork,
    ) -> bool {
        let is_as_declared = match (step.access.kind, self.stage) {
            (Kind::Load, Stage::Unread) => true,
            (Kind::CompareExchange, Stage::Attempting(attempt)) => {
                (attempt.found, attempt.work) == (step.access.expected, work)
                    && (step.written).is_none_or(|new| version.follows(step.found, new))
            }
            _ => false,
        };
        let attempt = Attempt {
            found: step.found.bits,
            reads_hash,
            work,
            last_load: None,
        };
        self.stage = (step.written).map_or(Stage::Attempting(attempt), |_| Stage::Written);
        is_as_declared
    }

    /// An access to another word.
    pub(super) fn pass(&mut self, state: &State, kind: Kind) -> bool {
        let Stage::Attempting(attempt) = &mut self.stage else {
            return true;
        };
        attempt.last_load = Some(match attempt.found == state.latest(self.word) {
            true => Prospect::Live,
            false => Prospect::Doomed,
        });
        kind == Kind::Load
    }

    /// Whether the thread has taken a step since it was doomed.
    #[inline]
    pub(super) fn is_running_out(self) -> bool {
        matches!(self.stage, Stage::Attempting(attempt) if attempt.last_load == Some(Prospect::Doomed))
    }

    /// What stands for the thread in the fingerprint, if it is doomed.
    #[inline]
    pub(super) fn doomed_hash(&self, state: &State) -> Option<Digest> {
        match &self.stage {
            Stage::Attempting(attempt) if attempt.found != state.latest(self.word) => {
                Some(attempt.reads_hash.then(DOOMED))
            }
            _ => None,
        }
    }
}
