//! The lock-free queue of Michael and Scott (PODC 1996), with epochs in place of counted
//! pointers.
//!
//! It is the baseline for step counts: of p threads that race for one CAS, all but one
//! start again, so an operation can take Ω(p) steps even on average.

use std::hash::Hash;
use std::ptr;
use std::sync::Arc;

use veriq::atomics::Ordering::SeqCst;
use veriq::atomics::hooks::summarised;
use veriq::atomics::{AtomicPtr, Atomics, Collector, Participant, Std};

use super::Effort::{Iterations, Preemptions, Unbounded};
use super::Tier::{Deep, Quick, Suite};
use super::{Entry, GENERATED};
use crate::Engine::{Loom, Progress, Shuttle, States, Threads};
use crate::{Driver, Model, SpecName, Subject};

#[rustfmt::skip]
pub(super) fn entries() -> Vec<Entry> {
    fn driver<A: Atomics>() -> Driver<Handle<A>> {
        Driver::per_thread(|threads| queue(threads.count()))
            .enqueue(Handle::enqueue)
            .dequeue(Handle::dequeue)
    }
    let subject = Subject::new("michael-scott", SpecName::Fifo)
        .symmetric()
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    vec![Entry::new(subject, &[
        (Quick, Loom, "enq(1) | deq", Unbounded),
        (Suite, Loom, "enq(1) deq | enq(2) deq", Preemptions(3)),
        (Quick, States, "enq(1) deq | enq(2) deq", Unbounded),
        (Suite, States, "enq(1) | enq(2) | deq deq", Unbounded),
        (Deep, States, "enq(1) deq | enq(2) deq | enq(3) deq", Unbounded),
        (Quick, Progress, "enq(1) deq | enq(2) deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(5_000)),
        (Deep, Shuttle, GENERATED, Iterations(500_000)),
        (Quick, Threads, GENERATED, Iterations(20_000)),
    ])]
}

struct Node<A: Atomics> {
    next: AtomicPtr<Node<A>, A>,
    value: u64,
}

impl<A: Atomics> Node<A> {
    fn alloc(value: u64) -> *mut Self {
        let next = AtomicPtr::new(ptr::null_mut());
        A::alloc(Self { next, value })
    }
}

struct List<A: Atomics> {
    /// A dummy node. The values are in the nodes after it.
    head: AtomicPtr<Node<A>, A>,
    /// The last node or the one before it, and never one before `head`.
    tail: AtomicPtr<Node<A>, A>,
}

impl<A: Atomics> Drop for List<A> {
    fn drop(&mut self) {
        let mut node = self.head.load(SeqCst);
        while !node.is_null() {
            // SAFETY: the list owns the nodes from `head` on, and no handle is left.
            unsafe {
                let next = A::deref(node).next.load(SeqCst);
                A::free(node);
                node = next;
            }
        }
    }
}

struct Handle<A: Atomics> {
    list: Arc<List<A>>,
    participant: Participant<A>,
}

fn queue<A: Atomics>(handles: usize) -> Vec<Handle<A>> {
    let dummy = Node::alloc(0);
    let list = Arc::new(List {
        head: AtomicPtr::new(dummy),
        tail: AtomicPtr::new(dummy),
    });
    let collector = Collector::new();
    let handle = |_| Handle {
        list: Arc::clone(&list),
        participant: collector.register(),
    };
    (0..handles).map(handle).collect()
}

/// Whether `link` was moved from `old` to `new`.
#[track_caller]
fn swing<A: Atomics>(link: &AtomicPtr<Node<A>, A>, old: *mut Node<A>, new: *mut Node<A>) -> bool {
    link.compare_exchange(old, new, SeqCst, SeqCst).is_ok()
}

/// Repeats `round` until it has a result.
fn retry<A: Atomics, R: Hash>(round: impl Fn() -> Option<R>) -> R {
    summarised::<A, _>(|| {
        loop {
            if let Some(result) = summarised::<A, _>(&round) {
                return result;
            }
        }
    })
}

impl<A: Atomics> Handle<A> {
    fn enqueue(&mut self, value: u64) {
        let _pinned = self.participant.pin();
        let node = Node::alloc(value);
        retry::<A, _>(|| {
            // SAFETY: a node is retired only after `tail` has passed it, and we are pinned.
            let tail = unsafe { A::deref(self.list.tail.load(SeqCst)) };
            let next = tail.next.load(SeqCst);
            if !next.is_null() {
                swing(&self.list.tail, tail.as_ptr(), next);
            } else if swing(&tail.next, ptr::null_mut(), node) {
                swing(&self.list.tail, tail.as_ptr(), node);
                return Some(());
            }
            None
        });
    }

    fn dequeue(&mut self) -> Option<u64> {
        let guard = self.participant.pin();
        let (dummy, next) = retry::<A, _>(|| {
            // SAFETY: a node is retired only after `head` has passed it, and we are pinned.
            let head = unsafe { A::deref(self.list.head.load(SeqCst)) };
            let tail = self.list.tail.load(SeqCst);
            let next = head.next.load(SeqCst);
            if next.is_null() {
                return Some(None);
            }
            if head.as_ptr() == tail {
                swing(&self.list.tail, tail, next);
            } else if swing(&self.list.head, head.as_ptr(), next) {
                return Some(Some((head.as_ptr(), next)));
            }
            None
        })?;
        // SAFETY: our CAS unlinked the old dummy, which `tail` had left.
        unsafe { guard.retire(dummy) };
        // SAFETY: `next` was the head while we were pinned.
        Some(unsafe { A::deref(next) }.value)
    }
}
