//! `current`: the virtual bucket that dequeues look at, and its epoch.

use super::layout::Index;
use crate::atomics::{AtomicU128, Atomics, Ordering::SeqCst, hooks::sized};

/// How often `current` has been rewound or flagged in one table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Epoch(pub(super) u64);

/// How many buckets `current` may still go back. Its index less this is the table's
/// *floor*, which never falls. So no gap is scanned twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Reach(u8);

impl Reach {
    /// The reach of a table that has had no event, and so has no floor.
    const ANY: Self = Self(0x7f);

    #[inline]
    fn full<A: Atomics>() -> Self {
        Self(sized::<A, _>(4, 2))
    }
}

/// An index lies below the floor, so its events belong in the backlog.
pub(super) struct BelowFloor;

/// One value of `current`. None recurs: while the epoch stands, the index only rises and
/// the flag only falls.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub(super) index: Index,
    pub(super) epoch: Epoch,
    reach: Reach,
    /// Dequeues must look at the backlog, as if it were a bucket before all others.
    pub(super) flagged: bool,
}

impl Reading {
    /// The start of a table whose buckets will hold all its events, the first in `earliest`.
    pub(super) fn at<A: Atomics>(earliest: Option<Index>) -> Self {
        Self {
            index: earliest.unwrap_or(Index::LAST),
            epoch: Epoch(0),
            reach: earliest.map_or(Reach::ANY, |_| Reach::full::<A>()),
            flagged: false,
        }
    }

    /// The start of a table whose events below `floor` are in its backlog.
    pub(super) fn above(floor: Index) -> Self {
        Self {
            index: floor,
            epoch: Epoch(0),
            reach: Reach(0),
            flagged: true,
        }
    }

    #[inline]
    pub(super) fn is_below_floor(self, index: Index) -> bool {
        index < self.index
            && self.reach != Reach::ANY
            && self.index.0.abs_diff(index.0) > self.reach.0.into()
    }

    /// From the top: 56 bits of epoch, 7 of reach, the flag, and 64 of index.
    #[inline]
    fn pack(self) -> u128 {
        let high = self.epoch.0 << 8 | u64::from(self.reach.0) << 1 | u64::from(self.flagged);
        u128::from(high) << 64 | u128::from(self.index.0.cast_unsigned())
    }

    #[inline]
    fn unpack(word: u128) -> Self {
        let high = (word >> 64) as u64;
        Self {
            index: Index(word as i64),
            epoch: Epoch(high >> 8),
            reach: Reach(high as u8 >> 1),
            flagged: high & 1 != 0,
        }
    }

    #[inline]
    fn in_next_epoch(self) -> Self {
        let epoch = Epoch(self.epoch.0 + 1);
        Self { epoch, ..self }
    }
}

/// No event whose enqueue has returned lies in a bucket before this index (lemma 10), nor
/// in the backlog unless this is flagged.
///
/// An enqueue links and then reads this; a dequeue writes this and then reads
/// links. One must see the other, so both sides are `SeqCst`.
pub(super) struct Current<A: Atomics>(AtomicU128<A>);

impl<A: Atomics> Current<A> {
    pub(super) fn new(start: Reading) -> Self {
        Self(AtomicU128::new(start.pack()))
    }

    #[inline]
    pub(super) fn read(&self) -> Reading {
        Reading::unpack(self.0.load(SeqCst))
    }

    /// Shows dequeues a node just linked at `index` (lines E15 to E21).
    #[inline]
    pub(super) fn rewind(&self, index: Index) -> Result<(), BelowFloor> {
        let mut seen = self.read();
        while index <= seen.index {
            if seen.is_below_floor(index) {
                return Err(BelowFloor);
            }
            let reach = match seen.reach {
                Reach::ANY => Reach::full::<A>(),
                Reach(left) => Reach(left - (seen.index.0 - index.0) as u8),
            };
            let next = Reading {
                index,
                reach,
                ..seen.in_next_epoch()
            };
            match self.replace(seen, next) {
                Ok(()) => break,
                Err(other) => seen = other,
            }
        }
        Ok(())
    }

    /// Shows dequeues an event that has been in the backlog since before this call. `seen`
    /// may be any earlier reading.
    #[inline]
    pub(super) fn flag(&self, mut seen: Reading) {
        let flagged = |seen: Reading| Reading {
            flagged: true,
            ..seen.in_next_epoch()
        };
        while let Err(other) = self.replace(seen, flagged(seen)) {
            seen = other;
        }
    }

    /// Leaves an empty backlog behind unless anything has happened since `seen`. Returns
    /// the newer reading either way.
    #[inline]
    pub(super) fn unflag(&self, seen: Reading) -> Reading {
        let next = Reading {
            flagged: false,
            ..seen
        };
        self.replace(seen, next).err().unwrap_or(next)
    }

    /// Moves on to `index`, the next bucket, unless anything has happened since `seen`
    /// (line D18). Returns the newer reading either way, in `Ok` if it is ours.
    #[inline]
    pub(super) fn advance(&self, seen: Reading, index: Index) -> Result<Reading, Reading> {
        let reach = Reach(Reach::full::<A>().0.min(seen.reach.0 + 1));
        let next = Reading {
            index,
            reach,
            ..seen
        };
        self.replace(seen, next).map(|()| next)
    }

    #[inline]
    fn replace(&self, old: Reading, new: Reading) -> Result<(), Reading> {
        let outcome = self
            .0
            .compare_exchange(old.pack(), new.pack(), SeqCst, SeqCst);
        outcome.map(drop).map_err(Reading::unpack)
    }
}
