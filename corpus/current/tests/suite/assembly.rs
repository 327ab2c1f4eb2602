//! A fence in inline assembly orders accesses. Any other locked instruction there is unseen, and a report says so.

use std::arch::asm;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::{both, breaks, holds};

/// Store buffering: both threads enter unless `between` is a full fence.
fn only_one_enters(between: fn()) -> impl Fn() + Send + Sync {
    move || {
        let wants = [AtomicBool::new(false), AtomicBool::new(false)];
        let enter = |me: usize| {
            wants[me].store(true, Relaxed);
            between();
            !wants[1 - me].load(Relaxed)
        };
        assert_ne!(both(|| enter(0), || enter(1)), (true, true));
    }
}

#[test]
fn mfence_is_a_fence() {
    // SAFETY: it changes nothing.
    holds(only_one_enters(|| unsafe { asm!("mfence") }));
}

#[test]
fn a_locked_instruction_on_a_dummy_is_a_fence() {
    // SAFETY: it leaves the top of the stack as it is.
    holds(only_one_enters(|| unsafe {
        asm!("lock or dword ptr [rsp], 0")
    }));
    holds(only_one_enters(|| {
        let mut dummy = 0_u64;
        // SAFETY: it inverts a local.
        unsafe { asm!("lock not qword ptr [{}]", in(reg) &raw mut dummy) };
        assert_eq!(dummy, u64::MAX);
    }));
}

#[test]
fn a_failure_names_the_instruction_that_was_not_seen() {
    static SHARED: AtomicU64 = AtomicU64::new(0);
    // SAFETY: it inverts the word atomically.
    let invert = || unsafe { asm!("lock not qword ptr [{}]", in(reg) SHARED.as_ptr()) };
    breaks(
        &["could not see an atomic instruction at tests/suite/assembly.rs:"],
        only_one_enters(invert),
    );
}
