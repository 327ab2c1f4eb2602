//! Looking at the running thread's stack.

use std::arch::asm;
use std::ptr;

use crate::platform::call::{MOST_CALLERS, Origin, Span};

/// The return addresses that lead to a call, innermost first, as far as its frames lie in `stack`.
pub fn callers(origin: Origin, stack: Span) -> Vec<usize> {
    let (mut callers, mut frame) = (vec![origin.code], origin.frame);
    while callers.len() < MOST_CALLERS
        && stack.contains(frame)
        && stack.contains(frame + 15)
        && frame.is_multiple_of(8)
    {
        // SAFETY: the two words are aligned, and within the stack's mapping.
        let [outer, code] =
            unsafe { ptr::with_exposed_provenance::<[usize; 2]>(frame).read_volatile() };
        callers.push(code);
        frame = if outer > frame { outer } else { 0 };
    }
    callers
}

/// Overflows a stack that is nearly full, now and not in the middle of the machine's work.
#[inline]
pub fn probe_stack() {
    // SAFETY: it reads a byte and discards it. On a stack that is too short, that is a fault.
    unsafe { asm!("cmp byte ptr [rsp - 16384], 0", options(nostack, readonly)) }
}

/// Clears what the machine has left below the subject's frames. An engine compares a looping
/// thread's stack from turn to turn, and later frames would show that through their padding.
#[inline(never)]
pub fn scrub_stack() {
    std::hint::black_box(&mut [0_u64; 1024]);
}
