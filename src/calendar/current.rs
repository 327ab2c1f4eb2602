//! `current`: the virtual bucket that dequeues look at, and its epoch.

use super::layout::Index;
use crate::atomics::{AtomicU128, Atomics, Ordering::SeqCst};

/// How often `current` has been rewound in one table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Epoch(pub(super) u64);

/// One value of `current`. None recurs: the index falls only as the epoch rises.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub(super) index: Index,
    pub(super) epoch: Epoch,
}

impl Reading {
    #[inline]
    fn pack(self) -> u128 {
        u128::from(self.epoch.0) << 64 | u128::from(self.index.0.cast_unsigned())
    }

    #[inline]
    fn unpack(word: u128) -> Self {
        Self {
            index: Index(word as i64),
            epoch: Epoch((word >> 64) as u64),
        }
    }
}

/// No event whose enqueue has returned lies before this index (lemma 10).
///
/// An enqueue links and then reads this; a dequeue writes this and then reads
/// links. One must see the other, so both sides are `SeqCst`.
pub(super) struct Current<A: Atomics>(AtomicU128<A>);

impl<A: Atomics> Current<A> {
    pub(super) fn new(index: Index) -> Self {
        Self(AtomicU128::new(
            Reading {
                index,
                epoch: Epoch(0),
            }
            .pack(),
        ))
    }

    #[inline]
    pub(super) fn read(&self) -> Reading {
        Reading::unpack(self.0.load(SeqCst))
    }

    /// Shows dequeues a node just linked at `index` (lines E15 to E21).
    #[inline]
    pub(super) fn rewind(&self, index: Index) {
        let mut seen = self.read();
        while index <= seen.index {
            let epoch = Epoch(seen.epoch.0 + 1);
            match self.replace(seen, Reading { index, epoch }) {
                Ok(()) => return,
                Err(other) => seen = other,
            }
        }
    }

    /// Moves on to `index` unless anything has happened since `seen` (line D18).
    /// Returns the newer reading either way.
    #[inline]
    pub(super) fn advance(&self, seen: Reading, index: Index) -> Reading {
        let next = Reading { index, ..seen };
        self.replace(seen, next).err().unwrap_or(next)
    }

    #[inline]
    fn replace(&self, old: Reading, new: Reading) -> Result<(), Reading> {
        let outcome = self
            .0
            .compare_exchange(old.pack(), new.pack(), SeqCst, SeqCst);
        outcome.map(drop).map_err(Reading::unpack)
    }
}
