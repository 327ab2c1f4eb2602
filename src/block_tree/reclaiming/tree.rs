//! The tree that drops finished blocks, and how an operation reaches its root.

mod collect;
mod search;

use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::chain::{Block, Chain, Entry, Version};
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe, sized};
use crate::atomics::{AtomicPtr, AtomicU64, Atomics, Collector, Guard, Participant, Ref};
use crate::block_tree::block::{BlockIndex, Kind, Prefix, Summary};
use crate::block_tree::element::Element;
use crate::block_tree::shape::{LeafId, NodeId, Shape, Side};
use crate::garbage;
use search::Miss;

const NO_HELP: Fault = Fault("no-help");
const RESPONSE_READ: Probe = Probe("response-read");
const BOTH_REFRESHES_FAILED: Probe = Probe("both-refreshes-failed");

/// The least G. With few handles the paper's would have most operations collect.
const MIN_PERIOD: u64 = 64;

/// A leaf block's key: the number of enqueues up to it.
type Enqueues = u64;
type LeafBlock<T, A> = Block<Enqueues, Operation<T, A>, A>;
type LeafEntry<'g, T, A> = Entry<'g, Enqueues, Operation<T, A>, A>;
type LeafRef<'g, T, A> = Ref<'g, LeafBlock<T, A>, A>;

/// What a leaf block holds.
enum Operation<T, A: Atomics> {
    /// Block 0.
    None,
    Enqueue(Element<T, A>),
    Dequeue {
        /// Null until a helper has found the answer. Then it is the enqueue's block, or
        /// this very block if the queue was empty. Only the owner takes the value.
        response: AtomicPtr<LeafBlock<T, A>, A>,
    },
}

struct Leaf<T, A: Atomics> {
    blocks: Chain<Enqueues, Operation<T, A>, A>,
    /// The latest root block in which the owner met an empty queue, or the enqueue of a
    /// value that it took. Every enqueue in an earlier block has its dequeue at the root.
    last: AtomicU64<A>,
}

struct Tree<T, A: Atomics> {
    shape: Shape,
    /// The paper's G: whoever adds a block at a multiple of it collects that node.
    period: u64,
    inner: Box<[CachePadded<Chain<Summary, (), A>>]>,
    leaves: Box<[CachePadded<Leaf<T, A>>]>,
}

// SAFETY: blocks are shared through atomics and never change, but for atomics and
// elements. An element is moved to one thread and never shared, hence `T: Send`.
unsafe impl<T: Send, A: Atomics> Send for Tree<T, A> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send, A: Atomics> Sync for Tree<T, A> {}

impl<T, A: Atomics> Tree<T, A> {
    fn new(shape: Shape) -> Self {
        let inner = |_| CachePadded::new(Chain::new(Summary::EMPTY, ()));
        let leaf = |_| {
            CachePadded::new(Leaf {
                blocks: Chain::new(0, Operation::None),
                last: AtomicU64::new(0),
            })
        };
        let squared = (shape.leaves() as u64).pow(2);
        Self {
            shape,
            period: sized::<A, _>(MIN_PERIOD.max(squared * u64::from(shape.height())), 2),
            inner: (0..shape.inner_nodes()).map(inner).collect(),
            leaves: (0..shape.leaves()).map(leaf).collect(),
        }
    }
}

/// The right to append to one leaf. Each leaf has at most one.
pub(super) struct Owner<T, A: Atomics> {
    tree: Arc<Tree<T, A>>,
    leaf: LeafId,
    participant: Participant<A>,
}

impl<T, A: Atomics> Owner<T, A> {
    /// Creates a tree, and an owner for each handle.
    #[track_caller]
    pub(super) fn of_new_tree(handles: usize) -> impl Iterator<Item = Self> {
        let tree = Arc::new(Tree::new(Shape::new(handles)));
        let collector = Collector::new();
        (0..handles).map(move |leaf| Self {
            tree: Arc::clone(&tree),
            leaf: LeafId(leaf),
            participant: collector.register(),
        })
    }

    pub(super) fn leaf(&self) -> LeafId {
        self.leaf
    }

    pub(super) fn enqueue(&mut self, value: T) {
        let guard = self.participant.pin();
        let operation = Operation::Enqueue(Element::new(Some(value)));
        self.pinned(&guard).append(self.leaf, operation);
    }

    pub(super) fn dequeue(&mut self) -> Option<T> {
        let guard = self.participant.pin();
        let tree = self.pinned(&guard);
        let response = AtomicPtr::new(ptr::null_mut());
        let dequeue = tree.append(self.leaf, Operation::Dequeue { response });

        let mut ended_burst = false;
        let enqueue = match tree.answer(self.leaf, &dequeue) {
            Ok(answer) => {
                let last = &self.tree.leaves[self.leaf.0].last;
                last.store(answer.root_block, SeqCst);
                if let Some(end) = answer.drained_at
                    && tree.is_burst(answer.root_block, end)
                {
                    tree.sweep(end);
                    ended_burst = true;
                }
                answer.enqueue
            }
            Err(Miss::Collected) => Self::helped_response(dequeue.block),
            Err(Miss::NotPropagated) => unreachable!("an appended dequeue is at the root"),
        }?;
        let Operation::Enqueue(element) = &enqueue.payload else {
            unreachable!("a dequeue's response is an enqueue");
        };
        // SAFETY: an enqueue is the response of at most one dequeue, and helpers take nothing.
        let value = unsafe { element.take() };
        if ended_burst {
            // No operation may follow to free the burst, and this one can only once it is unpinned.
            drop(guard);
            garbage::collect(|| self.participant.pin());
        }
        value
    }

