//! Seqlocks, and accesses of unusual sizes.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::*, fence};

use crate::{Unchecked, both, breaks, holds};

/// A reader must find the old value with the old stamp, and the new with the new.
fn seqlock<T: Copy + PartialEq + Send + Sync>(
    [old, new]: [T; 2],
    write: unsafe fn(*mut T, T),
    reader_fence: fn(),
) {
    let (stamp, value) = (AtomicU32::new(0), Unchecked(UnsafeCell::new(old)));
    let writer = || {
        stamp.store(1, Relaxed);
        fence(Release);
        // SAFETY: there is one writer, and the reader discards what may be torn.
        unsafe { write(value.get(), new) };
        stamp.store(2, Release);
    };
    both(writer, || {
        let before = stamp.load(Acquire);
        // SAFETY: as above.
        let seen = unsafe { value.get().read_volatile() };
        reader_fence();
        if before != 1 && stamp.load(Relaxed) == before {
            assert!(seen == if before == 0 { old } else { new }, "torn");
        }
    });
}

#[test]
fn a_seqlock_holds_however_it_is_written() {
    let acquire = || fence(Acquire);
    holds(move || seqlock([(0_u64, 0_u8), (1, 1)], std::ptr::write_volatile, acquire));
    holds(move || seqlock([[0_u8; 3], [1; 3]], std::ptr::write, acquire));
    holds(move || seqlock([[0_u64; 2], [1; 2]], std::ptr::write, acquire));
    holds(move || seqlock([[0_u64; 3], [1; 3]], std::ptr::write, acquire));
}

#[test]
fn a_seqlock_without_its_fence() {
    breaks(&["torn"], || {
        seqlock([[0_u64; 3], [1; 3]], std::ptr::write, || ())
    });
}

#[test]
fn a_volatile_read_can_miss_a_plain_write() {
    breaks(&["Panic"], || {
        let (data, ready) = (Unchecked(UnsafeCell::new(0_u64)), AtomicBool::new(false));
        // SAFETY: none, as nothing orders the two.
        let write = || unsafe { *data.get() = 1 };
        // SAFETY: as above.
        let read = || unsafe { data.get().read_volatile() };
        both(
            || (write(), ready.store(true, Relaxed)),
            || assert!(!ready.load(Relaxed) || read() == 1),
        );
    });
}

#[test]
fn a_race_on_three_bytes() {
    #[inline(never)]
    fn swap(colour: &std::cell::Cell<[u8; 3]>, new: [u8; 3]) -> [u8; 3] {
        colour.replace(new)
    }
    breaks(&["DataRace"], || {
        let colour = Unchecked(std::cell::Cell::new([0; 3]));
        let paint = || swap(&colour, std::hint::black_box([1, 2, 3]));
        std::hint::black_box(both(paint, paint));
    });
}

#[test]
fn a_race_on_a_large_array_on_the_stack() {
    breaks(&["DataRace"], || {
        let bytes = Unchecked(UnsafeCell::new([0_u8; 8192]));
        // SAFETY: none, as nothing orders the two.
        let (read, fill) = (
            || unsafe { (*bytes.get())[100] },
            || unsafe { (*bytes.get()).fill(1) },
        );
        std::hint::black_box(both(read, fill));
    });
}
