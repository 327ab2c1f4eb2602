//! Claims of Naderibeni's thesis, which models check at each write that could break them.

use super::Tree;
use crate::atomics::Atomics;
use crate::block_tree::block::BlockIndex;
use crate::block_tree::shape::{NodeId, Side};

impl<E, A: Atomics> Tree<E, A> {
    /// Invariant 4: the blocks before `head` are installed, and none after it. A write
    /// changes one slot or adds one to `head`, so its two neighbours tell.
    pub(super) fn check_head_position(&self, node: NodeId) {
        let head = self.head(node);
        assert!(
            head == 1 || self.has_block(node, head - 1),
            "invariant 4: the head of {node:?} is {head}, past an empty slot"
        );
        assert!(
            !self.has_block(node, head + 1),
            "invariant 4: {node:?} has a block beyond its head, {head}"
        );
    }

    /// Checks the block that was just installed in an inner node.
    pub(super) fn check_new_block(&self, node: NodeId, index: BlockIndex) {
        self.check_head_position(node);
        self.check_one_operation_each(node, index - 1, index);
        self.check_hints(node, index);
    }

    /// Lemma 28: the blocks after `before` up to `last`, which all lie in one block
    /// further up, hold at most one operation of each handle.
    fn check_one_operation_each(&self, node: NodeId, before: BlockIndex, last: BlockIndex) {
        assert!(
            before <= last,
            "lemma 6: a block ends in {node:?} before its predecessor does"
        );
        if let Some(leaf) = self.shape.leaf(node) {
            let operations = last - before;
            assert!(
                operations <= 1,
                "lemma 28: one block holds {operations} operations of handle {}",
                leaf.0
            );
        } else if before < last {
            let [before, last] = [before, last].map(|index| self.summary(node, index).children);
            for side in Side::BOTH {
                self.check_one_operation_each(node.child(side), before[side].end, last[side].end);
            }
        }
    }

    /// Corollary 38: a block's hint is its superblock's index, or one less.
    fn check_hints(&self, node: NodeId, index: BlockIndex) {
        let span = self.span(node, index);
        for side in Side::BOTH {
            let child = node.child(side);
            for subblock in span.subblocks(side) {
                let hint = self.node(child).supers.load(subblock);
                assert!(
                    hint > 0 && (hint == index || hint + 1 == index),
                    "corollary 38: block {subblock} of {child:?} has the hint {hint}, \
                     but its superblock is {index}"
                );
            }
        }
    }
}
