//! The types that can be keys, and their distances on the time line.

use std::time::Duration;

use ordered_float::NotNan;

/// A priority: `u64`, `i64`, [`Duration`] or [`NotNan<f64>`]. The smallest leaves first.
///
/// The trait is sealed, because the queue's memory safety rests on a key's order.
pub trait Key: Copy + Ord + Send + Sync + Point + 'static {}

/// What the calendar needs to know of a key. Users cannot name it, but a `K: Key` bound
/// brings its items into scope, so they are prefixed to clash with nobody's.
#[doc(hidden)]
pub trait Point {
    /// The origin of a table that has seen no keys.
    const VERIQ_ZERO: Self;

    /// `self - origin`, rounded. For a finite `origin` it is never NaN, and never
    /// falls as `self` grows. Integers subtract first, so large ones stay apart.
    fn veriq_offset_from(self, origin: Self) -> f64;

    /// The key's bits, for hashing.
    fn veriq_bits(self) -> u64;

    /// Whether the key has a place in the order. Safe arithmetic can put a NaN into a `NotNan`.
    #[inline]
    fn veriq_is_ordered(self) -> bool
    where
        Self: Sized,
    {
        true
    }
}

/// A hash of `key` whose high bits are well mixed.
#[inline]
pub(super) fn digest(key: impl Key) -> u64 {
    scramble(key.veriq_bits())
}

/// Fibonacci hashing: multiplies by 2⁶⁴ divided by the golden ratio.
#[inline]
pub(super) fn scramble(bits: u64) -> u64 {
    bits.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

macro_rules! integer_keys {
    ($($int:ty),*) => {$(
        impl Key for $int {}

        impl Point for $int {
            const VERIQ_ZERO: Self = 0;

            #[inline]
            fn veriq_offset_from(self, origin: Self) -> f64 {
                let distance = self.abs_diff(origin) as f64;
                if self < origin { -distance } else { distance }
            }

            #[inline]
            fn veriq_bits(self) -> u64 {
                self as u64
            }
        }
    )*};
}

integer_keys!(u64, i64);

impl Key for Duration {}

impl Point for Duration {
    const VERIQ_ZERO: Self = Duration::ZERO;

    #[inline]
    fn veriq_offset_from(self, origin: Self) -> f64 {
        let distance = self.abs_diff(origin).as_nanos() as f64;
        if self < origin { -distance } else { distance }
    }

    #[inline]
    fn veriq_bits(self) -> u64 {
        self.as_nanos() as u64
    }
}

impl Key for NotNan<f64> {}

impl Point for NotNan<f64> {
    // SAFETY: zero is a number.
    const VERIQ_ZERO: Self = unsafe { NotNan::new_unchecked(0.0) };

    #[inline]
    fn veriq_offset_from(self, origin: Self) -> f64 {
        self.into_inner() - origin.into_inner()
    }

    #[inline]
    fn veriq_bits(self) -> u64 {
        self.to_bits()
    }

    #[inline]
    fn veriq_is_ordered(self) -> bool {
        !self.into_inner().is_nan()
    }
}
