//! The types that can be keys, and their distances on the time line.

use std::hash::{Hash, Hasher};
use std::time::{Duration, Instant};

use ordered_float::NotNan;

/// A priority: an integer of any width, a [`Duration`], an [`Instant`] or a [`NotNan<f64>`].
/// The smallest leaves first.
///
/// The trait is sealed, because the queue's memory safety rests on a key's order.
pub trait Key: Copy + Ord + Send + Sync + Point + 'static {}

/// What the calendar needs to know of a key. Users cannot name it, but a `K: Key` bound
/// brings its items into scope, so they are prefixed to clash with nobody's.
#[doc(hidden)]
pub trait Point: Sized {
    /// The origin of a table that has seen no keys, if the type has a zero.
    const VERIQ_ZERO: Option<Self>;

    /// `self - origin`, rounded. For a finite `origin` it is never NaN, and never
    /// falls as `self` grows. Integers subtract first, so large ones stay apart.
    fn veriq_offset_from(self, origin: Self) -> f64;

    /// The key's bits, for hashing.
    fn veriq_bits(self) -> u64;

    /// Whether the key has a place in the order. Safe arithmetic can put a NaN into a `NotNan`.
    #[inline]
    fn veriq_is_ordered(self) -> bool {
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
            const VERIQ_ZERO: Option<Self> = Some(0);

            #[inline]
            fn veriq_offset_from(self, origin: Self) -> f64 {
                let distance = self.abs_diff(origin) as f64;
                if self < origin { -distance } else { distance }
            }

            #[inline]
            fn veriq_bits(self) -> u64 {
                let high = if Self::BITS > 64 { self as u128 >> 64 } else { 0 };
                self as u64 ^ scramble(high as u64)
            }
        }
    )*};
}

integer_keys!(
    u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
);

impl Key for Duration {}

impl Point for Duration {
    const VERIQ_ZERO: Option<Self> = Some(Duration::ZERO);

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

impl Key for Instant {}

impl Point for Instant {
    const VERIQ_ZERO: Option<Self> = None;

    #[inline]
    fn veriq_offset_from(self, origin: Self) -> f64 {
        let distance = (self.max(origin) - self.min(origin)).as_nanos() as f64;
        if self < origin { -distance } else { distance }
    }

    #[inline]
    fn veriq_bits(self) -> u64 {
        let mut bits = Bits(0);
        self.hash(&mut bits);
        bits.finish()
    }
}

/// Gathers the bits of a key that shows them only to a hasher.
struct Bits(u64);

impl Hasher for Bits {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            self.0 = scramble(self.0) ^ u64::from_le_bytes(word);
        }
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

impl Key for NotNan<f64> {}

impl Point for NotNan<f64> {
    // SAFETY: zero is a number.
    const VERIQ_ZERO: Option<Self> = Some(unsafe { NotNan::new_unchecked(0.0) });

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
