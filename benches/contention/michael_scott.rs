//! The lock-free queue of Michael and Scott (PODC 1996), with epochs, and with a cache line for each end.

use std::ptr::null_mut;

use crossbeam_utils::CachePadded;
use veriq::atomics::{AtomicPtr, Atomics, Ordering::SeqCst};

struct Node<A: Atomics>(AtomicPtr<Self, A>, u64);

pub struct MichaelScott<A: Atomics> {
    /// The node before the first value's.
    head: CachePadded<AtomicPtr<Node<A>, A>>,
    tail: CachePadded<AtomicPtr<Node<A>, A>>,
}

impl<A: Atomics> MichaelScott<A> {
    pub fn new() -> Self {
        let first = A::alloc(Node(AtomicPtr::new(null_mut()), 0));
        let [head, tail] = [first; 2].map(|node| AtomicPtr::new(node).into());
        Self { head, tail }
    }

    pub fn enqueue(&self, value: u64) {
        let (_guard, ours) = (A::pin(), A::alloc(Node(AtomicPtr::new(null_mut()), value)));
        loop {
            let last = self.tail.load(SeqCst);
            // SAFETY: the tail leaves a node before that is retired, and we are pinned.
            let link = &unsafe { A::deref(last) }.0;
            let mut next = link.load(SeqCst);
            if next.is_null() {
                if link.compare_exchange(next, ours, SeqCst, SeqCst).is_err() {
                    continue;
                }
                next = ours;
            }
            let _ = self.tail.compare_exchange(last, next, SeqCst, SeqCst);
            if next == ours {
                return;
            }
        }
    }

    pub fn dequeue(&self) -> Option<u64> {
        let guard = A::pin();
        loop {
            let (first, last) = (self.head.load(SeqCst), self.tail.load(SeqCst));
            // SAFETY: the head leaves a node before that is retired, and we are pinned.
            let next = unsafe { A::deref(first) }.0.load(SeqCst);
            if next.is_null() {
                return None;
            }
            let end = if first == last {
                &self.tail
            } else {
                &self.head
            };
            if end.compare_exchange(first, next, SeqCst, SeqCst).is_ok() && first != last {
                // SAFETY: both ends have left `first`, and `next` was the head while we were pinned.
                unsafe {
                    guard.retire(first);
                    return Some(A::deref(next).1);
                }
            }
        }
    }
}

impl<A: Atomics> Drop for MichaelScott<A> {
    fn drop(&mut self) {
        while self.dequeue().is_some() {}
        // SAFETY: no other thread is left, and only this node has not been retired.
        unsafe { A::free(self.head.load(SeqCst)) };
    }
}