    pub(super) fn is_empty(&mut self) -> bool {
        let guard = self.participant.pin();
        let root = self.pinned(&guard).inner(NodeId::ROOT);
        root.newest.key().leaves_empty()
    }

    /// The answer that a collector left before it dropped a block that `dequeue` needed.
    #[cold]
    fn helped_response(dequeue: LeafRef<'_, T, A>) -> Option<LeafRef<'_, T, A>> {
        RESPONSE_READ.hit::<A>();
        let Operation::Dequeue { response } = &dequeue.payload else {
            unreachable!("only a dequeue asks for its response");
        };
        let enqueue = response.load(SeqCst);
        assert!(
            !enqueue.is_null() || NO_HELP.planted::<A>(),
            "a dequeue's blocks were collected, and nobody left it a response"
        );
        let found = !enqueue.is_null() && enqueue != dequeue.as_ptr();
        // SAFETY: an enqueue's block is retired only once its dequeue is at the root, and
        // the guard behind `dequeue` is older than that.
        found.then(|| unsafe { A::deref(enqueue) })
    }

    #[inline]
    fn pinned<'g>(&'g self, guard: &'g Guard<'g, A>) -> Pinned<'g, T, A> {
        Pinned {
            tree: &self.tree,
            guard,
        }
    }
}

/// A tree during one operation. The guard is from the tree's own collector.
struct Pinned<'g, T, A: Atomics> {
    tree: &'g Tree<T, A>,
    guard: &'g Guard<'g, A>,
}

impl<'g, T, A: Atomics> Pinned<'g, T, A> {
    #[inline]
    #[track_caller]
    fn inner(&self, node: NodeId) -> Version<'g, Summary, (), A> {
        // SAFETY: the guard is from the tree's collector.
        unsafe { self.tree.inner[node.position()].load(self.guard) }
    }

    #[inline]
    #[track_caller]
    fn leaf(&self, leaf: LeafId) -> Version<'g, Enqueues, Operation<T, A>, A> {
        // SAFETY: the guard is from the tree's collector.
        unsafe { self.tree.leaves[leaf.0].blocks.load(self.guard) }
    }

    /// Everything that has reached `node`.
    #[inline(always)]
    fn prefix(&self, node: NodeId) -> Prefix {
        match self.tree.shape.leaf(node) {
            Some(leaf) => leaf_prefix(&self.leaf(leaf).newest),
            None => {
                let newest = self.inner(node).newest;
                newest.key().prefix(newest.index())
            }
        }
    }

    /// Adds `operation` to the caller's own leaf, and takes it to the root.
    fn append(&self, leaf: LeafId, operation: Operation<T, A>) -> LeafEntry<'g, T, A> {
        let node = self.tree.shape.node(leaf);
        let version = self.leaf(leaf);
        let kind = match operation {
            Operation::Enqueue(_) => Kind::Enqueue,
            _ => Kind::Dequeue,
        };
        let prefix = leaf_prefix(&version.newest).then(kind);
        let oldest = self.oldest_to_keep(node, &version);
        let (chain, block) = (
            &self.tree.leaves[leaf.0].blocks,
            (prefix.enqueues, operation),
        );
        // SAFETY: the guard is from the tree's collector. The value in a retired block is
        // taken under an older guard, so the block is empty when it is dropped.
        let entry = unsafe { chain.try_append(&version, oldest, block, self.guard) };
        let entry = entry.expect("only its owner appends to a leaf");

        for (node, _) in node.ancestors() {
            // If both attempts fail, the refresh that beat the second one read the
            // children after we began, so it carried our operation for us.
            if !self.refresh(node) && !self.refresh(node) {
                BOTH_REFRESHES_FAILED.hit::<A>();
            }
        }
        entry
    }

    /// Tries to add a block with everything new in the children.
    fn refresh(&self, node: NodeId) -> bool {
        let version = self.inner(node);
        let left = self.prefix(node.child(Side::Left));
        let right = self.prefix(node.child(Side::Right));
        let Some(block) = version.newest.key().next([left, right]) else {
            return true;
        };
        let oldest = self.oldest_to_keep(node, &version);
        let chain = &self.tree.inner[node.position()];
        // SAFETY: the guard is from the tree's collector, and there is no payload.
        unsafe { chain.try_append(&version, oldest, (block, ()), self.guard) }.is_some()
    }

    /// Where the version after `version` starts. Every so often that takes a collection.
    #[inline]
    fn oldest_to_keep<K: Copy, P>(
        &self,
        node: NodeId,
        version: &Version<'g, K, P, A>,
    ) -> BlockIndex {
        let index = version.newest.index() + 1;
        if index.is_multiple_of(self.tree.period) {
            self.collect(node, version.oldest(), index)
        } else {
            version.oldest()
        }
    }
}

#[inline]
fn leaf_prefix<T, A: Atomics>(entry: &LeafEntry<'_, T, A>) -> Prefix {
    Prefix::of_leaf(entry.index(), *entry.key())
}
