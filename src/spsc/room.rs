//! Memory for the bytes of one value.

use std::mem::MaybeUninit;

/// Holds a value's bytes and never drops the value.
pub(crate) trait Room {
    type Value;

    /// A room that has not been written.
    fn vacant() -> Self;

    /// Where to write the value.
    fn place(&mut self) -> *mut Self::Value;

    /// Where the value has been written.
    fn value(&self) -> *const Self::Value;
}

impl<T> Room for MaybeUninit<T> {
    type Value = T;

    #[inline]
    fn vacant() -> Self {
        Self::uninit()
    }

    #[inline]
    fn place(&mut self) -> *mut T {
        self.as_mut_ptr()
    }

    #[inline]
    fn value(&self) -> *const T {
        self.as_ptr()
    }
}

/// Room that is allocated when it is first written. Unlike a `Box<T>`, it outlasts the
/// dequeue of its value, so the producer can still copy the bytes.
pub(crate) struct OnHeap<T>(Option<Box<MaybeUninit<T>>>);

impl<T> Room for OnHeap<T> {
    type Value = T;

    #[inline]
    fn vacant() -> Self {
        Self(None)
    }

    #[inline]
    fn place(&mut self) -> *mut T {
        self.0.get_or_insert_with(Box::new_uninit).as_mut_ptr()
    }

    #[inline]
    fn value(&self) -> *const T {
        let written = self.0.as_ref().expect("room is written before it is read");
        written.as_ptr()
    }
}
