//! List nodes and their marked links. The lists' raw pointers stay in this file.
//!
//! Every pointer in a [`Next`] is null or a node, and a node is retired only after
//! it is unlinked. So whatever is loaded under a guard lives as long as the guard.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;

use super::event::Event;
use super::stamp::Stamp;
use crate::atomics::{AtomicPtr, Atomics, Guard, Ordering::SeqCst, Ref, UnsafeCell};

/// A node's state (figure 5), kept in the two low bits of its own successor pointer.
///
/// The pointer can change only while the node is `Valid` or `Invalid`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// VAL: it holds an event that can be dequeued.
    Valid = 0b00,
    /// DEL: its event has left, by a dequeue or a migration.
    Deleted = 0b01,
    /// INV: a copy that has not been validated.
    Invalid = 0b10,
    /// MOV: frozen, until its event is in the next table.
    Moving = 0b11,
}

const STATE_BITS: usize = 0b11;

/// One event in one table. Dropping a node never drops its value.
#[repr(C, align(4))]
struct Node<K, V, A: Atomics> {
    next: Next<K, V, A>,
    key: K,
    stamp: Stamp,
    /// Copies hold the same bits. They belong to whoever turns a `Valid` node to
    /// `Deleted`, and an event has one `Valid` node at most (lemma 5).
    value: UnsafeCell<MaybeUninit<V>, A>,
}

/// A node that lives for `'g`.
pub(super) struct NodeRef<'g, K, V, A: Atomics>(Ref<'g, Node<K, V, A>, A>);

impl<'g, K: Copy, V, A: Atomics> NodeRef<'g, K, V, A> {
    #[inline]
    pub(super) fn key(self) -> K {
        self.0.key
    }

    #[inline]
    pub(super) fn stamp(self) -> Stamp {
        self.0.stamp
    }

    #[inline]
    pub(super) fn next(self) -> &'g Next<K, V, A> {
        // SAFETY: the node lives for `'g`, not only as long as this `Ref`.
        unsafe { &*ptr::from_ref(&self.0.next) }
    }

    /// Deletes this node and takes its value (line G12), if it is `Valid` and its
    /// link is still `seen`. Otherwise returns the link found.
    #[inline]
    pub(super) fn claim(self, seen: Link<'g, K, V, A>) -> Result<V, Link<'g, K, V, A>> {
        self.next()
            .replace(seen.with(State::Valid), seen.with(State::Deleted))?;
        // SAFETY: this thread made the event's one step from `Valid` to `Deleted`.
        let take = |value: *mut MaybeUninit<V>| unsafe { value.read().assume_init() };
        Ok(self.0.value.with_mut(take))
    }

    /// Deletes this node without taking its value, unless a dequeue or a reshuffle has come
    /// first. Returns whether it did, which makes the value the caller's.
    #[cold]
    pub(super) fn retract(self, guard: &'g Guard<'_, A>) -> bool {
        let mut link = self.next().load(guard);
        while link.state() == State::Valid {
            match self.next().replace(link, link.with(State::Deleted)) {
                Ok(()) => return true,
                Err(found) => link = found,
            }
        }
        false
    }

    /// A frozen node's event, for its copy.
    #[inline]
    pub(super) fn event(self) -> Event<K, V> {
        Event {
            key: self.key(),
            // SAFETY: nothing writes the bits, and a `MaybeUninit` claims no ownership.
            value: self.0.value.with(|value| unsafe { value.read() }),
        }
    }

    /// # Safety
    ///
    /// The caller has just removed the node from its list.
    #[inline]
    pub(super) unsafe fn retire(self, guard: &Guard<'_, A>) {
        // SAFETY: nothing links to the node now, and its destructor touches no value.
        unsafe { guard.retire(self.0.as_ptr()) }
    }
}

/// One value of a [`Next`]: the state of its owner, and the node that follows.
pub(super) struct Link<'g, K, V, A: Atomics> {
    tagged: *mut Node<K, V, A>,
    pinned: PhantomData<&'g ()>,
}

impl<'g, K, V, A: Atomics> Link<'g, K, V, A> {
    #[inline]
    fn new(tagged: *mut Node<K, V, A>) -> Self {
        Self {
            tagged,
            pinned: PhantomData,
        }
    }

    #[inline]
    pub(super) fn state(self) -> State {
        match self.tagged.addr() & STATE_BITS {
            0b00 => State::Valid,
            0b01 => State::Deleted,
            0b10 => State::Invalid,
            _ => State::Moving,
        }
    }

