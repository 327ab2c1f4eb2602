//! Each kind of failure is found, and its report names a line of this file.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, Ordering::*, fence};
use std::sync::{Condvar, Mutex};

use crate::{Unchecked, both, breaks, holds};

const HERE: &str = "tests/suite/faults.rs:";

fn store_buffering(between: fn()) {
    static FLAGS: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
    let enter = |own: usize| {
        FLAGS[own].store(true, Release);
        between();
        FLAGS[1 - own].load(Acquire)
    };
    assert_ne!(both(|| enter(0), || enter(1)), (false, false));
}

#[test]
fn store_buffering_on_statics() {
    breaks(&["Panic", "stale", HERE], || store_buffering(|| ()));
}

#[test]
fn store_buffering_with_fences() {
    holds(|| store_buffering(|| fence(SeqCst)));
}

#[test]
fn lost_fetch_max() {
    breaks(&["Panic", HERE], || {
        let most = AtomicU32::new(0);
        both(
            || most.fetch_max(2, SeqCst),
            || most.store(most.load(SeqCst).max(1), SeqCst),
        );
        assert_eq!(most.into_inner(), 2);
    });
}

#[test]
fn two_fetch_max() {
    holds(|| {
        let most = AtomicU32::new(0);
        both(|| most.fetch_max(2, Relaxed), || most.fetch_max(1, Relaxed));
        assert_eq!(most.into_inner(), 2);
    });
}

#[test]
fn data_race_behind_a_relaxed_flag() {
    breaks(&["DataRace", HERE], || {
        let (data, ready) = (Unchecked(Cell::new(0)), AtomicBool::new(false));
        both(
            || (data.set(1), ready.store(true, Relaxed)),
            || {
                assert!(!ready.load(Acquire) || data.get() == 1);
            },
        );
    });
}

fn shared_box() -> AtomicPtr<u64> {
    AtomicPtr::new(Box::into_raw(Box::new(7)))
}

fn free(pointer: *mut u64) {
    if !pointer.is_null() {
        // SAFETY: none; see each test.
        drop(unsafe { Box::from_raw(pointer) });
    }
}

#[test]
fn use_after_free() {
    breaks(&["UseAfterFree", HERE], || {
        let slot = shared_box();
        // SAFETY: none, as the other thread may free it.
        let read = || unsafe { slot.load(SeqCst).as_ref().copied() };
        let (seen, ()) = both(read, || free(slot.swap(std::ptr::null_mut(), SeqCst)));
        std::hint::black_box(seen);
    });
}

#[test]
fn double_free() {
    breaks(&["DoubleFree", HERE], || {
        let slot = shared_box();
        let take = || {
            let pointer = slot.load(SeqCst);
            slot.store(std::ptr::null_mut(), SeqCst);
            free(pointer);
        };
        both(take, take);
    });
}

#[test]
fn leak() {
    breaks(&["Leak", HERE], || {
        let slot = AtomicPtr::<u64>::default();
        let fill = || {
            if slot.load(SeqCst).is_null() {
                slot.store(shared_box().into_inner(), SeqCst);
            }
        };
        both(fill, fill);
        free(slot.into_inner());
    });
}

#[test]
fn locks_in_both_orders() {
    breaks(&["Deadlock", HERE], || {
        let locks = [Mutex::new(()), Mutex::new(())];
        let take = |first: usize| drop((locks[first].lock(), locks[1 - first].lock()));
        both(|| take(0), || take(1));
    });
}

#[test]
fn condvar_notified_without_the_lock() {
    breaks(&["Deadlock", HERE], || {
        let (ready, lock, change) = (AtomicBool::new(false), Mutex::new(()), Condvar::new());
        both(
            || (ready.store(true, SeqCst), change.notify_one()),
            || {
                drop(change.wait_while(lock.lock().unwrap(), |()| !ready.load(SeqCst)));
            },
        );
    });
}

#[test]
fn endless_wait() {
    breaks(&["EndlessLoop", HERE], || {
        let turn = AtomicU32::new(0);
        both(
            || (turn.store(1, SeqCst), turn.store(2, SeqCst)),
            || {
                while turn.load(SeqCst) != 1 {
                    std::hint::spin_loop();
                }
            },
        );
    });
}

#[test]
fn panic_in_a_thread_that_nobody_joins() {
    breaks(&["Panic", "unheard", HERE], || {
        drop(std::thread::spawn(|| panic!("unheard")))
    });
}

#[test]
fn a_notice_is_no_fence() {
    breaks(&["DataRace", HERE], || {
        let (data, ready) = (Unchecked(Cell::new(0)), AtomicBool::new(false));
        both(
            || {
                (
                    data.set(1),
                    Condvar::new().notify_all(),
                    ready.store(true, Relaxed),
                )
            },
            || {
                assert!(!ready.load(Acquire) || data.get() == 1);
            },
        );
    });
}

#[test]
fn independent_reads_of_independent_writes() {
    static FLAGS: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
    breaks(&["Panic", "stale"], || {
        let writers = [0, 1].map(|own| std::thread::spawn(move || FLAGS[own].store(true, Release)));
        let readers = [0, 1].map(|own| {
            std::thread::spawn(move || FLAGS[own].load(Acquire) && !FLAGS[1 - own].load(Acquire))
        });
        writers
            .into_iter()
            .for_each(|writer| writer.join().unwrap());
        assert_ne!(readers.map(|reader| reader.join().unwrap()), [true; 2]);
    });
}

#[test]
fn dropping_a_handle_is_no_join() {
    breaks(&["DataRace", HERE], || {
        let (data, ready) = (Unchecked(Cell::new(0)), AtomicBool::new(false));
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| (data.set(1), ready.store(true, Relaxed)));
            if ready.load(Relaxed) {
                drop(writer);
                assert_eq!(data.get(), 1);
            }
        });
    });
}

#[test]
fn a_thread_may_have_finished_already() {
    breaks(&["Panic"], || {
        assert!(!std::thread::spawn(|| ()).is_finished())
    });
}
