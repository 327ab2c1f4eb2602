//! The tree that keeps every block, and how an operation reaches its root.
//!
//! Line numbers are those of Naderibeni's thesis.

mod invariants;
mod search;

use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::arrays::{Log, Slots};
use super::block::{BlockIndex, Kind, Prefix, Span, Summary};
use super::shape::{LeafId, NodeId, Shape, Side};
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe, inspect, summarised};
use crate::atomics::{AtomicU64, Atomics};
use crate::frozen::Frozen;

const SINGLE_REFRESH: Fault = Fault("single-refresh");
const CHILD_ADVANCED: Probe = Probe("child-advanced");
const BOTH_REFRESHES_FAILED: Probe = Probe("both-refreshes-failed");

/// What a slot of `supers` or of a leaf's `blocks` holds until it is set.
const UNSET: u64 = 0;

/// What leaves and inner nodes have in common.
struct Node<A: Atomics> {
    /// The blocks before this one are *established*: the parent may take them.
    head: CachePadded<AtomicU64<A>>,
    /// For each established block, its superblock's index or one less. They are kept
    /// beside the blocks so that the root, which has none, pays nothing for them.
    supers: Slots<u64, A>,
}

/// One handle's operations.
struct Leaf<E, A: Atomics> {
    /// A block is one word: the number of enqueues up to it, plus one.
    blocks: Slots<u64, A>,
    /// The enqueues' elements, by rank.
    elements: Log<E, A>,
    /// The memory of the inner nodes' blocks that this leaf's owner installed.
    arena: Log<Frozen<Summary, A>, A>,
}

/// A block tree whose enqueues each carry an `E`.
pub(super) struct Tree<E, A: Atomics> {
    shape: Shape,
    nodes: Box<[Node<A>]>,
    /// Each inner node's blocks. They point into the leaves' arenas.
    summaries: Box<[Slots<*mut Frozen<Summary, A>, A>]>,
    leaves: Box<[Leaf<E, A>]>,
}

// SAFETY: a log has one writer, its leaf's `Owner`, and readers learn of an entry only
// through atomics. Any thread may drop the elements, hence `E: Send`. Callers of
// `element` answer for sharing one.
unsafe impl<E: Send, A: Atomics> Send for Tree<E, A> {}
// SAFETY: as for `Send`.
unsafe impl<E: Send, A: Atomics> Sync for Tree<E, A> {}

impl<E, A: Atomics> Tree<E, A> {
    fn new(shape: Shape) -> Self {
        let node = |_| Node {
            head: CachePadded::new(AtomicU64::new(1)),
            supers: Slots::new(),
        };
        let leaf = |_| Leaf {
            blocks: Slots::new(),
            elements: Log::new(),
            arena: Log::new(),
        };
        let (inner_nodes, leaves) = (shape.inner_nodes(), shape.leaves());
        Self {
            shape,
            nodes: (0..inner_nodes + leaves).map(node).collect(),
            summaries: (0..inner_nodes).map(|_| Slots::new()).collect(),
            leaves: (0..leaves).map(leaf).collect(),
        }
    }

    #[inline]
    fn node(&self, node: NodeId) -> &Node<A> {
        &self.nodes[node.position()]
    }

    #[inline]
    #[track_caller]
    fn head(&self, node: NodeId) -> BlockIndex {
        self.node(node).head.load(SeqCst)
    }

    /// Whether block `index` of `node` has been installed.
    #[inline(always)]
    fn has_block(&self, node: NodeId, index: BlockIndex) -> bool {
        match self.shape.leaf(node) {
            Some(leaf) => self.leaves[leaf.0].blocks.load(index) != UNSET,
            None => !self.summaries[node.position()].load(index).is_null(),
        }
    }

    /// An installed block of an inner node.
    #[inline(always)]
    fn summary(&self, node: NodeId, index: BlockIndex) -> &Summary {
        if index == 0 {
            return &Summary::EMPTY;
        }
        // SAFETY: an installed block stays in its arena as long as the tree lives.
        let block = unsafe { self.summaries[node.position()].load(index).as_ref() };
        block.expect("a block is read before it is installed").get()
    }

    #[inline(always)]
    fn span(&self, node: NodeId, index: BlockIndex) -> Span<'_> {
        Span {
            index,
            before: self.summary(node, index - 1),
            block: self.summary(node, index),
        }
    }

    /// The prefix of `node` that ends with the installed block `end`.
    #[inline(always)]
    fn prefix(&self, node: NodeId, end: BlockIndex) -> Prefix {
        match self.shape.leaf(node) {
            Some(_) if end == 0 => Prefix::default(),
            Some(leaf) => Prefix::of_leaf(end, self.leaves[leaf.0].blocks.load(end) - 1),
            None => self.summary(node, end).prefix(end),
        }
    }

    /// Establishes the installed block `index` (Advance, lines 63 to 67).
    #[inline(always)]
    fn advance(&self, id: NodeId, index: BlockIndex) {
        let node = self.node(id);
        // Either CAS fails only if another thread has done its job.
        if let Some((parent, _)) = id.parent() {
            summarised::<A, _>(|| {
                let hint = self.head(parent);
                let slot = node.supers.slot(index);
                let _ = slot.compare_exchange(UNSET, hint, SeqCst, SeqCst);
            });
        }
        summarised::<A, _>(|| _ = node.head.compare_exchange(index, index + 1, SeqCst, SeqCst));
        inspect::<A>(|| self.check_head_position(id));
    }

    /// Establishes a block that another thread has just installed (line 53).
    #[cold]
    fn help_advance(&self, child: NodeId, index: BlockIndex) {
        CHILD_ADVANCED.hit::<A>();
        self.advance(child, index);
    }
}

