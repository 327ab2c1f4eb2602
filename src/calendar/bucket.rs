//! A physical bucket: Harris's sorted list (DISC 2001) with four node states.

use std::mem::MaybeUninit;

use super::checks::{CONFLICT, DEQUEUE_MET_MIGRATION, FOLLOWED_FINGER, LATER_EPOCH, NO_EPOCH};
use super::current::{Epoch, Reading};
use super::finger::Fingers;
use super::key::Key;
use super::layout::Layout;
use super::node::{Link, Next, NodeRef, State};
use super::stamp::{Rank, Stamp};
use crate::atomics::{Atomics, Guard, hooks::sized};

/// A reshuffle has frozen the part of the list that an operation needs.
pub(super) struct Frozen;

/// The outcome of [`Bucket::get_min`].
pub(super) enum Minimum<K, V> {
    Taken(K, V, Stamp),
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

    /// The place just after `node`, if that is live, and therefore in its list.
    #[inline]
    pub(super) fn after(node: NodeRef<'g, K, V, A>, guard: &'g Guard<'_, A>) -> Option<Self> {
        let seen = node.next().load(guard);
        matches!(seen.state(), State::Valid | State::Invalid).then(|| Self::at(node.next(), seen))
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
    ) -> Result<(), Frozen> {
        match link.state() {
            State::Valid | State::Invalid => *self = Self::at(node.next(), link),
            State::Deleted => (self.dead, self.right) = (self.dead + 1, link),
            State::Moving => return Err(Frozen),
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

    /// Puts a new node in place of the run, with one CAS. A failure gives the value back.
    #[inline]
    pub(super) fn insert(
        &self,
        event: (K, Stamp, MaybeUninit<V>),
        state: State,
        guard: &'g Guard<'_, A>,
    ) -> Result<NodeRef<'g, K, V, A>, MaybeUninit<V>> {
        let node = self.left.insert(self.seen, event, self.right.with(state))?;
        // SAFETY: that CAS unlinked the run.
        unsafe { self.release_run(guard) };
        Ok(node)
    }

    /// Tries once to cut out the run.
    #[inline]
    fn unlink(&self, guard: &'g Guard<'_, A>) {
        let shortcut = self.right.with(self.seen.state());
        if self.dead > 0 && self.left.replace(self.seen, shortcut).is_ok() {
            // SAFETY: that CAS unlinked the run.
            unsafe { self.release_run(guard) }
        }
    }

    /// # Safety
    ///
    /// This thread has just unlinked the run.
    #[inline]
    unsafe fn release_run(&self, guard: &'g Guard<'_, A>) {
        let mut link = self.seen;
        for remaining in (0..self.dead).rev() {
            let node = link.node().expect("a deleted node's link never changes");
            if remaining > 0 {
                link = node.next().load(guard);
            }
            // SAFETY: the caller's promise.
            unsafe { node.release(guard) }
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
    ) -> Result<Window<'g, K, V, A>, Frozen> {
        let seen = self.head.load(guard);
        match seen.state() {
            State::Moving => Err(Frozen),
            _ => Ok(Window::at(&self.head, seen)),
        }
    }

    /// Links an event behind all equal keys (lines C1 to C12), and returns its stamp and how
    /// many smaller keys it passed. A conflict or a reshuffle gives the value back.
    #[inline]
    pub(super) fn connect(
        &self,
        (key, value): (K, V),
        epoch: Epoch,
        fingers: &Fingers<K, V, A>,
        guard: &Guard<'_, A>,
    ) -> Result<(Stamp, usize), V> {
        let long_walk = sized::<A, usize>(8, 1);
        let Ok(mut window) = self.front(guard) else {
            return Err(value);
        };
        let (mut smaller, mut equal, mut skipped) = (0, 0, false);
        while let Some(node) = window.right().filter(|node| node.key() <= key) {
            if window.pass(node, node.next().load(guard)).is_err() {
                return Err(value);
            }
            *(if node.key() < key {
                &mut smaller
            } else {
                &mut equal
            }) += 1;
            if smaller + equal == long_walk
                && let Some(end_of_run) = fingers.follow(key, guard)
            {
                FOLLOWED_FINGER.hit::<A>();
                (window, skipped) = (end_of_run, true);
            }
        }
        // Falling keys would pile up deleted nodes behind them, where no walk comes.
        window.pass_deleted(guard);

        let mut stamp = Stamp::enqueued(epoch, skipped || equal > 0);
        if stamp.is_repeat() && smaller + equal >= long_walk {
            stamp = stamp.fingered();
        }
        let event = (key, stamp, MaybeUninit::new(value));
        // SAFETY: a failure returns the value that was wrapped just above.
        let unwrap = |value: MaybeUninit<V>| unsafe { value.assume_init() };
        let node = window.insert(event, State::Valid, guard).map_err(unwrap)?;
        if stamp.is_fingered() {
            // SAFETY: the node is stamped as fingered, and this is its one finger.
            unsafe { fingers.point_at(node, guard) }
        }
        Ok((stamp, smaller))
    }

    /// Takes the first event of the virtual bucket `current.index` (lines G1 to G18).
    #[inline]
    pub(super) fn get_min(
        &self,
        current: Reading,
        layout: &Layout<K>,
        guard: &Guard<'_, A>,
    ) -> Minimum<K, V> {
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
                match node.claim(link) {
                    Ok(value) => {
                        // Deleted nodes stay until the bucket is done (section 3.5),
                        // unless they are many.
                        if window.dead >= sized::<A, _>(16, 2) {
                            window.unlink(guard);
                        }
                        return Minimum::Taken(node.key(), value, node.stamp());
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
