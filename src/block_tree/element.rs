//! An enqueued value, waiting for its dequeue.

use crate::atomics::{Atomics, UnsafeCell};

/// Holds a value until it is taken, and drops it if it never is.
pub(super) struct Element<T, A: Atomics>(UnsafeCell<Option<T>, A>);

impl<T, A: Atomics> Element<T, A> {
    #[inline]
    pub(super) fn new(value: Option<T>) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// # Safety
    ///
    /// No other thread takes this element.
    #[inline]
    pub(super) unsafe fn take(&self) -> Option<T> {
        // SAFETY: taking is the only access, and the caller is the only taker.
        self.0.with_mut(|value| unsafe { (*value).take() })
    }
}
