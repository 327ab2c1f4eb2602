//! A crash is a report, and the other tests go on.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::{both, breaks, holds};

/// Runs `code` only in some schedules.
fn if_overtaken(code: fn()) {
    let flag = AtomicBool::new(false);
    both(|| flag.store(true, SeqCst), || flag.load(SeqCst).then(code));
}

#[test]
fn segmentation_fault() {
    breaks(&["Crash", "segmentation fault", "crashes.rs:"], || {
        // SAFETY: none; nothing is mapped there.
        if_overtaken(|| unsafe { black_box(std::ptr::dangling_mut::<u64>()).write(1) });
    });
}

#[test]
fn stack_overflow() {
    fn descend(depth: u64) -> u64 {
        if black_box(depth) == u64::MAX {
            0
        } else {
            black_box(descend(depth + 1))
        }
    }
    breaks(&["Crash", "overflows its stack"], || {
        if_overtaken(|| _ = descend(0))
    });
}

#[test]
fn abort() {
    breaks(&["Crash", "aborts"], || {
        if_overtaken(|| std::process::abort())
    });
}

#[test]
fn second_panic() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("second");
        }
    }
    breaks(&["Panic", "first", "second"], || {
        if_overtaken(|| {
            let _bomb = Bomb;
            panic!("first");
        });
    });
}

#[test]
fn large_frame() {
    holds(|| if_overtaken(|| _ = black_box(&mut [0_u8; 1_200_000])));
}
