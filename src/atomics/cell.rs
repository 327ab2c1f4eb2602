//! Plain memory that threads share.

use std::fmt;

use super::Atomics;

/// A [`std::cell::UnsafeCell`] whose accesses a model checks for data races.
///
/// An access lasts from the start of its closure to the end. The pointer must not be
/// kept beyond that, since a model cannot see what is done with it.
///
/// # Examples
///
/// ```
/// use veriq::atomics::{Std, UnsafeCell};
///
/// let cell: UnsafeCell<u32, Std> = UnsafeCell::new(1);
/// // SAFETY: no other thread has the cell.
/// cell.with_mut(|value| unsafe { *value += 1 });
/// assert_eq!(cell.into_inner(), 2);
/// ```
pub struct UnsafeCell<T, A: Atomics> {
    value: std::cell::UnsafeCell<T>,
    ghost: A::Cell,
}

/// Ends an access, which is a write if it says so, even if the closure panics.
struct Access<'a, A: Atomics>(&'a A::Cell, bool);

impl<A: Atomics> Drop for Access<'_, A> {
    #[inline(always)]
    fn drop(&mut self) {
        A::raw_cell_end(self.0, self.1);
    }
}

impl<T, A: Atomics> UnsafeCell<T, A> {
    /// Creates a cell that holds `value`.
    #[inline]
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self {
            value: std::cell::UnsafeCell::new(value),
            ghost: A::raw_cell(),
        }
    }

    /// Gives `read` a pointer to read through.
    #[inline]
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        A::raw_cell_read(&self.ghost);
        let _access = Access::<A>(&self.ghost, false);
        read(self.value.get())
    }

    /// Gives `write` a pointer to read and write through. Moving a value out is a write.
    #[inline]
    #[track_caller]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        A::raw_cell_write(&self.ghost);
        let _access = Access::<A>(&self.ghost, true);
        write(self.value.get())
    }

    /// Takes the value out.
    #[inline]
    #[track_caller]
    pub fn into_inner(self) -> T {
        A::raw_cell_write(&self.ghost);
        A::raw_cell_end(&self.ghost, true);
        self.value.into_inner()
    }
}

impl<T: Default, A: Atomics> Default for UnsafeCell<T, A> {
    #[inline]
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T, A: Atomics> fmt::Debug for UnsafeCell<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnsafeCell").finish_non_exhaustive()
    }
}
