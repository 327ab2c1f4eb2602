//! The optimiser neither hides a race nor invents one.

use std::cell::UnsafeCell;
use std::hint::black_box;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::{Unchecked, both, breaks, holds};

#[test]
fn a_race_on_a_key_that_is_compared_in_one_wide_read() {
    fn race<const BYTES: usize>() {
        let key = Unchecked(UnsafeCell::new([0_u8; BYTES]));
        // SAFETY: none, as nothing orders the two.
        let write = || unsafe { *key.get() = black_box([1; BYTES]) };
        // SAFETY: as above.
        let compare = || unsafe { *key.get() == black_box([1; BYTES]) };
        black_box(both(write, compare));
    }
    breaks(&["DataRace"], race::<12>);
    breaks(&["DataRace"], race::<14>);
}

#[test]
fn a_race_in_a_loop_that_could_be_vectorised() {
    #[inline(never)]
    fn total(pairs: &[(u32, u32)]) -> u32 {
        (pairs.iter()).fold(0, |sum, &(hits, misses)| {
            sum.wrapping_add(hits.wrapping_sub(misses))
        })
    }
    breaks(&["DataRace"], || {
        let table = Unchecked(UnsafeCell::new([(1, 1); 32]));
        // SAFETY: none, as nothing orders the two.
        let write = || unsafe { (*table.get())[3].0 = 5 };
        // SAFETY: as above.
        black_box(both(write, || total(black_box(unsafe { &*table.get() }))));
    });
}

#[test]
fn a_read_stays_in_the_branch_that_makes_it() {
    static mut SMALL: u64 = 0;
    static mut LARGE: u64 = 0;
    fn tally(keys: &[u64]) {
        for &key in black_box(keys) {
            // SAFETY: one thread has only small keys, and the other only large ones.
            unsafe {
                if key < 10 {
                    SMALL += 1;
                } else if key > 100 {
                    LARGE += key;
                }
            }
        }
    }
    let apart = || _ = both(|| tally(&[1, 2, 3]), || tally(&[200, 300]));
    let outcome = veriq_models::Builder::new().check(apart);
    assert_eq!(outcome.coverage, veriq_models::Coverage::Complete);
}

#[test]
fn a_loop_over_one_field_does_not_read_the_atomic_beside_it() {
    #[inline(never)]
    fn total(pairs: &[(u16, AtomicU16)]) -> u32 {
        (pairs.iter()).fold(0, |sum, pair| sum.wrapping_add(pair.0.into()))
    }
    holds(|| {
        let pairs: Vec<_> = (0..32).map(|_| (1, AtomicU16::new(0))).collect();
        let (_, sum) = both(|| pairs[3].1.store(1, Relaxed), || total(black_box(&pairs)));
        assert_eq!(sum, 32);
    });
}
