//! References to heap objects that another thread may free.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

use super::Atomics;

/// A `&'a T` that a model checks at each use; see [`Atomics::deref`].
///
/// Keep the `Ref` rather than a plain reference made from it: a model sees a
/// plain reference again only when an atomic or a cell is used through it.
pub struct Ref<'a, T, A: Atomics> {
    object: NonNull<T>,
    borrow: PhantomData<(&'a T, A)>,
}

impl<T, A: Atomics> Ref<'_, T, A> {
    /// # Safety
    ///
    /// As for [`Atomics::deref`].
    #[inline]
    #[track_caller]
    pub(super) unsafe fn new(object: *const T) -> Self {
        A::raw_touch(object);
        // SAFETY: an allocated object is not null, and a model has just checked that.
        let object = unsafe { NonNull::new_unchecked(object.cast_mut()) };
        Self {
            object,
            borrow: PhantomData,
        }
    }

    /// The pointer that this was made from. Taking it is no use of the object.
    #[inline]
    pub fn as_ptr(self) -> *mut T {
        self.object.as_ptr()
    }
}

impl<T, A: Atomics> Deref for Ref<'_, T, A> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        A::raw_touch(self.object.as_ptr());
        // SAFETY: the caller of `Atomics::deref` promised that the object is alive.
        unsafe { self.object.as_ref() }
    }
}

impl<T, A: Atomics> Clone for Ref<'_, T, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, A: Atomics> Copy for Ref<'_, T, A> {}

impl<T, A: Atomics> fmt::Debug for Ref<'_, T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ref").field(&self.object).finish()
    }
}