    /// The same successor with another state.
    #[inline]
    pub(super) fn with(self, state: State) -> Self {
        Self::new(
            self.tagged
                .map_addr(|address| address & !STATE_BITS | state as usize),
        )
    }

    /// The successor, or `None` at the tail.
    #[inline]
    pub(super) fn node(self) -> Option<NodeRef<'g, K, V, A>> {
        let node = self.with(State::Valid).tagged;
        // SAFETY: the link was loaded under a guard that lives for `'g`.
        (!node.is_null()).then(|| NodeRef(unsafe { A::deref(node) }))
    }

    /// Asks the processor to start loading the successor.
    #[inline]
    pub(super) fn prefetch(self) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 has SSE, and a prefetch of any address is harmless.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            let start = self.tagged.cast::<i8>();
            _mm_prefetch::<_MM_HINT_T0>(start);
            _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(size_of::<Node<K, u64, A>>() - 4));
        }
    }
}

macro_rules! copy_whatever_the_value {
    ($($pointer:ident),*) => {$(
        impl<K, V, A: Atomics> Clone for $pointer<'_, K, V, A> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<K, V, A: Atomics> Copy for $pointer<'_, K, V, A> {}
    )*};
}

copy_whatever_the_value!(NodeRef, Link);

/// A shared [`Link`]: a bucket's head or a node's successor.
pub(super) struct Next<K, V, A: Atomics>(AtomicPtr<Node<K, V, A>, A>);

impl<K, V, A: Atomics> Next<K, V, A> {
    pub(super) fn null() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline]
    pub(super) fn load<'g>(&self, _: &'g Guard<'_, A>) -> Link<'g, K, V, A> {
        Link::new(self.0.load(SeqCst))
    }

    /// Compare-and-swap. A failure returns the link found.
    #[inline]
    pub(super) fn replace<'g>(
        &self,
        old: Link<'g, K, V, A>,
        new: Link<'g, K, V, A>,
    ) -> Result<(), Link<'g, K, V, A>> {
        let outcome = self
            .0
            .compare_exchange(old.tagged, new.tagged, SeqCst, SeqCst);
        outcome.map(drop).map_err(Link::new)
    }

    /// Makes a head `Moving`, and returns the resulting link.
    pub(super) fn freeze<'g>(&self, _: &'g Guard<'_, A>) -> Link<'g, K, V, A> {
        Link::new(self.0.fetch_or(State::Moving as usize, SeqCst)).with(State::Moving)
    }

    /// Changes the state to `to` if it is `from`, and returns the resulting link.
    #[inline]
    pub(super) fn leave<'g>(
        &self,
        from: State,
        to: State,
        guard: &'g Guard<'_, A>,
    ) -> Link<'g, K, V, A> {
        let mut link = self.load(guard);
        while link.state() == from {
            link = self
                .replace(link, link.with(to))
                .err()
                .unwrap_or(link.with(to));
        }
        link
    }

    /// Tries to replace `old` with a link to a new node, whose own link is `next`. The owner
    /// of `self` keeps its state.
    #[inline]
    pub(super) fn insert<'g>(
        &self,
        old: Link<'g, K, V, A>,
        (Event { key, value }, stamp): (Event<K, V>, Stamp),
        next: Link<'g, K, V, A>,
    ) -> Option<NodeRef<'g, K, V, A>> {
        let pointer = A::alloc(Node {
            next: Self(AtomicPtr::new(next.tagged)),
            key,
            stamp,
            value: UnsafeCell::new(value),
        });
        // SAFETY: once shared, the node is retired under the guard of `'g` or later.
        let node = unsafe { A::deref(pointer) };
        if self
            .replace(old, Link::new(pointer).with(old.state()))
            .is_ok()
        {
            return Some(NodeRef(node));
        }
        // SAFETY: no other thread has seen the node.
        unsafe { A::free(pointer) };
        None
    }

    /// Frees this list's nodes. The values of `Valid` ones go to `left_over`.
    ///
    /// # Safety
    ///
    /// This is a bucket's head. No thread can reach its table, now or later.
    pub(super) unsafe fn free_list(&self, mut left_over: impl FnMut(*const V)) {
        let mut link = Link::new(self.0.load(SeqCst));
        while let Some(NodeRef(node)) = link.node() {
            link = Link::new(node.next.0.load(SeqCst));
            if link.state() == State::Valid {
                node.value.with_mut(|value| left_over(value.cast()));
            }
            // SAFETY: the list owns the node, and we have left it.
            unsafe { A::free(node.as_ptr()) }
        }
    }
}
