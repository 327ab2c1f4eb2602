//! From an operation to its rank at the root, and from a rank to its enqueue.
//!
//! Line numbers are those of Naderibeni's thesis.

use std::ops::RangeInclusive;

use super::Tree;
use crate::atomics::Atomics;
use crate::atomics::hooks::{Fault, Probe};
use crate::block_tree::block::{BlockIndex, Kind, Prefix, Rank, Span};
use crate::block_tree::shape::{LeafId, NodeId, Side};

const OWN_SIBLING: Fault = Fault("own-sibling");
const UNREBASED_RANK: Fault = Fault("unrebased-rank");
const HINT_ONE_SHORT: Probe = Probe("hint-one-short");
const SEARCH_DOUBLED: Probe = Probe("search-doubled");

impl<E, A: Atomics> Tree<E, A> {
    /// The root block and the rank at the root of the last operation in `prefix`, which
    /// `leaf`'s owner has appended (IndexDequeue, lines 98 to 112). `known` may hold a
    /// block of each of the leaf's ancestors, lowest first, to try before the tree's.
    #[inline(always)]
    pub(in crate::block_tree) fn index<'t>(
        &'t self,
        leaf: LeafId,
        prefix: Prefix,
        kind: Kind,
        known: &[Span<'t>],
    ) -> (Span<'t>, Rank) {
        let (mut node, mut index) = (self.shape.node(leaf), prefix.end);
        let mut rank = prefix.count(kind);
        let mut known = known.iter();
        loop {
            let (parent, side) = node.parent().expect("the root is not a leaf");
            let span = match known.next() {
                Some(span) if span.subblocks(side).contains(&index) => *span,
                _ => self.superblock(node, index, parent, side),
            };
            rank = if OWN_SIBLING.planted::<A>() && side == Side::Right {
                self.rank_by_own_blocks(node, &span, kind, rank)
            } else {
                span.rank_from_child(kind, side, rank)
            };
            if parent == NodeId::ROOT {
                return (span, rank);
            }
            (node, index) = (parent, span.index);
        }
    }

    /// The block of `parent` that holds block `index` of `node` (line 103).
    #[inline(always)]
    fn superblock(&self, node: NodeId, index: BlockIndex, parent: NodeId, side: Side) -> Span<'_> {
        let hint = self.node(node).supers.load(index);
        let hinted = self.summary(parent, hint);
        if hinted.children[side].end >= index {
            Span {
                index: hint,
                before: self.summary(parent, hint - 1),
                block: hinted,
            }
        } else {
            HINT_ONE_SHORT.hit::<A>();
            Span {
                index: hint + 1,
                before: hinted,
                block: self.summary(parent, hint + 1),
            }
        }
    }

    /// The element that the dequeue of `rank` in the root block `span` returns
    /// (FindResponse, lines 18 to 25).
    #[inline(always)]
    pub(in crate::block_tree) fn response<'t>(
        &'t self,
        span: &Span<'t>,
        rank: Rank,
    ) -> Option<&'t E> {
        let rank = span.response(rank)?;
        self.element(self.doubling_search(span, rank), rank)
    }

    /// How many enqueues are established at the root, and in which blocks.
    #[inline]
    pub(in crate::block_tree) fn established(&self) -> Prefix {
        self.prefix(NodeId::ROOT, self.head(NodeId::ROOT) - 1)
    }

    /// Whether the operations that are established at the root leave the queue empty.
    #[inline]
    pub(in crate::block_tree) fn is_empty(&self) -> bool {
        self.summary(NodeId::ROOT, self.head(NodeId::ROOT) - 1)
            .leaves_empty()
    }

    /// The element of the enqueue that has `rank` at the root, if that is established.
    pub(in crate::block_tree) fn get(&self, rank: Rank) -> Option<&E> {
        let Prefix { end, enqueues, .. } = self.established();
        if rank > enqueues {
            return None;
        }
        self.element(self.binary_search(NodeId::ROOT, 1..=end, rank), rank)
    }

    /// The root block with the enqueue of `rank`, which is in `from` or before it. The
    /// steps are logarithmic in the distance (DSearch, lines 26 to 34).
    #[inline(always)]
    fn doubling_search<'t>(&'t self, from: &Span<'t>, rank: Rank) -> Span<'t> {
        let mut last = *from;
        // `last.before` is the block at `start`, which has been read.
        let mut start = from.index - 1;
        if last.before.count(Kind::Enqueue) < rank {
            return last;
        }
        loop {
            let end = start;
            start = start.saturating_sub(from.index - start);
            last = Span {
                index: end,
                block: last.before,
                before: self.summary(NodeId::ROOT, start),
            };
            if last.before.count(Kind::Enqueue) < rank {
                return if start + 1 == end {
                    last
                } else {
                    self.binary_search(NodeId::ROOT, start + 1..=end, rank)
                };
            }
            SEARCH_DOUBLED.hit::<A>();
        }
    }

    /// The block among `blocks` that holds `node`'s enqueue of `rank` (lines 68 to 70).
    fn binary_search(
        &self,
        node: NodeId,
        blocks: RangeInclusive<BlockIndex>,
        rank: Rank,
    ) -> Span<'_> {
        let (mut low, mut high) = blocks.into_inner();
        while low < high {
            let middle = low.midpoint(high);
            if self.summary(node, middle).count(Kind::Enqueue) >= rank {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        self.span(node, low)
    }

    /// The element of the enqueue of `rank` in the root block `span` (GetEnqueue, lines
    /// 86 to 97). A leaf keeps its elements by rank, so it needs no search. Only a planted
    /// fault finds none.
    #[inline(always)]
    fn element<'t>(&'t self, mut span: Span<'t>, mut rank: Rank) -> Option<&'t E> {
        let mut node = NodeId::ROOT;
        loop {
            let side;
            (side, rank) = span.rank_in_child(rank);
            node = node.child(side);
            if let Some(leaf) = self.shape.leaf(node) {
                let counted = (1..=span.block.children[side].enqueues).contains(&rank);
                assert!(
                    counted || UNREBASED_RANK.planted::<A>(),
                    "lemma 31: a search has left its block"
                );
                // SAFETY: a block that we loaded counts this enqueue, so it was made after
                // the leaf's block, which was stored after the element was pushed.
                return counted.then(|| unsafe { self.leaves[leaf.0].elements.get(rank) });
            }
            let subblock = self.binary_search(node, span.subblocks(side), rank);
            if UNREBASED_RANK.planted::<A>() {
                // The place among all the subblocks is taken for the place in this one.
                let place = rank - span.before.children[side].enqueues;
                rank = subblock.before.count(Kind::Enqueue) + place;
            }
            span = subblock;
        }
    }

    /// The fault `own-sibling`: a right child counts what precedes it in the superblock
    /// in its own blocks, at its sibling's indices.
    fn rank_by_own_blocks(&self, node: NodeId, span: &Span, kind: Kind, rank: Rank) -> Rank {
        let newest = self.head(node) - 1;
        let [before, after] = [span.before, span.block]
            .map(|block| self.prefix(node, block.children[Side::Left].end.min(newest)));
        rank + span.before.children[Side::Left].count(kind) + after.count(kind) - before.count(kind)
    }
}
