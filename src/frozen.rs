//! Shared data that never changes.

use crate::atomics::{Atomics, UnsafeCell};

/// A value that is written once, when it is made. A model checks that each reader
/// is ordered after that write.
pub(crate) struct Frozen<T, A: Atomics>(UnsafeCell<T, A>);

impl<T, A: Atomics> Frozen<T, A> {
    #[inline]
    #[track_caller]
    pub(crate) fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    #[inline]
    #[track_caller]
    pub(crate) fn get(&self) -> &T {
        // SAFETY: nothing writes to the cell.
        self.0.with(|value| unsafe { &*value })
    }
}
