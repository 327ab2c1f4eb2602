//! What a block records, and the arithmetic on it that every block tree shares.
//!
//! Line numbers are those of Naderibeni's thesis. It names an operation by a block
//! and a place in that block. Here a *rank* counts from the start of the node: the
//! first enqueue of a node has rank 1, and so has its first dequeue.

use std::ops::RangeInclusive;

use super::shape::Side::{self, Left, Right};

/// A block's place in its node. Block 0 is empty.
pub(super) type BlockIndex = u64;

/// An operation's place among those of its [`Kind`] in one node, from 1.
pub(super) type Rank = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Enqueue,
    Dequeue,
}

/// The blocks of a node up to `end`, and the operations in them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Prefix {
    pub(super) end: BlockIndex,
    pub(super) enqueues: u64,
    pub(super) dequeues: u64,
}

impl Prefix {
    /// A leaf's prefix, in which each block is one operation.
    #[inline]
    pub(super) const fn of_leaf(end: BlockIndex, enqueues: u64) -> Self {
        Self {
            end,
            enqueues,
            dequeues: end - enqueues,
        }
    }

    /// A leaf's prefix after one more operation (lines 4, 5, 11 and 12).
    #[inline]
    pub(super) fn then(self, kind: Kind) -> Self {
        Self::of_leaf(
            self.end + 1,
            self.enqueues + u64::from(kind == Kind::Enqueue),
        )
    }

    #[inline]
    pub(super) fn count(self, kind: Kind) -> u64 {
        match kind {
            Kind::Enqueue => self.enqueues,
            Kind::Dequeue => self.dequeues,
        }
    }
}

/// A block of an inner node: how far into each child the node has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Summary {
    pub(super) children: [Prefix; 2],
    /// The queue's length after this block. It is used only at the root.
    size: u64,
}

impl Summary {
    /// Block 0.
    pub(super) const EMPTY: Self = Self {
        children: [Prefix::of_leaf(0, 0); 2],
        size: 0,
    };

    /// The block that follows this one and reaches `children`, unless it would be
    /// empty (CreateBlock and line 57).
    #[inline]
    pub(super) fn next(&self, children: [Prefix; 2]) -> Option<Self> {
        let mut next = Self { children, size: 0 };
        let [enqueues, dequeues] =
            [Kind::Enqueue, Kind::Dequeue].map(|kind| next.count(kind) - self.count(kind));
        next.size = (self.size + enqueues).saturating_sub(dequeues);
        (enqueues + dequeues > 0).then_some(next)
    }

    /// Whether the queue is empty after this block, which is the root's.
    #[inline]
    pub(super) fn leaves_empty(&self) -> bool {
        self.size == 0
    }

    /// The operations of `kind` in this block and those before it.
    #[inline]
    pub(super) fn count(&self, kind: Kind) -> u64 {
        self.children[Left].count(kind) + self.children[Right].count(kind)
    }

    /// The node's prefix, given that this is block `end`.
    #[inline]
    pub(super) fn prefix(&self, end: BlockIndex) -> Prefix {
        Prefix {
            end,
            enqueues: self.count(Kind::Enqueue),
            dequeues: self.count(Kind::Dequeue),
        }
    }
}

/// A block with the one before it. Their difference is what the block holds: its left
/// subblocks' operations, then its right subblocks' (definition 15).
#[derive(Clone, Copy, Debug)]
pub(super) struct Span<'t> {
    pub(super) index: BlockIndex,
    pub(super) before: &'t Summary,
    pub(super) block: &'t Summary,
}

impl Span<'_> {
    /// Block 0, which holds nothing.
    pub(super) const EMPTY: Self = Self {
        index: 0,
        before: &Summary::EMPTY,
        block: &Summary::EMPTY,
    };

    /// The direct subblocks on `side` (definition 5).
    #[inline]
    pub(super) fn subblocks(&self, side: Side) -> RangeInclusive<BlockIndex> {
        self.before.children[side].end + 1..=self.block.children[side].end
    }

    /// The rank here of the operation of this block that has `rank` in the child on
    /// `side` (lines 104 to 109).
    #[inline]
    pub(super) fn rank_from_child(&self, kind: Kind, side: Side, rank: Rank) -> Rank {
        rank + match side {
            Left => self.before.children[Right].count(kind),
            Right => self.block.children[Left].count(kind),
        }
    }

    /// The child that this block's enqueue of `rank` came from, and its rank there
    /// (lines 89 to 94).
    #[inline]
    pub(super) fn rank_in_child(&self, rank: Rank) -> (Side, Rank) {
        let on_the_left = rank - self.before.children[Right].enqueues;
        let all_on_the_left = self.block.children[Left].enqueues;
        if on_the_left <= all_on_the_left {
            (Left, on_the_left)
        } else {
            (Right, rank - all_on_the_left)
        }
    }

    /// The enqueue whose value this root block's dequeue of `rank` returns, or `None`
    /// if it finds the queue empty (lines 19 to 22).
    #[inline]
    pub(super) fn response(&self, rank: Rank) -> Option<Rank> {
        let consumed = self.before.count(Kind::Enqueue) - self.before.size;
        let enqueue = consumed + (rank - self.before.count(Kind::Dequeue));
        (enqueue <= self.block.count(Kind::Enqueue)).then_some(enqueue)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The block that adds these (enqueues, dequeues) from each child.
    fn after(before: Summary, added: [(u64, u64); 2]) -> Summary {
        let children = Side::BOTH.map(|side| {
            let (old, (enqueues, dequeues)) = (before.children[side], added[side]);
            Prefix::of_leaf(old.end + enqueues + dequeues, old.enqueues + enqueues)
        });
        before.next(children).unwrap()
    }

    fn span<'t>(before: &'t Summary, block: &'t Summary) -> Span<'t> {
        Span {
            index: 1,
            before,
            block,
        }
    }

    #[test]
    fn table_1_of_the_thesis() {
        let mut before = Summary::EMPTY;
        let (mut sizes, mut responses) = (Vec::new(), Vec::new());
        for (enqueues, dequeues) in [(0, 1), (3, 1), (1, 1), (1, 4)] {
            let block = after(before, [(enqueues, 0), (0, dequeues)]);
            let span = span(&before, &block);
            let first = before.count(Kind::Dequeue) + 1;
            responses.extend((first..first + dequeues).map(|rank| span.response(rank)));
            sizes.push(span.block.size);
            before = block;
        }
        assert_eq!(sizes, [0, 2, 2, 0]);
        assert_eq!(
            responses,
            [None, Some(1), Some(2), Some(3), Some(4), Some(5), None]
        );
    }

    #[test]
    fn left_subblocks_come_first_in_both_directions() {
        let before = after(Summary::EMPTY, [(4, 1), (2, 3)]);
        let block = after(before, [(2, 1), (3, 0)]);
        let span = span(&before, &block);
        let order = [(Left, 5), (Left, 6), (Right, 3), (Right, 4), (Right, 5)];
        for (rank, (side, in_child)) in (7..).zip(order) {
            assert_eq!(span.rank_in_child(rank), (side, in_child));
            assert_eq!(span.rank_from_child(Kind::Enqueue, side, in_child), rank);
        }
    }

    #[test]
    fn no_block_is_empty() {
        let block = after(Summary::EMPTY, [(1, 0), (0, 1)]);
        assert_eq!(block.next(block.children), None);
    }
}
