//! Deciding which blocks can go, and answering the dequeues that might need them.

use super::{NO_HELP, Operation, Pinned};
use crate::atomics::Atomics;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::Probe;
use crate::block_tree::block::BlockIndex;
use crate::block_tree::shape::{LeafId, NodeId};

const COLLECTED: Probe = Probe("collected");
const HELPED: Probe = Probe("helped");

impl<T, A: Atomics> Pinned<'_, T, A> {
    /// Makes it safe to drop the blocks of `node` before the one returned. Those before
    /// `oldest` are gone already.
    #[cold]
    pub(super) fn collect(&self, node: NodeId, oldest: BlockIndex) -> BlockIndex {
        // The order matters: every dequeue that needs a block before the split point was
        // at the root when that was chosen, so the helping below finds it there.
        let split = self.split_point(node);
        if split > oldest {
            COLLECTED.hit::<A>();
            if !NO_HELP.planted::<A>() {
                (0..self.tree.shape.leaves()).for_each(|leaf| self.help(LeafId(leaf)));
            }
        }
        split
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
