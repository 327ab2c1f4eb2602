//! Keeps large values in boxes of their own.
//!
//! The algorithms pass values down many calls and reserve room for them ahead of time. For a
//! large value that would overflow the stack and waste memory. So each public type holds its
//! algorithm either for `T` or for `Box<T>`, and the size of `T` decides which at compile time.

use std::borrow::Borrow;

/// Whether values of `T` are boxed, unless a structure has a limit of its own.
pub(crate) const fn is_large<T>() -> bool {
    footprint::<T>() > 256
}

/// The room that a `T` takes beside other fields. Even one of no size is padded to its alignment.
pub(crate) const fn footprint<T>() -> usize {
    if size_of::<T>() == 0 {
        align_of::<T>()
    } else {
        size_of::<T>()
    }
}

/// One structure, in the form for small values or in that for large ones.
pub(crate) enum BySize<Inline, Boxed> {
    Inline(Inline),
    Boxed(Boxed),
}

/// A `T` or a `Box<T>`.
pub(crate) trait Held<T>: Borrow<T> + Sized {
    fn hold(value: T) -> Self;
    fn release(held: Option<Self>) -> Option<T>;
}

impl<T> Held<T> for T {
    #[inline]
    fn hold(value: T) -> T {
        value
    }

    #[inline]
    fn release(held: Option<T>) -> Option<T> {
        held
    }
}

impl<T> Held<T> for Box<T> {
    #[inline]
    fn hold(value: T) -> Self {
        Self::new(value)
    }

    #[inline]
    fn release(held: Option<Self>) -> Option<T> {
        Some(*held?)
    }
}

/// Evaluates `$body` with `$form` naming the variant of [`BySize`] that `$large` selects.
macro_rules! new_by_size {
    ($large:expr, |$form:ident| $body:expr) => {
        if const { $large } {
            use $crate::large::BySize::Boxed as $form;
            $body
        } else {
            use $crate::large::BySize::Inline as $form;
            $body
        }
    };
}

/// Evaluates `$body` on what a [`BySize`] holds. Unlike a `match`, it compiles only the form
/// that `$large` selects, so the other adds nothing to the code or to a stack frame.
macro_rules! by_size {
    ($large:expr, $sized:expr, |$inner:pat_param| $body:expr) => {
        $crate::large::new_by_size!($large, |Form| match $sized {
            Form($inner) => $body,
            _ => unreachable!("the size of a type does not change"),
        })
    };
}

pub(crate) use {by_size, new_by_size};
