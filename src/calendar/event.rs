//! Copies of events, which belong to nobody until one of them is claimed.

use std::mem::MaybeUninit;
use std::ptr;

/// A key with the bits of its value. Neither cloning nor dropping it touches the value.
pub(super) struct Event<K, V> {
    pub(super) key: K,
    pub(super) value: MaybeUninit<V>,
}

impl<K, V> Event<K, V> {
    #[inline]
    pub(super) fn new(key: K, value: V) -> Self {
        let value = MaybeUninit::new(value);
        Self { key, value }
    }

    /// # Safety
    ///
    /// The caller owns the event, and claims no other copy of it.
    #[inline]
    pub(super) unsafe fn claim(self) -> (K, V) {
        // SAFETY: every event starts in `new`, and the caller is its one owner.
        (self.key, unsafe { self.value.assume_init() })
    }
}

impl<K: Copy, V> Clone for Event<K, V> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: the key is `Copy`, and a `MaybeUninit` claims no ownership.
        unsafe { ptr::read(self) }
    }
}
