//! The progress check tells a lock from a lock-free structure.

use std::collections::VecDeque;

use veriq::atomics::Ordering::{Acquire, Relaxed, Release};
use veriq::atomics::{AtomicBool, Atomics, UnsafeCell};
use veriq_models::{Coverage, Driver, Engine, Model, SpecName, Subject};

use crate::{MODEL_ENGINES, fails, passes, search};

#[derive(Default)]
struct SpinlockQueue {
    locked: AtomicBool<Model>,
    items: UnsafeCell<VecDeque<u64>, Model>,
}

// SAFETY: `items` is used only under the lock.
unsafe impl Sync for SpinlockQueue {}

const SPIN_LINE: u32 = line!() + 5;
const UNLOCK_LINE: u32 = line!() + 9;

impl SpinlockQueue {
    fn with<R>(&self, change: impl FnOnce(&mut VecDeque<u64>) -> R) -> R {
        while self.locked.swap(true, Acquire) {
            Model::spin_loop();
        }
        // SAFETY: this thread holds the lock.
        let result = self.items.with_mut(|items| change(unsafe { &mut *items }));
        self.locked.store(false, Release);
        result
    }
}

fn spinlock(dequeue: fn(&SpinlockQueue) -> Option<u64>) -> Subject {
    let driver = Driver::shared(SpinlockQueue::default)
        .enqueue(|queue, value| queue.with(|items| items.push_back(value)))
        .dequeue(move |queue| dequeue(queue));
    Subject::new("spinlock", SpecName::Fifo).on_model(driver)
}

#[test]
fn a_spinlock_queue_is_linearizable_but_blocks() {
    let subject = spinlock(|queue| queue.with(VecDeque::pop_front));
    for engine in MODEL_ENGINES {
        passes(search(&subject, engine, "enq(1) | deq"));
    }
    let crowded = passes(search(
        &subject,
        Engine::States,
        "enq(1) enq(2) | deq | deq",
    ));
    assert_eq!(crowded.coverage, Coverage::Complete);

    let report = fails(
        search(&subject, Engine::Progress, "enq(1) | deq"),
        "NoProgress",
    )
    .to_string();
    assert!(
        report.contains(&format!("stopped at {}:{UNLOCK_LINE}:", file!())),
        "{report}"
    );
    assert!(
        report.contains(&format!("spins at {}:{SPIN_LINE}:", file!())),
        "{report}"
    );
}

#[test]
fn giving_up_on_a_held_lock_is_a_false_empty() {
    let subject = spinlock(|queue| {
        if queue.locked.load(Relaxed) {
            None
        } else {
            queue.with(VecDeque::pop_front)
        }
    });
    fails(
        search(&subject, Engine::States, "enq(1) ; enq(2) | deq ;"),
        "FalseEm",
    );
}
