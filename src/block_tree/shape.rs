//! Where the nodes of a block tree are.

use std::iter;
use std::ops::{Index, IndexMut};

/// Which child of its parent a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Left,
    Right,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Left, Self::Right];
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// A node, numbered as in a binary heap: the children of `n` are `2n + 1` and `2n + 2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct NodeId(usize);

impl NodeId {
    pub(super) const ROOT: Self = Self(0);

    /// The node's place among all nodes. Inner nodes come first.
    #[inline]
    pub(super) fn position(self) -> usize {
        self.0
    }

    #[inline]
    pub(super) fn child(self, side: Side) -> Self {
        Self(2 * self.0 + 1 + side as usize)
    }

    /// The parent, and which of its children this node is.
    #[inline]
    pub(super) fn parent(self) -> Option<(Self, Side)> {
        let offset = self.0.checked_sub(1)?;
        Some((Self(offset / 2), Side::BOTH[offset % 2]))
    }

    /// Each node above this one, up to the root, with the side on which this one lies.
    #[inline]
    pub(super) fn ancestors(self) -> impl Iterator<Item = (Self, Side)> {
        iter::successors(self.parent(), |(node, _)| node.parent())
    }
}

/// A leaf, numbered like the handle that owns it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LeafId(pub(super) usize);

/// The most handles that a tree can have. Each takes several kilobytes at once.
const MAX_HANDLES: usize = 1 << 20;

/// A complete binary tree with a leaf for each handle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    inner_nodes: usize,
}

impl Shape {
    /// A lone handle gets an idle sibling, so that the root is never a leaf.
    #[track_caller]
    pub(super) fn new(handles: usize) -> Self {
        assert!(handles > 0, "a block tree needs at least one handle");
        assert!(
            handles <= MAX_HANDLES,
            "at most {MAX_HANDLES} handles are supported, not {handles}"
        );
        Self {
            inner_nodes: handles.max(2) - 1,
        }
    }

    pub(super) fn inner_nodes(self) -> usize {
        self.inner_nodes
    }

    pub(super) fn leaves(self) -> usize {
        self.inner_nodes + 1
    }

    /// ⌈log₂ p⌉: the most ancestors that a leaf has.
    pub(super) fn height(self) -> u32 {
        self.inner_nodes.ilog2() + 1
    }

    #[inline]
    pub(super) fn node(self, leaf: LeafId) -> NodeId {
        NodeId(self.inner_nodes + leaf.0)
    }

    /// Which leaf `node` is, if it is one.
    #[inline]
    pub(super) fn leaf(self, node: NodeId) -> Option<LeafId> {
        node.0.checked_sub(self.inner_nodes).map(LeafId)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deepest_leaf_is_at_the_ceiling_of_the_logarithm() {
        for handles in 2..=130_usize {
            let shape = Shape::new(handles);
            let depths = (0..handles).map(|leaf| shape.node(LeafId(leaf)).ancestors().count());
            let ceiling = handles.next_power_of_two().ilog2();
            assert_eq!(depths.max(), Some(ceiling as usize));
            assert_eq!(shape.height(), ceiling);
        }
    }
}
