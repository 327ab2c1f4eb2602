//! The tree of figure 3 in Jayanti and Petrovic, in single words.
//!
//! A leaf holds its producer's front stamp. An inner node names the leaf below it that has
//! the smallest, which leaves room for a version. `proofs-notes/mpsc.md` has the argument.

use std::hash::{Hash, Hasher};

use crossbeam_utils::CachePadded;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe, linked, summarised, summarised_on, versioned};
use crate::atomics::{AtomicU64, Atomics};

const SINGLE_REFRESH: Fault = Fault("single-refresh");
const UNTAGGED: Fault = Fault("untagged");

/// The most producers that a tree can have. It leaves a version at least 43 bits.
const MAX_LEAVES: usize = 1 << 20;

/// Set in a leaf that has no front, beside the stamp that it held last. So such
/// a leaf compares above every stamp, and never looks as it did before.
const VACANT: u64 = 1 << 63;

/// The distance between stamps, which leaves room for a [mark](Stamp::marked).
const TICK: u64 = 4;

/// Set in the clock once it has been [closed](Tree::close). Ticks leave this bit alone.
const CLOSED: u64 = 1;

/// A value's rank: the smallest is served first. No two values of a tree have the same.
///
/// There are 2⁶¹ of them, which last 73 years at 10⁹ values a second.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stamp(u64);

impl Stamp {
    /// Whether this is the very next stamp that the clock gave after `earlier`.
    #[inline]
    pub(crate) fn follows(self, earlier: Self) -> bool {
        self.0 == earlier.0 + TICK
    }

    /// The same stamp in the opposite order, in which the newest is served first.
    #[inline]
    pub(crate) fn reversed(self) -> Self {
        Self(VACANT - TICK - self.0)
    }

    /// A stamp of the same rank, for a value that comes to the front again. It differs
    /// from this one, and from those of the two turns before.
    #[inline]
    pub(crate) fn marked(self, turn: u64) -> Self {
        Self(self.0 + 1 + turn % (TICK - 1))
    }
}

/// A producer's number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Leaf(usize);

impl Leaf {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0
    }
}

/// What a refresh has found in its node.
#[derive(Clone, Copy)]
struct Seen {
    word: u64,
    /// Which of its bits are a version. A leaf has none.
    version: u64,
}

impl Seen {
    /// The word that replaces this one, with `content` below its version.
    #[inline(always)]
    fn next<A: Atomics>(self, content: u64) -> u64 {
        let lowest = self.version & self.version.wrapping_neg();
        let step = if UNTAGGED.planted::<A>() { 0 } else { lowest };
        (self.word & self.version).wrapping_add(step) | content
    }
}

/// An inner node is [`linked`], so a model follows it by itself.
impl Hash for Seen {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.version == 0).then_some(self.word).hash(hasher);
    }
}

