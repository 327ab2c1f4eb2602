//! Atomics under std's method names.

use std::fmt;

use super::backend::{Arithmetic, Word};
use super::{Atomics, Integer, Ordering, Primitive};

/// A `T` that threads share, on the back end `A`.
///
/// Each method does what its namesake in [`std::sync::atomic`] does.
///
/// `A` has no default, since a field left on the processor by mistake would be hidden from a model:
///
/// ```compile_fail,E0107
/// use veriq::atomics::{AtomicU64, Atomics};
///
/// struct Ends<A: Atomics>(AtomicU64<A>, AtomicU64);
/// ```
#[repr(transparent)]
pub struct Atomic<T: Primitive, A: Atomics>(
    pub(super) A::Word<T>,
    // The compiler looks at the last field to decide `Sized`. If that were the word,
    // it would go in circles on a node whose last field points to its own type.
    (),
);

macro_rules! aliases {
    ($($name:ident = $value:ty;)*) => {$(
        #[doc = concat!("An atomic `", stringify!($value), "`.")]
        pub type $name<A> = Atomic<$value, A>;
    )*};
}

aliases! {
    AtomicBool = bool;
    AtomicU8 = u8;
    AtomicU16 = u16;
    AtomicU32 = u32;
    AtomicU64 = u64;
    AtomicU128 = u128;
    AtomicUsize = usize;
    AtomicI32 = i32;
    AtomicI64 = i64;
    AtomicIsize = isize;
}

/// An atomic `*mut T`. Its low bits may carry tags, set with `map_addr`.
///
/// ```
/// use veriq::atomics::{AtomicPtr, Atomics};
///
/// struct Node<A: Atomics> {
///     value: u64,
///     next: AtomicPtr<Node<A>, A>,
/// }
/// ```
pub type AtomicPtr<T, A> = Atomic<*mut T, A>;

impl<T: Primitive, A: Atomics> Atomic<T, A> {
    /// Creates an atomic that holds `value`.
    #[inline]
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self(Word::new(value), ())
    }

    /// `len` zeros or null pointers. On [`Std`](super::Std) the allocator supplies them, with no loop.
    #[doc(hidden)]
    pub fn zeroed(len: usize) -> Box<[Self]> {
        let words = Box::into_raw(A::raw_zeroed::<T>(len));
        // SAFETY: `Atomic` is a transparent wrapper around the back end's word.
        unsafe { Box::from_raw(words as *mut [Self]) }
    }

    /// Reads the value.
    #[inline]
    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        self.0.load(order)
    }

    /// Writes the value.
    #[inline]
    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        self.0.store(value, order);
    }

    /// Writes the value and returns the one it replaced.
    #[inline]
    #[track_caller]
    pub fn swap(&self, value: T, order: Ordering) -> T {
        self.0.swap(value, order)
    }

    /// Writes `new` if the value is `current`. Returns the value found, in `Ok` if it wrote.
    #[inline]
    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        self.0.compare_exchange(current, new, success, failure)
    }

    /// As [`compare_exchange`](Self::compare_exchange), but may fail spuriously.
    /// A model lets any attempt fail, up to a set number in a run.
    #[inline]
    #[track_caller]
    pub fn compare_exchange_weak(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        self.0.compare_exchange_weak(current, new, success, failure)
    }

    /// Replaces the value with `update`'s result, retrying until that works or
    /// `update` returns `None`. Returns the value found last.
    #[inline]
    #[track_caller]
    pub fn fetch_update(
        &self,
        set_order: Ordering,
        fetch_order: Ordering,
        mut update: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut found = self.load(fetch_order);
        while let Some(new) = update(found) {
            match self.compare_exchange_weak(found, new, set_order, fetch_order) {
                Ok(found) => return Ok(found),
                Err(other) => found = other,
            }
        }
        Err(found)
    }
}

macro_rules! fetches {
    ($($method:ident, $how:ident, $doc:literal;)*) => {
        impl<T: Integer, A: Atomics> Atomic<T, A> {$(
            #[doc = concat!($doc, ", and returns the previous value.")]
            #[inline]
            #[track_caller]
            pub fn $method(&self, value: T, order: Ordering) -> T {
                A::raw_fetch(&self.0, Arithmetic::$how, value, order)
            }
        )*}
    };
}

fetches! {
    fetch_add, Add, "Adds `value`, wrapping around";
    fetch_sub, Sub, "Subtracts `value`, wrapping around";
    fetch_and, And, "Clears the bits that are not in `value`";
    fetch_or, Or, "Sets the bits in `value`";
    fetch_xor, Xor, "Flips the bits in `value`";
    fetch_max, Max, "Raises the value to at least `value`";
    fetch_min, Min, "Lowers the value to at most `value`";
}

impl<T, A: Atomics> Atomic<*mut T, A> {
    /// Sets tag bits, which lie below `T`'s alignment, and returns the previous pointer.
    #[inline]
    #[track_caller]
    pub fn fetch_or(&self, bits: usize, order: Ordering) -> *mut T {
        A::raw_fetch_tag(&self.0, bits, order)
    }
}

impl<T: Primitive + Default, A: Atomics> Default for Atomic<T, A> {
    #[inline]
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

/// Shows no value, because reading one would be a step of a model.
impl<T: Primitive, A: Atomics> fmt::Debug for Atomic<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Atomic").finish_non_exhaustive()
    }
}
