//! A wait-free stack for one pusher and one popper, in a constant number of steps.
//!
//! The pusher chains nodes onto an inbox. The popper takes the whole inbox with one swap
//! and lays it on a chain that it keeps to itself.

use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::Probe;
use crate::atomics::{AtomicPtr, Atomics, UnsafeCell};
use crate::timestamp::Stamp;

struct Node<T, A: Atomics> {
    stamp: Stamp,
    value: UnsafeCell<Option<T>, A>,
    below: UnsafeCell<*mut Self, A>,
    /// The lowest node of the inbox when this one joined it. Unused if `below` was null.
    bottom: *mut Self,
}

/// Owns the nodes from a top one down.
struct Chain<T, A: Atomics>(*mut Node<T, A>);

impl<T, A: Atomics> Chain<T, A> {
    fn pop(&mut self) -> Option<T> {
        if self.0.is_null() {
            return None;
        }
        // SAFETY: the chain owns its nodes, and leaves this one before freeing it.
        unsafe {
            let top = A::deref(self.0);
            self.0 = top.below.with(|below| *below);
            let value = top.value.with_mut(|value| (*value).take());
            A::free(top.as_ptr());
            value
        }
    }

    fn clear(&mut self) {
        while self.pop().is_some() {}
    }
}

impl<T, A: Atomics> Drop for Chain<T, A> {
    fn drop(&mut self) {
        /// Goes on where a value's destructor has panicked.
        struct Rest<'a, T, A: Atomics>(&'a mut Chain<T, A>);

        impl<T, A: Atomics> Drop for Rest<'_, T, A> {
            fn drop(&mut self) {
                self.0.clear();
            }
        }

        Rest(self).0.clear();
    }
}

/// The top of the nodes that the popper has not taken yet, or null.
struct Inbox<T, A: Atomics>(CachePadded<AtomicPtr<Node<T, A>, A>>);

impl<T, A: Atomics> Drop for Inbox<T, A> {
    fn drop(&mut self) {
        drop(Chain(self.0.load(SeqCst)));
    }
}

/// The pusher's end.
pub(super) struct Giver<T, A: Atomics> {
    inbox: Arc<Inbox<T, A>>,
    /// The lowest node of the inbox, unless that is empty.
    bottom: *mut Node<T, A>,
}

/// The popper's end.
pub(super) struct Taker<T, A: Atomics> {
    inbox: Arc<Inbox<T, A>>,
    kept: Chain<T, A>,
    /// How often it has taken nodes from the inbox.
    turn: u64,
}

// SAFETY: each end is the only one of its kind, and values only move from one to the other.
unsafe impl<T: Send, A: Atomics> Send for Giver<T, A> {}
// SAFETY: as for `Giver`.
unsafe impl<T: Send, A: Atomics> Send for Taker<T, A> {}

/// The two ends of an empty stack.
pub(super) fn ends<T, A: Atomics>() -> (Giver<T, A>, Taker<T, A>) {
    let inbox = Arc::new(Inbox(AtomicPtr::new(ptr::null_mut()).into()));
    let giver = Giver {
        inbox: Arc::clone(&inbox),
        bottom: ptr::null_mut(),
    };
    let kept = Chain(ptr::null_mut());
    (
        giver,
        Taker {
            inbox,
            kept,
            turn: 0,
        },
    )
}

impl<T, A: Atomics> Giver<T, A> {
    #[inline]
    pub(super) fn push(&mut self, stamp: Stamp, value: T) {
        let inbox = &self.inbox.0;
        let top = inbox.load(SeqCst);
        let node = A::alloc(Node {
            stamp,
            value: UnsafeCell::new(Some(value)),
            below: UnsafeCell::new(top),
            bottom: self.bottom,
        });
        if !top.is_null() {
            if inbox.compare_exchange(top, node, SeqCst, SeqCst).is_ok() {
                return;
            }
            Probe("inbox-taken").hit::<A>();
            // SAFETY: no other thread has seen the node.
            unsafe {
                A::deref(node)
                    .below
                    .with_mut(|below| *below = ptr::null_mut())
            };
        }
        // The popper only ever empties the inbox, so an empty one stays empty.
        self.bottom = node;
        inbox.store(node, SeqCst);
    }

    /// Whether the value pushed last is still on the stack.
    #[inline]
    pub(super) fn holds_last(&self) -> bool {
        // Whoever takes the inbox pops its top.
        !self.inbox.0.load(SeqCst).is_null()
    }
}

impl<T, A: Atomics> Taker<T, A> {
    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let top = self.inbox.0.swap(ptr::null_mut(), SeqCst);
        if !top.is_null() {
            // SAFETY: the swap made the inbox's nodes ours, and `bottom` is one of them.
            unsafe {
                let top = A::deref(top);
                let alone = top.below.with(|below| (*below).is_null());
                let bottom = if alone { top } else { A::deref(top.bottom) };
                bottom.below.with_mut(|below| *below = self.kept.0);
            }
            self.kept.0 = top;
            self.turn += 1;
        }
        self.kept.pop()
    }

    /// The stamp of the value on top. Its mark fails the CAS of a pusher that
    /// saw this value on top, pushed another, and was too slow to offer that.
    #[inline]
    pub(super) fn top(&self) -> Option<Stamp> {
        let inbox = self.inbox.0.load(SeqCst);
        let top = if inbox.is_null() { self.kept.0 } else { inbox };
        // SAFETY: only this end frees nodes.
        (!top.is_null()).then(|| unsafe { A::deref(top) }.stamp.marked(self.turn))
    }
}
