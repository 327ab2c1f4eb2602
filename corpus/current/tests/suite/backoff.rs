//! A lock whose back-off draws from a shared generator, yields, and polls twice as often in each round.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::*};

use veriq_models::{Builder, Coverage};

use crate::{both, breaks};

/// Two threads count under that lock. Each enters anyway after so many `rounds`.
fn count_twice(rounds: u32) {
    let (locked, seed, count) = (AtomicBool::new(false), AtomicU32::new(0), AtomicU32::new(0));
    let try_lock = || {
        locked
            .compare_exchange(false, true, Acquire, Relaxed)
            .is_ok()
    };
    let increment = || {
        let _ = (0..rounds).any(|round| {
            let polls = 2_u64 << round.min(30);
            seed.fetch_add(1, Relaxed);
            (0..polls).any(|_| try_lock()) || {
                std::thread::yield_now();
                (0..polls).any(|_| try_lock())
            }
        });
        count.store(count.load(Relaxed) + 1, Relaxed);
        locked.store(false, Release);
    };
    both(increment, increment);
    assert_eq!(count.into_inner(), 2, "an increment is lost");
}

#[test]
fn a_back_off_that_never_gives_up_is_a_wait() {
    let outcome = Builder::new()
        .iterations(5_000)
        .check(|| count_twice(u32::MAX));
    assert_eq!(outcome.coverage, Coverage::BoundedLoops);
}

#[test]
fn a_back_off_that_gives_up_is_followed_to_its_end() {
    breaks(&["an increment is lost"], || count_twice(5));
}
