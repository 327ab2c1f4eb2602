//! What a node records about how it came into its table.

use super::current::Epoch;

/// A node's position in its frozen list, which all helpers count alike. It names
/// the node's copy, and keeps equal keys in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(pub(super) u64);

impl Rank {
    /// The rank of an enqueued node: behind every equal key that is there.
    pub(super) const LAST: Self = Self(u64::MAX);
}

/// An enqueued node's epoch or a copy's rank, shifted past two flags.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp(u64);

impl Stamp {
    const COPIED: u64 = 0b01;
    const REPEAT: u64 = 0b10;
    const FLAGS: u32 = 2;

    /// For an event enqueued in `epoch`. A repeat went behind an equal key.
    #[inline]
    pub(super) fn enqueued(epoch: Epoch, repeat: bool) -> Self {
        Self(epoch.0 << Self::FLAGS | if repeat { Self::REPEAT } else { 0 })
    }

    /// For the copy of the node with this stamp.
    #[inline]
    pub(super) fn copied(self, rank: Rank) -> Self {
        Self(rank.0 << Self::FLAGS | Self::COPIED | self.0 & Self::REPEAT)
    }

    #[inline]
    pub(super) fn is_repeat(self) -> bool {
        self.0 & Self::REPEAT != 0
    }

    /// A copy's is zero: it was there before its table was used.
    #[inline]
    pub(super) fn epoch(self) -> Epoch {
        match self.0 & Self::COPIED {
            0 => Epoch(self.0 >> Self::FLAGS),
            _ => Epoch(0),
        }
    }

    #[inline]
    pub(super) fn rank(self) -> Rank {
        match self.0 & Self::COPIED {
            0 => Rank::LAST,
            _ => Rank(self.0 >> Self::FLAGS),
        }
    }
}
