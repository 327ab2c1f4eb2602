//! A physical bucket: Harris's sorted list (DISC 2001) with four node states.

use super::checks::{CONFLICT, DEQUEUE_MET_MIGRATION, LATER_EPOCH, NO_EPOCH};
use super::current::{Epoch, Reading};
use super::event::Event;
use super::key::Key;
use super::layout::Layout;
use super::node::{Link, Next, NodeRef, State};
use super::stamp::{Rank, Stamp};
use crate::atomics::{Atomics, Guard, hooks::sized};

/// A reshuffle has frozen the part of the table that an operation needs.
pub(super) struct Blocked;

/// The outcome of [`Bucket::get_min`].
pub(super) enum Minimum<T> {
    Found(T),
    /// ⊥: the next event belongs to a later virtual bucket.
    Later,
    /// ∅: no event follows in the whole list.
    Nothing,
    /// ABORT: the epoch or the table is out of date.
    Stale,
}

/// A place in a list: a live link, then a run of deleted nodes, then `right`.
pub(super) struct Window<'g, K, V, A: Atomics> {
    left: &'g Next<K, V, A>,
    /// What `left` held.
    seen: Link<'g, K, V, A>,
    /// The length of the run.
    dead: usize,
    right: Link<'g, K, V, A>,
}

impl<'g, K: Key, V, A: Atomics> Window<'g, K, V, A> {
    #[inline]
    fn at(left: &'g Next<K, V, A>, seen: Link<'g, K, V, A>) -> Self {
        Self {
            left,
            seen,
            dead: 0,
            right: seen,
        }
    }

    #[inline]
    pub(super) fn right(&self) -> Option<NodeRef<'g, K, V, A>> {
        self.right.node()
    }

    /// Steps over the right node, `node`, whose link is `link`.
    #[inline]
    pub(super) fn pass(
        &mut self,
        node: NodeRef<'g, K, V, A>,
        link: Link<'g, K, V, A>,
    ) -> Result<(), Blocked> {
        match link.state() {
            State::Valid | State::Invalid => *self = Self::at(node.next(), link),
            State::Deleted => (self.dead, self.right) = (self.dead + 1, link),
            State::Moving => return Err(Blocked),
        }
        Ok(())
    }

    /// Extends the run over the deleted nodes that follow it, whatever their keys.
    #[inline]
    fn pass_deleted(&mut self, guard: &'g Guard<'_, A>) {
        while let Some(node) = self.right()
            && let link = node.next().load(guard)
            && link.state() == State::Deleted
        {
            (self.dead, self.right) = (self.dead + 1, link);
        }
    }

    /// Tries to put a new node in place of the run, with one CAS.
    #[inline]
    pub(super) fn insert(
        &self,
        contents: (Event<K, V>, Stamp),
        state: State,
        guard: &'g Guard<'_, A>,
    ) -> Option<NodeRef<'g, K, V, A>> {
        let next = self.right.with(state);
        let node = self.left.insert(self.seen, contents, next)?;
        // SAFETY: that CAS unlinked the run.
        unsafe { self.retire_run(guard) };
        Some(node)
    }

    /// Tries once to cut out the run.
    #[inline]
    fn unlink(&self, guard: &'g Guard<'_, A>) {
        let shortcut = self.right.with(self.seen.state());
        if self.dead > 0 && self.left.replace(self.seen, shortcut).is_ok() {
            // SAFETY: that CAS unlinked the run.
            unsafe { self.retire_run(guard) }
        }
    }

    /// # Safety
    ///
    /// This thread has just unlinked the run.
    #[inline]
    unsafe fn retire_run(&self, guard: &'g Guard<'_, A>) {
        let mut link = self.seen;
        for remaining in (0..self.dead).rev() {
            let node = link.node().expect("a deleted node's link never changes");
            if remaining > 0 {
                link = node.next().load(guard);
            }
            // SAFETY: the caller's promise.
            unsafe { node.retire(guard) }
        }
    }
}

/// The list of one physical bucket, sorted by key and then by rank. Its head is
/// `Valid` until a reshuffle makes it `Moving` for good.
pub(super) struct Bucket<K, V, A: Atomics> {
    pub(super) head: Next<K, V, A>,
}

impl<K: Key, V, A: Atomics> Bucket<K, V, A> {
    pub(super) fn new() -> Self {
        Self { head: Next::null() }
    }

