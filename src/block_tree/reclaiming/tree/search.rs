//! What a dequeue returns, worked out from blocks that may be collected meanwhile.

use super::{LeafEntry, LeafRef, Pinned, leaf_prefix};
use crate::atomics::Atomics;
use crate::block_tree::block::{BlockIndex, Kind, Rank, Span, Summary};
use crate::block_tree::reclaiming::chain::Version;
use crate::block_tree::shape::{LeafId, NodeId};

/// Why a search has no result.
#[derive(Clone, Copy, Debug)]
pub(super) enum Miss {
    /// The dequeue has not reached the root yet.
    NotPropagated,
    /// A block that it needs is gone, so it has finished or been given its response.
    Collected,
}

/// The outcome of a dequeue.
pub(super) struct Answer<'g, T, A: Atomics> {
    /// `None` if the queue was empty.
    pub(super) enqueue: Option<LeafRef<'g, T, A>>,
    /// The root block with that enqueue, or else the one with the dequeue.
    pub(super) root_block: BlockIndex,
    /// The root block with the dequeue, if that takes the last value.
    pub(super) drained_at: Option<BlockIndex>,
}

impl<'g, T, A: Atomics> Pinned<'g, T, A> {
    /// Finds the answer to `dequeue`, a block of `leaf`, and changes nothing
    /// (IndexDequeue and FindResponse).
    pub(super) fn answer(
        &self,
        leaf: LeafId,
        dequeue: &LeafEntry<'g, T, A>,
    ) -> Result<Answer<'g, T, A>, Miss> {
        let (mut node, mut index) = (self.tree.shape.node(leaf), dequeue.index());
        let mut rank = leaf_prefix(dequeue).dequeues;
        let (root, span) = loop {
            let (parent, side) = node.parent().expect("the root is not a leaf");
            let version = self.inner(parent);
            let span = first(&version, |block| block.children[side].end >= index)?;
            rank = span.rank_from_child(Kind::Dequeue, side, rank);
            if parent == NodeId::ROOT {
                break (version, span);
            }
            (node, index) = (parent, span.index);
        };

        let Some(rank) = span.response(rank) else {
            return Ok(Answer {
                enqueue: None,
                root_block: span.index,
                drained_at: None,
            });
        };
        let drained_at = (rank == span.block.count(Kind::Enqueue)).then_some(span.index);
        let span = first(&root, |block| block.count(Kind::Enqueue) >= rank)?;
        Ok(Answer {
            enqueue: Some(self.enqueue(span, rank)?),
            root_block: span.index,
            drained_at,
        })
    }

    /// The leaf block of the enqueue of `rank` in the root block `span` (GetEnqueue).
    fn enqueue(&self, mut span: Span<'g>, mut rank: Rank) -> Result<LeafRef<'g, T, A>, Miss> {
        let mut node = NodeId::ROOT;
        loop {
            let side;
            (side, rank) = span.rank_in_child(rank);
            node = node.child(side);
            if let Some(leaf) = self.tree.shape.leaf(node) {
                let found = self.leaf(leaf).first(|entry| *entry.key() >= rank);
                found.before.ok_or(Miss::Collected)?;
                return Ok(found.entry.block);
            }
            span = first(&self.inner(node), |block| {
                block.count(Kind::Enqueue) >= rank
            })?;
        }
    }
}

/// The first block of an inner node that is `far_enough`.
#[inline]
fn first<'g, A: Atomics>(
    version: &Version<'g, Summary, (), A>,
    far_enough: impl Fn(&Summary) -> bool,
) -> Result<Span<'g>, Miss> {
    if !far_enough(version.newest.key()) {
        return Err(Miss::NotPropagated);
    }
    let found = version.first(|entry| far_enough(entry.key()));
    Ok(Span {
        index: found.entry.index(),
        before: found.before.ok_or(Miss::Collected)?.key(),
        block: found.entry.key(),
    })
}
