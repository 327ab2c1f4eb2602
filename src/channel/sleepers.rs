//! The receivers that wait for a message, be they threads or tasks.

use std::ptr;
use std::task::Waker;

use super::bitmap::Bitmap;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::Probe;
use crate::atomics::{AtomicPtr, Atomics, UnsafeCell};

/// A waker on the heap, so that one swap can hand it over. It is moved out before it is freed.
type Boxed<A> = UnsafeCell<Option<Waker>, A>;

/// Who is waiting, and how to wake each. A receiver is known by the index of its lease.
pub(super) struct Sleepers<A: Atomics> {
    waiting: Bitmap<A>,
    /// Each is null or owns its waker. Whoever swaps a waker out owns it then.
    wakers: Box<[AtomicPtr<Boxed<A>, A>]>,
}

impl<A: Atomics> Sleepers<A> {
    pub(super) fn new(receivers: usize) -> Self {
        Self {
            waiting: Bitmap::new(receivers),
            wakers: AtomicPtr::zeroed(receivers),
        }
    }

    /// Asks for `waker` to be woken, in place of this receiver's earlier one. The receiver must
    /// look for a message afterwards, and must [`withdraw`](Self::withdraw) in the end.
    pub(super) fn register(&self, receiver: usize, waker: &Waker) {
        let earlier = self.exchange(receiver, Some(waker.clone()));
        self.waiting.insert(receiver);
        drop(earlier);
    }

    pub(super) fn withdraw(&self, receiver: usize) {
        self.waiting.remove(receiver);
        self.exchange(receiver, None);
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Makes one attempt to wake a sleeper. If there is one and this fails, some receiver that has
    /// registered is awake or being woken, and will look at the queue before it sleeps or withdraws.
    #[cold]
    pub(super) fn wake_one(&self) {
        let claimed = self.waiting.claim();
        match claimed.and_then(|receiver| self.exchange(receiver, None)) {
            Some(waker) => waker.wake(),
            None => Probe("wake-lost-race").hit::<A>(),
        }
    }

    pub(super) fn wake_all(&self) {
        let wakers = (0..self.wakers.len()).filter_map(|receiver| self.exchange(receiver, None));
        wakers.for_each(Waker::wake);
    }

    fn exchange(&self, receiver: usize, waker: Option<Waker>) -> Option<Waker> {
        let boxed = |waker| A::alloc(UnsafeCell::new(Some(waker)));
        let old = self.wakers[receiver].swap(waker.map_or(ptr::null_mut(), boxed), SeqCst);
        if old.is_null() {
            return None;
        }
        // SAFETY: the object is from the `alloc` above, and only our swap has taken it out.
        unsafe {
            let waker = A::deref(old).with_mut(|waker| (*waker).take());
            A::free(old);
            waker
        }
    }
}