/// The right to append to one leaf. Each leaf has at most one.
pub(super) struct Owner<E, A: Atomics> {
    /// The newest block that this owner installed in each ancestor, lowest first, which saves
    /// looking it up. The blocks live only as long as `tree`, so this is dropped first.
    installed: Box<[Span<'static>]>,
    tree: Arc<Tree<E, A>>,
    leaf: LeafId,
    /// Everything in the leaf.
    appended: Prefix,
}

impl<E, A: Atomics> Owner<E, A> {
    /// Creates a tree, and an owner for each handle.
    #[track_caller]
    pub(super) fn of_new_tree(handles: usize) -> impl Iterator<Item = Self> {
        let tree = Arc::new(Tree::new(Shape::new(handles)));
        (0..handles).map(move |leaf| Self {
            tree: Arc::clone(&tree),
            leaf: LeafId(leaf),
            appended: Prefix::default(),
            installed: (tree.shape.node(LeafId(leaf)).ancestors())
                .map(|_| Span::EMPTY)
                .collect(),
        })
    }

    #[inline]
    pub(super) fn tree(&self) -> &Tree<E, A> {
        &self.tree
    }

    #[inline]
    pub(super) fn leaf(&self) -> LeafId {
        self.leaf
    }

    #[inline]
    pub(super) fn installed(&self) -> &[Span<'_>] {
        &self.installed
    }

    /// Takes an enqueue to the root. Returns the leaf's prefix that ends with it.
    #[inline]
    pub(super) fn append_enqueue(&mut self, element: E) -> Prefix {
        // SAFETY: a leaf's owner is the writer of its logs.
        unsafe { self.tree.leaves[self.leaf.0].elements.push(element) };
        self.append(Kind::Enqueue)
    }

    /// Takes a dequeue to the root. Returns the leaf's prefix that ends with it.
    #[inline]
    pub(super) fn append_dequeue(&mut self) -> Prefix {
        self.append(Kind::Dequeue)
    }

    /// Append and Propagate (lines 35 to 47).
    #[inline(always)]
    fn append(&mut self, kind: Kind) -> Prefix {
        let appended = self.appended.then(kind);
        self.appended = appended;
        let leaf = self.tree.shape.node(self.leaf);
        let slot = self.tree.leaves[self.leaf.0].blocks.slot(appended.end);
        slot.store(appended.enqueues + 1, SeqCst);
        inspect::<A>(|| self.tree.check_head_position(leaf));
        self.tree.advance(leaf, appended.end);

        for (level, (node, _)) in leaf.ancestors().enumerate() {
            // If both attempts fail, the refresh that beat the second one read the
            // children after we began, so it carried our operation for us.
            if !self.refresh(node, level)
                && !SINGLE_REFRESH.planted::<A>()
                && !self.refresh(node, level)
            {
                BOTH_REFRESHES_FAILED.hit::<A>();
            }
        }
        appended
    }

    /// Tries to add a block with everything new in the children (lines 48 to 62).
    fn refresh(&mut self, node: NodeId, level: usize) -> bool {
        let tree = &*self.tree;
        let index = tree.head(node);
        let before = match &self.installed[level] {
            own if own.index == index - 1 => own.block,
            _ => tree.summary(node, index - 1),
        };
        let left = self.catch_up(node.child(Side::Left), &before.children[Side::Left]);
        let right = self.catch_up(node.child(Side::Right), &before.children[Side::Right]);
        let Some(block) = before.next([left, right]) else {
            return true;
        };

        let arena = &tree.leaves[self.leaf.0].arena;
        // SAFETY: a leaf's owner is the writer of its logs.
        let stored = unsafe { arena.push(Frozen::new(block)) };
        let slot = tree.summaries[node.position()].slot(index);
        let installed = summarised::<A, _>(|| {
            slot.compare_exchange(ptr::null_mut(), stored, SeqCst, SeqCst)
                .is_ok()
        });
        if installed {
            inspect::<A>(|| tree.check_new_block(node, index));
            // SAFETY: installed blocks stay in their arenas, unchanged, as long as the tree
            // lives, and `installed` lends them only for as long as `self` is borrowed.
            let (before, block) = unsafe { (&*ptr::from_ref(before), (*stored).get()) };
            self.installed[level] = Span {
                index,
                before,
                block,
            };
        } else {
            // SAFETY: we are the writer, and the failed CAS showed the block to nobody.
            unsafe { arena.pop() };
        }
        tree.advance(node, index);
        installed
    }

    /// Establishes what is installed in `child`, and returns its prefix up to there
    /// (lines 51 to 53 and 75 to 79). The parent has `known` already.
    #[inline(always)]
    fn catch_up(&self, child: NodeId, known: &Prefix) -> Prefix {
        let tree = &*self.tree;
        if child == tree.shape.node(self.leaf) {
            return self.appended;
        }
        let end = summarised::<A, _>(|| {
            let head = tree.head(child);
            if tree.has_block(child, head) {
                tree.help_advance(child, head);
                head
            } else {
                head - 1
            }
        });
        if end == known.end {
            *known
        } else {
            tree.prefix(child, end)
        }
    }
}
