//! A short list that needs no allocation of its own.

use std::mem::MaybeUninit;
use std::ops::Deref;

/// Up to `N` items. It never drops them.
pub(super) struct Few<T, const N: usize> {
    len: usize,
    items: [MaybeUninit<T>; N],
}

impl<T: Clone, const N: usize> Few<T, N> {
    /// The items of `parts`, in order.
    ///
    /// # Panics
    ///
    /// If there are more than `N`.
    #[inline(always)]
    pub(super) fn concat<const PARTS: usize>(parts: [&[T]; PARTS]) -> Self {
        let mut few = Self {
            len: 0,
            items: [const { MaybeUninit::uninit() }; N],
        };
        for part in parts {
            few.items[few.len..few.len + part.len()].write_clone_of_slice(part);
            few.len += part.len();
        }
        few
    }
}

impl<T, const N: usize> Deref for Few<T, N> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: `concat` wrote the first `len` items.
        unsafe { self.items[..self.len].assume_init_ref() }
    }
}