    /// The place before the first node.
    #[inline]
    pub(super) fn front<'g>(
        &'g self,
        guard: &'g Guard<'_, A>,
    ) -> Result<Window<'g, K, V, A>, Blocked> {
        let seen = self.head.load(guard);
        match seen.state() {
            State::Moving => Err(Blocked),
            _ => Ok(Window::at(&self.head, seen)),
        }
    }

    /// Links `event` behind all equal keys (lines C1 to C12), and returns its node and how many
    /// others it passed. After a conflict or a reshuffle the caller still owns the value.
    #[inline]
    pub(super) fn connect<'g>(
        &'g self,
        event: &Event<K, V>,
        epoch: Epoch,
        guard: &'g Guard<'_, A>,
    ) -> Option<(NodeRef<'g, K, V, A>, usize)> {
        let mut window = self.front(guard).ok()?;
        let (mut walked, mut repeat) = (0, false);
        while let Some(node) = window.right().filter(|node| node.key() <= event.key) {
            window.pass(node, node.next().load(guard)).ok()?;
            walked += 1;
            repeat = node.key() == event.key;
        }
        // Falling keys would pile up deleted nodes behind them, where no walk comes.
        window.pass_deleted(guard);

        let contents = (event.clone(), Stamp::enqueued(epoch, repeat));
        Some((window.insert(contents, State::Valid, guard)?, walked))
    }

    /// Puts `event` first in a list that no other thread can see yet.
    pub(super) fn prepend(&self, event: Event<K, V>, repeat: bool, guard: &Guard<'_, A>) {
        let (first, stamp) = (self.head.load(guard), Stamp::enqueued(Epoch(0), repeat));
        let linked = self.head.insert(first, (event, stamp), first);
        assert!(linked.is_some(), "a private list has no other writer");
    }

    /// Offers `claim` the first event of the virtual bucket `current.index` (lines G1 to G18).
    /// It gets the node and its link, and fails with the link if that has changed.
    #[inline]
    pub(super) fn get_min<'g, T>(
        &'g self,
        current: Reading,
        layout: &Layout<K>,
        guard: &'g Guard<'_, A>,
        claim: impl Fn(NodeRef<'g, K, V, A>, Link<'g, K, V, A>) -> Result<T, Link<'g, K, V, A>>,
    ) -> Minimum<T> {
        let Ok(mut window) = self.front(guard) else {
            return Minimum::Stale;
        };
        let outcome = 'walk: loop {
            let Some(node) = window.right() else {
                break Minimum::Nothing;
            };
            let mut link = node.next().load(guard);
            while link.state() == State::Valid {
                let index = layout.index(node.key());
                if index > current.index {
                    break 'walk Minimum::Later;
                } else if index < current.index {
                    // Its enqueue had not rewound `current` when we read that.
                    break;
                } else if node.stamp().epoch() > current.epoch && !NO_EPOCH.planted::<A>() {
                    LATER_EPOCH.hit::<A>();
                    return Minimum::Stale;
                }
                match claim(node, link) {
                    Ok(claimed) => {
                        // Deleted nodes stay until the bucket is done (section 3.5),
                        // unless they are many.
                        if window.dead >= sized::<A, _>(16, 2) {
                            window.unlink(guard);
                        }
                        return Minimum::Found(claimed);
                    }
                    Err(found) => link = found,
                }
                if link.state() == State::Deleted {
                    CONFLICT.hit::<A>();
                }
            }
            if window.pass(node, link).is_err() {
                DEQUEUE_MET_MIGRATION.hit::<A>();
                return Minimum::Stale;
            }
        };
        // The deleted nodes that we passed may have been migrated, not dequeued.
        if window.dead > 0 && self.front(guard).is_err() {
            return Minimum::Stale;
        }
        window.unlink(guard);
        outcome
    }

    /// Freezes the head (lines B1 to B5), and returns the start of the frozen list.
    pub(super) fn block<'g>(&self, guard: &'g Guard<'_, A>) -> Front<'g, K, V, A> {
        Front {
            link: self.head.freeze(guard),
            rank: Rank(0),
        }
    }

    /// The start of a list whose head is known to be frozen.
    pub(super) fn blocked<'g>(&self, guard: &'g Guard<'_, A>) -> Front<'g, K, V, A> {
        let link = self.head.load(guard);
        debug_assert_eq!(link.state(), State::Moving);
        Front {
            link,
            rank: Rank(0),
        }
    }
}

/// How far a helper has come in freezing a list. No link before this can change
/// again, so every helper sees the same nodes at the same ranks.
pub(super) struct Front<'g, K, V, A: Atomics> {
    link: Link<'g, K, V, A>,
    rank: Rank,
}

impl<'g, K: Key, V, A: Atomics> Front<'g, K, V, A> {
    /// Freezes and returns the next node that still holds an event (lines BN1 to BN13).
    #[inline]
    pub(super) fn block_next(
        &mut self,
        guard: &'g Guard<'_, A>,
    ) -> Option<(NodeRef<'g, K, V, A>, Rank)> {
        loop {
            let node = self.link.node()?;
            self.rank.0 += 1;
            self.link = node.next().leave(State::Valid, State::Moving, guard);
            match self.link.state() {
                State::Moving => return Some((node, self.rank)),
                // Every true copy was validated before this table was published.
                State::Invalid => {
                    self.link = node.next().leave(State::Invalid, State::Deleted, guard)
                }
                State::Valid | State::Deleted => {}
            }
        }
    }

    /// Adds the keys of the events from here on to `keys`, without freezing them.
    pub(super) fn sample(&self, keys: &mut Vec<K>, guard: &'g Guard<'_, A>) {
        let mut link = self.link;
        while let Some(node) = link.node() {
            link = node.next().load(guard);
            if matches!(link.state(), State::Valid | State::Moving) {
                keys.push(node.key());
            }
        }
    }
}
