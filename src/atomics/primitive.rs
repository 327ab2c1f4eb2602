//! The types that fit in an atomic, and their processor atomics.

use std::sync::atomic as native;

use super::Ordering;
use super::backend::{Arithmetic, Bits, Shape, Word};

mod sealed {
    pub trait Sealed {}
}

/// A value that an [`Atomic`](super::Atomic) can hold: an integer, `bool` or `*mut T`.
pub trait Primitive: Copy + sealed::Sealed {
    #[doc(hidden)]
    type Native: Word<Self>;
    #[doc(hidden)]
    const SHAPE: Shape;
    #[doc(hidden)]
    fn into_bits(self) -> Bits;
    #[doc(hidden)]
    fn from_bits(bits: Bits) -> Self;
}

/// A [`Primitive`] with arithmetic.
pub trait Integer: Primitive {
    #[doc(hidden)]
    fn fetch(word: &Self::Native, how: Arithmetic, by: Self, order: Ordering) -> Self;
    #[doc(hidden)]
    fn apply(self, how: Arithmetic, by: Self) -> Self;
}

macro_rules! forward_word {
    ($value:ty) => {
        #[inline]
        fn new(value: $value) -> Self {
            Self::new(value)
        }
        #[inline]
        fn load(&self, order: Ordering) -> $value {
            self.load(order)
        }
        #[inline]
        fn store(&self, value: $value, order: Ordering) {
            self.store(value, order);
        }
        #[inline]
        fn swap(&self, value: $value, order: Ordering) -> $value {
            self.swap(value, order)
        }
        #[inline]
        fn compare_exchange(
            &self,
            old: $value,
            new: $value,
            ok: Ordering,
            err: Ordering,
        ) -> Result<$value, $value> {
            self.compare_exchange(old, new, ok, err)
        }
        #[inline]
        fn compare_exchange_weak(
            &self,
            old: $value,
            new: $value,
            ok: Ordering,
            err: Ordering,
        ) -> Result<$value, $value> {
            self.compare_exchange_weak(old, new, ok, err)
        }
    };
}

macro_rules! integers {
    ($($int:ty: $native:ty, $shape:ident;)*) => {$(
        impl sealed::Sealed for $int {}

        impl Word<$int> for $native {
            forward_word!($int);
        }

        impl Primitive for $int {
            type Native = $native;
            const SHAPE: Shape = Shape::$shape;
            #[inline]
            fn into_bits(self) -> Bits {
                Bits::Integer(self as u128)
            }
            #[inline]
            fn from_bits(bits: Bits) -> Self {
                match bits {
                    Bits::Integer(bits) => bits as $int,
                    Bits::Pointer(_) => unreachable!("a pointer in an integer atomic"),
                }
            }
        }

        impl Integer for $int {
            #[inline]
            fn fetch(word: &$native, how: Arithmetic, by: Self, order: Ordering) -> Self {
                match how {
                    Arithmetic::Add => word.fetch_add(by, order),
                    Arithmetic::Sub => word.fetch_sub(by, order),
                    Arithmetic::And => word.fetch_and(by, order),
                    Arithmetic::Or => word.fetch_or(by, order),
                    Arithmetic::Xor => word.fetch_xor(by, order),
                    Arithmetic::Max => word.fetch_max(by, order),
                    Arithmetic::Min => word.fetch_min(by, order),
                }
            }
            #[inline]
            fn apply(self, how: Arithmetic, by: Self) -> Self {
                match how {
                    Arithmetic::Add => self.wrapping_add(by),
                    Arithmetic::Sub => self.wrapping_sub(by),
                    Arithmetic::And => self & by,
                    Arithmetic::Or => self | by,
                    Arithmetic::Xor => self ^ by,
                    Arithmetic::Max => self.max(by),
                    Arithmetic::Min => self.min(by),
                }
            }
        }
    )*};
}

integers! {
    u8: native::AtomicU8, Unsigned;
    u16: native::AtomicU16, Unsigned;
    u32: native::AtomicU32, Unsigned;
    u64: native::AtomicU64, Unsigned;
    u128: portable_atomic::AtomicU128, Unsigned;
    usize: native::AtomicUsize, Unsigned;
    i32: native::AtomicI32, Signed;
    i64: native::AtomicI64, Signed;
    isize: native::AtomicIsize, Signed;
}

impl sealed::Sealed for bool {}

impl Word<bool> for native::AtomicBool {
    forward_word!(bool);
}

impl Primitive for bool {
    type Native = native::AtomicBool;
    const SHAPE: Shape = Shape::Bool;
    #[inline]
    fn into_bits(self) -> Bits {
        u8::from(self).into_bits()
    }
    #[inline]
    fn from_bits(bits: Bits) -> Self {
        u8::from_bits(bits) != 0
    }
}

impl<T> sealed::Sealed for *mut T {}

impl<T> Word<*mut T> for native::AtomicPtr<T> {
    forward_word!(*mut T);
}

impl<T> Primitive for *mut T {
    type Native = native::AtomicPtr<T>;
    const SHAPE: Shape = Shape::Pointer;
    #[inline]
    fn into_bits(self) -> Bits {
        Bits::Pointer(self.cast())
    }
    #[inline]
    fn from_bits(bits: Bits) -> Self {
        match bits {
            Bits::Pointer(pointer) => pointer.cast(),
            Bits::Integer(_) => unreachable!("an integer in a pointer atomic"),
        }
    }
}
