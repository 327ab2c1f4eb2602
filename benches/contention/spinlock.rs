//! A test-and-test-and-set lock on the atomics layer.

use std::cell::UnsafeCell;

use crossbeam_utils::CachePadded;
use veriq::atomics::Ordering::{Acquire, Relaxed, Release};
use veriq::atomics::{AtomicBool, Atomics};

/// The flag has a line to itself, so that spinners do not take the holder's data away.
pub struct SpinLock<T, A: Atomics> {
    is_taken: CachePadded<AtomicBool<A>>,
    data: UnsafeCell<T>,
}

// SAFETY: only the holder of the lock uses the data.
unsafe impl<T: Send, A: Atomics> Sync for SpinLock<T, A> {}

impl<T, A: Atomics> SpinLock<T, A> {
    pub fn new(data: T) -> Self {
        Self {
            is_taken: AtomicBool::new(false).into(),
            data: UnsafeCell::new(data),
        }
    }

    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        while (self
            .is_taken
            .compare_exchange(false, true, Acquire, Relaxed))
        .is_err()
        {
            while self.is_taken.load(Relaxed) {
                A::spin_loop();
            }
        }
        // SAFETY: we hold the lock.
        let result = work(unsafe { &mut *self.data.get() });
        self.is_taken.store(false, Release);
        result
    }
}
