//! Live memory, measured by a counting allocator.

mod block_tree;
mod calendar;
mod channel;
mod large;
mod timestamp;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static REQUESTS: Cell<u64> = const { Cell::new(0) };
}

/// The bytes that this thread has allocated, less those that it has freed.
///
/// Counting by thread keeps parallel tests apart. A test that uses several
/// threads adds up their changes.
fn live_bytes() -> isize {
    LIVE.get()
}

/// How often this thread calls the allocator during `work`.
fn requests_during(work: impl FnOnce()) -> u64 {
    let before = REQUESTS.get();
    work();
    REQUESTS.get() - before
}

/// Runs `pair` ten million times and panics if live memory then exceeds what
/// it was after 200,000 by 1 MB or more. Prints the growth.
#[track_caller]
fn assert_steady(mut pair: impl FnMut(u64)) {
    (0..200_000).for_each(&mut pair);
    let early = live_bytes();
    (200_000..10_000_000).for_each(&mut pair);
    let growth = live_bytes() - early;
    println!("live memory grew by {growth} bytes");
    assert!(growth < 1_000_000, "live memory grew by {growth} bytes");
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    LIVE.set(LIVE.get() + bytes);
    REQUESTS.set(REQUESTS.get() + u64::from(bytes > 0));
}

// SAFETY: every request goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size().cast_signed());
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size().cast_signed());
        // SAFETY: the caller's promise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-layout.size().cast_signed());
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[test]
#[should_panic(expected = "live memory grew")]
fn growth_is_noticed() {
    let mut hoard = Vec::new();
    assert_steady(|round| hoard.push(round as u8));
}
