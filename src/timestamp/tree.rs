//! The tree of figure 3 in Jayanti and Petrovic. `proofs-notes/mpsc.md` has the argument.

use crossbeam_utils::CachePadded;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe};
use crate::atomics::{AtomicU64, AtomicU128, Atomics};

const SINGLE_REFRESH: Fault = Fault("single-refresh");
const UNTAGGED: Fault = Fault("untagged");

const VERSION_BITS: u32 = 48;
const LEAF_BITS: u32 = 20;
const STAMP_BITS: u32 = u128::BITS - LEAF_BITS - VERSION_BITS;

/// The most producers that a tree can have.
const MAX_LEAVES: usize = 1 << LEAF_BITS;

/// A value's rank: the smallest is served first. No two values of a tree have the same.
///
/// A node has room for 60 bits, which last 36 years at 10⁹ values a second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp(u64);

impl Stamp {
    /// The same stamp in the opposite order, in which the newest is served first.
    #[inline]
    pub(crate) fn reversed(self) -> Self {
        Self((1 << STAMP_BITS) - 2 - self.0)
    }
}

/// A producer's number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Leaf(u32);

impl Leaf {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A node's content. From the high bits down: the smallest stamp below the node, that
/// stamp's leaf, and a version that makes the node's CAS an LL/SC pair. Stamp and leaf are
/// all ones when there is no stamp, so the smaller word is always the one to pass up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Word(u128);

impl Word {
    const VERSION: u128 = (1 << VERSION_BITS) - 1;
    const EMPTY: Self = Self(!Self::VERSION);

    #[inline]
    fn new(front: Option<Stamp>, leaf: Leaf) -> Self {
        front.map_or(Self::EMPTY, |Stamp(stamp)| {
            Self((u128::from(stamp) << LEAF_BITS | u128::from(leaf.0)) << VERSION_BITS)
        })
    }

    #[inline]
    fn leaf(self) -> Option<Leaf> {
        (self < Self::EMPTY).then_some(Leaf((self.0 >> VERSION_BITS) as u32 % MAX_LEAVES as u32))
    }

    /// This stamp and leaf, with a version `step` beyond `old`'s.
    #[inline]
    fn replacing(self, old: Self, step: u128) -> Self {
        Self(self.0 & !Self::VERSION | old.0.wrapping_add(step) & Self::VERSION)
    }
}

/// A clock, and a tournament among the producers' front stamps.
pub(crate) struct Tree<A: Atomics> {
    clock: CachePadded<AtomicU64<A>>,
    /// In heap order: node `i` has the children `2i + 1` and `2i + 2`, and leaves come last.
    nodes: Box<[AtomicU128<A>]>,
}

impl<A: Atomics> Tree<A> {
    /// # Panics
    ///
    /// If `leaves` is zero or too large. The message calls a leaf's owner `role`.
    #[track_caller]
    pub(crate) fn new(leaves: usize, role: &str) -> Self {
        assert!(leaves > 0, "at least one {role} is needed");
        assert!(
            leaves <= MAX_LEAVES,
            "at most {MAX_LEAVES} {role}s are supported, not {leaves}"
        );
        Self {
            clock: AtomicU64::new(0).into(),
            nodes: (1..2 * leaves)
                .map(|_| AtomicU128::new(Word::EMPTY.0))
                .collect(),
        }
    }

    /// Every leaf, in order.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = Leaf> + use<A> {
        (0..=self.nodes.len() as u32 / 2).map(Leaf)
    }

    /// A stamp that is larger than all earlier ones (lines 1 and 2).
    #[inline]
    pub(crate) fn stamp(&self) -> Stamp {
        Stamp(self.clock.fetch_add(1, SeqCst))
    }

    /// The leaf of the smallest stamp that has reached the root.
    #[inline]
    pub(crate) fn root(&self) -> Option<Leaf> {
        self.load(0).leaf()
    }

    /// Carries a change of `leaf`'s front, which `front` reads, to the root (lines 5 to 10).
    #[inline]
    pub(crate) fn propagate(&self, leaf: Leaf, mut front: impl FnMut() -> Option<Stamp>) {
        self.climb(leaf, || Some(Word::new(front(), leaf)));
    }

    /// As [`propagate`](Self::propagate), for a producer that has just added `stamp`.
    /// It stops if that is not its front, for then a consumer is bound to propagate.
    #[inline]
    pub(crate) fn offer(&self, leaf: Leaf, stamp: Stamp, mut is_front: impl FnMut() -> bool) {
        self.climb(leaf, || is_front().then(|| Word::new(Some(stamp), leaf)));
    }

    #[inline]
    fn climb(&self, leaf: Leaf, front: impl FnMut() -> Option<Word>) -> Option<()> {
        let mut node = self.nodes.len() / 2 + leaf.index();
        self.update(node, front)?;
        while node > 0 {
            node = (node - 1) / 2;
            self.update(node, || {
                Some(self.load(2 * node + 1).min(self.load(2 * node + 2)))
            })?;
        }
        Some(())
    }

    /// Brings `node` up to date with what `below` reads (lines 8 and 9), unless that gives up.
    #[inline]
    fn update(&self, node: usize, mut below: impl FnMut() -> Option<Word>) -> Option<()> {
        // If both attempts fail, the refresh that beat the second one read the
        // children after we began, so it carried our change for us.
        let attempts = if SINGLE_REFRESH.planted::<A>() { 1 } else { 2 };
        let mut seen = self.load(node);
        for _ in 0..attempts {
            // Lines 16 to 18. A failed CAS is also the next attempt's read of the node.
            let new = below()?.replacing(seen, u128::from(!UNTAGGED.planted::<A>()));
            match self.nodes[node].compare_exchange(seen.0, new.0, SeqCst, SeqCst) {
                Ok(_) => return Some(()),
                Err(found) => seen = Word(found),
            }
        }
        Probe("refresh-lost-twice").hit::<A>();
        Some(())
    }

    #[inline]
    fn load(&self, node: usize) -> Word {
        Word(self.nodes[node].load(SeqCst))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_wraps_without_touching_the_stamp() {
        let (stamp, leaf) = (Stamp(0).reversed(), Leaf(MAX_LEAVES as u32 - 1));
        let old = Word(Word::EMPTY.0 | Word::VERSION);
        assert_eq!(old.leaf(), None);
        let new = Word::new(Some(stamp), leaf).replacing(old, 1);
        assert_eq!(new.leaf(), Some(leaf));
        assert_eq!(new.0, Word::new(Some(stamp), leaf).0);
    }
}