/// A clock, and a tournament among the producers' front stamps.
pub(crate) struct Tree<A: Atomics> {
    clock: CachePadded<AtomicU64<A>>,
    /// In heap order: node `i` has the children `2i + 1` and `2i + 2`, and leaves come last.
    nodes: Box<[AtomicU64<A>]>,
    /// The low bits of an inner node, which name a leaf, or are all ones for none.
    /// The bits above are a version, which makes the node's CAS an LL/SC pair.
    name: u64,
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
        let name = (leaves as u64 + 1).next_power_of_two() - 1;
        // All ones is empty in both kinds of node. It also makes each version wrap at
        // its first step, so that every test and search crosses the wrap.
        let nodes: Box<[_]> = (1..2 * leaves).map(|_| AtomicU64::new(u64::MAX)).collect();
        for inner in &nodes[..leaves - 1] {
            versioned(inner, !name);
        }
        Self {
            clock: AtomicU64::new(0).into(),
            nodes,
            name,
        }
    }

    /// Every leaf, in order.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = Leaf> + use<A> {
        (0..=self.first_leaf()).map(Leaf)
    }

    /// A stamp that is larger than all earlier ones (lines 1 and 2).
    #[inline]
    pub(crate) fn stamp(&self) -> Stamp {
        Stamp(self.clock.fetch_add(TICK, SeqCst))
    }

    /// As [`stamp`](Self::stamp), unless the clock has been closed.
    #[inline]
    pub(crate) fn stamp_if_open(&self) -> Option<Stamp> {
        Some(self.stamp()).filter(|Stamp(stamp)| stamp & CLOSED == 0)
    }

    /// Makes [`stamp_if_open`](Self::stamp_if_open) fail from now on, and returns how many
    /// stamps it has given.
    pub(crate) fn close(&self) -> u64 {
        self.clock.fetch_or(CLOSED, SeqCst) / TICK
    }

    /// The leaf of the smallest stamp that has reached the root.
    #[inline]
    pub(crate) fn root(&self) -> Option<Leaf> {
        let winner = self.winner(0);
        (winner != self.nobody()).then_some(winner)
    }

    /// Carries a change of `leaf`'s front, which `front` reads from `local`, to the root (lines 5 to 10).
    ///
    /// The front must not come back to a stamp that it has had, unless that is marked.
    #[inline(always)]
    pub(crate) fn propagate<L: Hash>(
        &self,
        leaf: Leaf,
        local: &mut L,
        front: impl Fn(&mut L) -> Option<Stamp>,
    ) {
        self.climb(leaf, local, |local, seen| {
            let vacant = if UNTAGGED.planted::<A>() {
                u64::MAX
            } else {
                seen | VACANT
            };
            Some(front(local).map_or(vacant, |Stamp(stamp)| stamp))
        });
    }

    /// As [`propagate`](Self::propagate), for a producer that has just added `stamp`.
    /// It stops if that is not its front, for then a consumer is bound to propagate.
    #[inline(always)]
    pub(crate) fn offer(&self, leaf: Leaf, stamp: Stamp, is_front: impl Fn() -> bool) {
        summarised::<A, _>(|| self.climb(leaf, &mut (), |(), _| is_front().then_some(stamp.0)));
    }

    #[inline(always)]
    fn climb<L: Hash>(
        &self,
        leaf: Leaf,
        local: &mut L,
        front: impl Fn(&mut L, u64) -> Option<u64>,
    ) {
        let mut node = self.first_leaf() + leaf.0;
        if !self.update(node, 0, local, front) {
            return;
        }
        while node > 0 {
            node = (node - 1) / 2;
            self.update(node, !self.name, &mut (), |(), _| {
                Some(self.play(2 * node + 1, 2 * node + 2).0 as u64)
            });
        }
    }

    /// Brings `node`, with its `version` bits, up to date (lines 8 and 9). `refreshed` gets the node's
    /// word, reads what is below it and returns the other bits. Returns false if that gives up.
    #[inline(always)]
    fn update<L: Hash>(
        &self,
        node: usize,
        version: u64,
        local: &mut L,
        refreshed: impl Fn(&mut L, u64) -> Option<u64>,
    ) -> bool {
        let node = &self.nodes[node];
        let seen = |word| Seen { word, version };
        // Lines 16 to 18. A failed CAS is also the next attempt's read of the node.
        let attempt = |local: &mut L, old: Seen| {
            let content = summarised_on::<A, _, _>(local, |local| refreshed(local, old.word));
            let Some(content) = content else {
                return Ok(false);
            };
            let swap = node.compare_exchange(old.word, old.next::<A>(content), SeqCst, SeqCst);
            swap.map(|_| true).map_err(seen)
        };
        let both_attempts = |local: &mut L| {
            let mut outcome =
                summarised_on::<A, _, _>(local, |local| attempt(local, seen(node.load(SeqCst))));
            if let (Err(found), false) = (outcome, SINGLE_REFRESH.planted::<A>()) {
                outcome = attempt(local, found);
            }
            // If both attempts fail, the refresh that beat the second one read the
            // children after we began, so it carried our change for us.
            outcome.unwrap_or_else(|_| {
                Probe("refresh-lost-twice").hit::<A>();
                true
            })
        };
        linked(node, || summarised_on::<A, _, _>(local, both_attempts))
    }

    /// Of the leaves that two nodes name, the one with the smaller stamp.
    #[inline(always)]
    fn play(&self, left: usize, right: usize) -> Leaf {
        let stamp = |leaf: Leaf| self.nodes[self.first_leaf() + leaf.0].load(SeqCst);
        let (left, right) = (self.winner(left), self.winner(right));
        if left == self.nobody() || (right != self.nobody() && stamp(right) < stamp(left)) {
            right
        } else {
            left
        }
    }

    /// The leaf that `node` names, or [nobody](Self::nobody). A leaf names itself, unless it
    /// is vacant.
    #[inline(always)]
    fn winner(&self, node: usize) -> Leaf {
        summarised::<A, _>(|| {
            let word = self.nodes[node].load(SeqCst);
            match node.checked_sub(self.first_leaf()) {
                Some(leaf) if word < VACANT => Leaf(leaf),
                Some(_) => self.nobody(),
                None => Leaf((word & self.name) as usize),
            }
        })
    }

    /// What a node names if no leaf below it has a front.
    #[inline(always)]
    fn nobody(&self) -> Leaf {
        Leaf(self.name as usize)
    }

    #[inline]
    fn first_leaf(&self) -> usize {
        self.nodes.len() / 2
    }
}
