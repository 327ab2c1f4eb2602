//! Where the program keeps its statics.

use crate::platform::call::Span;

unsafe extern "C" {
    /// The C runtime's name for the start of the data, and the linker's for the end of all that is writable.
    static __data_start: u8;
    static _end: u8;
}

/// It is aligned to words at both ends.
pub fn statics() -> Span {
    let address = (&raw const __data_start).expose_provenance() / 8 * 8;
    let size = (&raw const _end).addr().next_multiple_of(8) - address;
    Span { address, size }
}
