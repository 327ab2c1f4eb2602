//! Reading and writing the subject's memory.

use crate::platform::Span;

/// # Safety
///
/// `at` is readable, and has at most eight bytes.
#[inline]
pub(crate) unsafe fn peek(at: Span) -> u64 {
    // SAFETY: our caller's promise. The reads are volatile, as the bytes may be padding.
    unsafe {
        match at.size {
            8 if at.address.is_multiple_of(8) => at.pointer().cast::<u64>().read_volatile(),
            size => (0..size).fold(0, |all, index| {
                all | u64::from(at.pointer().add(index).read_volatile()) << (8 * index)
            }),
        }
    }
}

/// # Safety
///
/// `at` is writable, and has at most eight bytes.
#[inline]
pub(crate) unsafe fn poke(at: Span, value: u64) {
    // SAFETY: our caller's promise.
    unsafe {
        at.pointer()
            .copy_from_nonoverlapping(value.to_le_bytes().as_ptr(), at.size)
    }
}
