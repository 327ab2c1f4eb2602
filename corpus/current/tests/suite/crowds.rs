//! Tests with more threads than an exact search can follow are sampled.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{self, *};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Barrier, Condvar, Mutex, mpsc};
use std::thread;

use veriq_models::{Builder, Coverage};

use crate::{Unchecked, breaks};

fn crowd(threads: u32, each: impl Fn(u32) + Sync) {
    thread::scope(|scope| {
        for own in 0..threads {
            let each = &each;
            scope.spawn(move || each(own));
        }
    });
}

#[track_caller]
fn passes(runs: u64, test: impl Fn() + Send + Sync + 'static) {
    let outcome = Builder::new().iterations(runs).check(test);
    assert_eq!(outcome.coverage, Coverage::Sampled);
    assert!(outcome.to_string().contains("too many threads"));
}

#[test]
fn three_hundred_threads_meet_at_a_barrier() {
    passes(5, || {
        let (barrier, arrived) = (Barrier::new(300), AtomicU32::new(0));
        crowd(300, |_| {
            arrived.fetch_add(1, Relaxed);
            barrier.wait();
            assert_eq!(arrived.load(Relaxed), 300);
        });
    });
}

#[test]
fn a_channel_with_many_senders_loses_nothing() {
    passes(200, || {
        let (sender, receiver) = mpsc::sync_channel(2);
        let sum = thread::spawn(move || receiver.iter().sum::<u32>());
        crowd(12, |own| sender.send(own).unwrap());
        drop(sender);
        assert_eq!(sum.join().unwrap(), 66);
    });
}

fn spin_lock(unlock: Ordering) {
    let (lock, count) = (AtomicBool::new(false), Unchecked(UnsafeCell::new(0)));
    let gate = Barrier::new(12);
    crowd(12, |_| {
        gate.wait();
        while lock.swap(true, Acquire) {
            thread::yield_now();
        }
        // SAFETY: the lock is held, and orders this if `unlock` releases.
        unsafe { *count.get() += 1 };
        lock.store(false, unlock);
    });
    assert_eq!(count.0.into_inner(), 12);
}

#[test]
fn a_spin_lock_that_releases_passes() {
    passes(200, || spin_lock(Release));
}

#[test]
fn a_long_loop_of_reads_ends() {
    passes(20, || {
        crowd(9, |_| {});
        let word = AtomicU32::new(1);
        let reads = (0..110_000).map(|_| std::hint::black_box(&word).load(Relaxed));
        assert_eq!(reads.sum::<u32>(), 110_000);
    });
}

#[test]
fn timeouts_expire_while_others_poll_through_a_lock() {
    passes(20, || {
        let (done, pause) = (Mutex::new(false), std::time::Duration::from_millis(1));
        crowd(9, |_| {});
        crowd(2, |own| {
            if own == 0 {
                (0..4).for_each(|_| thread::park_timeout(pause));
                *done.lock().unwrap() = true;
            }
            while !*done.lock().unwrap() {
                thread::sleep(pause);
            }
        });
    });
}

mod faults {
    use super::*;

    #[test]
    fn a_late_thread_can_come_first() {
        breaks(&["Panic", "overtook"], || {
            let arrived = AtomicU32::new(0);
            crowd(12, |own| {
                assert!(arrived.fetch_add(1, SeqCst) > 0 || own != 9, "overtook")
            });
        });
    }

    #[test]
    fn a_spin_lock_that_does_not_release_is_a_race() {
        breaks(&["DataRace", "crowds.rs"], || spin_lock(Relaxed));
    }

    #[test]
    fn a_stale_read_among_many_threads_is_found() {
        breaks(&["Panic", "the flag came first"], || {
            let (data, flag) = (AtomicBool::new(false), AtomicBool::new(false));
            crowd(12, |own| match own {
                10 => [&data, &flag]
                    .iter()
                    .for_each(|own| own.store(true, Relaxed)),
                11 => assert!(
                    !flag.load(Relaxed) || data.load(Relaxed),
                    "the flag came first"
                ),
                _ => {}
            });
        });
    }

    #[test]
    fn waking_one_of_many_is_a_deadlock() {
        breaks(&["Deadlock"], || {
            let (open, opened) = (Mutex::new(false), Condvar::new());
            crowd(20, |own| match own {
                19 => {
                    *open.lock().unwrap() = true;
                    opened.notify_one();
                }
                _ => drop(opened.wait_while(open.lock().unwrap(), |open| !*open)),
            });
        });
    }
}
