//! Thread-locals, time and hash seeds are part of the run.

use std::cell::Cell;
use std::collections::HashSet;
use std::sync::atomic::{AtomicU32, Ordering::*};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use crate::{both, breaks, holds};

#[test]
fn each_thread_has_its_locals_and_their_destructors_run() {
    static DROPS: AtomicU32 = AtomicU32::new(0);
    struct Counted(Cell<u32>);
    impl Drop for Counted {
        fn drop(&mut self) {
            DROPS.fetch_add(self.0.get(), Relaxed);
        }
    }
    thread_local!(static OWN: Counted = const { Counted(Cell::new(0)) });
    holds(|| {
        let threads = [1, 2]
            .map(|step| std::thread::spawn(move || OWN.with(|own| own.0.update(|sum| sum + step))));
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        assert_eq!(DROPS.load(Relaxed), 3);
    });
}

#[test]
fn a_sleep_takes_no_time_and_moves_the_clock() {
    const HOUR: Duration = Duration::from_secs(3600);
    veriq_models::model(|| {
        let start = Instant::now();
        both(|| std::thread::sleep(HOUR), || ());
        assert!(start.elapsed() >= HOUR);
    });
}

#[test]
fn a_sleep_orders_nothing() {
    breaks(&["Panic"], || {
        let word = AtomicU32::new(0);
        both(
            || word.store(1, SeqCst),
            || {
                std::thread::sleep(Duration::from_secs(1));
                assert_eq!(word.load(SeqCst), 1);
            },
        );
    });
}

#[test]
fn a_wait_can_time_out_before_its_notice() {
    breaks(&["Panic", "too early"], || {
        let (ready, change) = (Mutex::new(false), Condvar::new());
        both(
            || (*ready.lock().unwrap() = true, change.notify_one()),
            || {
                let wait = change.wait_timeout_while(
                    ready.lock().unwrap(),
                    Duration::from_secs(9),
                    |ready| !*ready,
                );
                assert!(*wait.unwrap().0, "too early");
            },
        );
    });
}

#[test]
fn hash_order_is_the_same_in_every_run() {
    holds(|| {
        let word = AtomicU32::new(0);
        let visit = || {
            HashSet::from([1, 2, 3])
                .into_iter()
                .for_each(|key| _ = word.swap(key, Relaxed))
        };
        both(visit, visit);
    });
}

#[test]
fn a_locked_instruction_in_assembly_is_named() {
    let outcome = veriq_models::Builder::new().check(|| {
        let word = AtomicU32::new(0);
        // SAFETY: it adds to the word atomically.
        let add =
            || unsafe { std::arch::asm!("lock add dword ptr [{}], 1", in(reg) word.as_ptr()) };
        both(add, add);
    });
    assert_eq!(outcome.coverage, veriq_models::Coverage::Partial);
    assert!(outcome.note().unwrap().contains("runtime.rs:"));
}

#[test]
fn the_clock_never_goes_back() {
    holds(|| {
        let latest = Mutex::new(Instant::now());
        let stamp = || {
            let mut latest = latest.lock().unwrap();
            assert!(std::mem::replace(&mut *latest, Instant::now()) <= *latest);
        };
        both(
            || (std::thread::sleep(Duration::from_secs(1)), stamp()),
            stamp,
        );
    });
}

#[test]
fn a_thread_can_be_overtaken_just_before_it_reads_the_clock() {
    breaks(&["Panic", "read later"], || {
        let word = AtomicU32::new(0);
        let (stamp, seen) = both(
            || (word.store(1, SeqCst), Instant::now()).1,
            || (word.load(SeqCst) == 1).then(Instant::now),
        );
        assert!(seen.is_none_or(|seen| stamp < seen), "read later");
    });
}

#[test]
fn a_compare_exchange_of_sixteen_bytes_is_named() {
    #[target_feature(enable = "cmpxchg16b")]
    unsafe fn claim(word: *mut u128) {
        // SAFETY: our caller's word is aligned.
        unsafe { std::arch::x86_64::cmpxchg16b(word, 0, 1, SeqCst, SeqCst) };
    }
    let outcome = veriq_models::Builder::new().check(|| {
        let word = crate::Unchecked(Cell::new(0));
        // SAFETY: each x86-64 processor that Rust runs on has the instruction.
        let claim = || unsafe { claim(word.as_ptr()) };
        both(claim, claim);
    });
    assert_eq!(outcome.coverage, veriq_models::Coverage::Partial);
}
