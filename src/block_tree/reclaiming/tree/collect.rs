//! Deciding which blocks can go, and answering the dequeues that might need them.

use super::{NO_HELP, Operation, Pinned};
use crate::atomics::Atomics;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Probe, sized};
use crate::block_tree::block::BlockIndex;
use crate::block_tree::reclaiming::chain::{Chain, Version};
use crate::block_tree::shape::{LeafId, NodeId, Side};

const COLLECTED: Probe = Probe("collected");
const HELPED: Probe = Probe("helped");
const TRIMMED: Probe = Probe("trimmed");

/// Of the root's collections, one in this many sweeps the whole tree.
const COLLECTIONS_PER_SWEEP: u64 = 4;

impl<T, A: Atomics> Pinned<'_, T, A> {
    /// Makes it safe to drop the blocks of `node` before the one returned, for the thread
    /// that adds block `index`. Those before `oldest` are gone already.
    #[cold]
    pub(super) fn collect(
        &self,
        node: NodeId,
        oldest: BlockIndex,
        index: BlockIndex,
    ) -> BlockIndex {
        // The order matters: every dequeue that needs a block before the split point was
        // at the root when that was chosen, so the helping below finds it there.
        let split = self.split_point(node);
        if node == NodeId::ROOT && (index / self.tree.period).is_multiple_of(COLLECTIONS_PER_SWEEP)
        {
            self.sweep(split);
        } else if split > oldest {
            self.help_all();
        }
        split
    }

    /// Whether the last value waited long enough, from one root block to another, to pay
    /// for a sweep.
    #[inline]
    pub(super) fn is_burst(&self, enqueued: BlockIndex, dequeued: BlockIndex) -> bool {
        dequeued - enqueued > sized::<A, _>(COLLECTIONS_PER_SWEEP * self.tree.period, 3)
    }

    /// Trims every node whose operations are all in root blocks up to `split`. No later
    /// dequeue may need an enqueue in those blocks.
    ///
    /// Otherwise a node would shrink only while operations pass through it.
    #[cold]
    pub(super) fn sweep(&self, split: BlockIndex) {
        self.help_all();
        self.trim_below(NodeId::ROOT, split);
    }

    fn trim_below(&self, node: NodeId, split: BlockIndex) {
        if let Some(leaf) = self.tree.shape.leaf(node) {
            return self.trim(&self.tree.leaves[leaf.0].blocks, &self.leaf(leaf), split);
        }
        let version = self.inner(node);
        let children = &version.nearest(split).key().children;
        for side in Side::BOTH {
            self.trim_below(node.child(side), children[side].end);
        }
        self.trim(&self.tree.inner[node.position()], &version, split);
    }

    fn trim<K: Copy, P>(
        &self,
        chain: &Chain<K, P, A>,
        version: &Version<'_, K, P, A>,
        split: BlockIndex,
    ) {
        // SAFETY: the guard is from the tree's collector. The value in a retired block is
        // taken under an older guard, so the block is empty when it is dropped.
        if version.newest.index() == split && unsafe { chain.trim(version, self.guard) } {
            TRIMMED.hit::<A>();
        }
    }

    fn help_all(&self) {
        COLLECTED.hit::<A>();
        if !NO_HELP.planted::<A>() {
            (0..self.tree.shape.leaves()).for_each(|leaf| self.help(LeafId(leaf)));
        }
    }

    /// The oldest block of `node` to keep (SplitBlock). It is itself finished, but the
    /// next block's contents are known only as a difference from it.
    fn split_point(&self, node: NodeId) -> BlockIndex {
        match node.parent() {
            Some((parent, side)) => match self.split_point(parent) {
                0 => 0,
                split => self.inner(parent).nearest(split).key().children[side].end,
            },
            None => {
                let lasts = self.tree.leaves.iter().map(|leaf| leaf.last.load(SeqCst));
                lasts.fold(0, u64::max).saturating_sub(1)
            }
        }
    }

    /// Leaves a response for `leaf`'s newest operation, if that is a dequeue at the root.
    fn help(&self, leaf: LeafId) {
        let newest = self.leaf(leaf).newest;
        let Operation::Dequeue { response } = &newest.block.payload else {
            return;
        };
        // A dequeue that is not at the root needs nothing before the split point. One
        // whose blocks are gone was seen to by whoever dropped them.
        if let Ok(answer) = self.answer(leaf, &newest) {
            HELPED.hit::<A>();
            response.store(answer.enqueue.unwrap_or(newest.block).as_ptr(), SeqCst);
        }
    }
}
