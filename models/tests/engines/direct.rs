//! Code written on loom's types, on shuttle's, or on none.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crossbeam_queue::SegQueue;
use veriq_models::{Driver, Engine, SpecName, Subject, Verdict};

use crate::mishaps::two_operations;
use crate::{fails, passes, search};

macro_rules! tests_on {
    ($library:ident, $engine:ident, $on:ident) => {
        mod $library {
            use ::$library::sync::{Arc, Mutex};

            use super::*;

            /// Unless `atomic`, its dequeue reads the front and removes it under separate locks.
            fn locked(atomic: bool) -> Subject {
                let driver = Driver::shared(|| Arc::new(Mutex::new(VecDeque::new())))
                    .enqueue(|queue, value| queue.lock().unwrap().push_back(value))
                    .dequeue(move |queue| {
                        let early = queue.lock().unwrap().front().copied();
                        let late = queue.lock().unwrap().pop_front();
                        if atomic { late } else { early }
                    });
                Subject::new("locked", SpecName::Fifo).$on(driver)
            }

            #[test]
            fn a_correct_queue_passes() {
                passes(search(
                    &locked(true),
                    Engine::$engine,
                    "enq(1) enq(2) | deq",
                ));
            }

            #[test]
            fn a_faulty_queue_is_caught_and_shrunk() {
                fails(
                    search(&locked(false), Engine::$engine, "enq(1) ; deq | deq ;"),
                    "MultiExt",
                );
                let failure = locked(false)
                    .explore(Engine::$engine)
                    .run()
                    .unwrap()
                    .failure
                    .unwrap();
                let scenario: veriq_models::Scenario = failure.scenario().parse().unwrap();
                assert!(scenario.operations() <= 3, "{failure}");
            }

            #[test]
            fn a_deadlock_is_reported() {
                let both =
                    |first: &Mutex<()>, second: &Mutex<()>| drop((first.lock(), second.lock()));
                let driver = Driver::shared(|| [Mutex::new(()), Mutex::new(())])
                    .op("a", move |locks, []| both(&locks[0], &locks[1]))
                    .op("b", move |locks, []| both(&locks[1], &locks[0]));
                let subject = two_operations().$on(driver);
                fails(search(&subject, Engine::$engine, "a | b"), "Deadlock");
                fails(
                    search(&subject, Engine::$engine, "a | b | a").iterations(20_000),
                    "Deadlock",
                );
            }

            #[test]
            fn a_panic_under_a_lock_is_reported() {
                let driver = Driver::shared(|| Arc::new(Mutex::new(0))).op("a", |count, []| {
                    let shared = Arc::clone(&**count);
                    let mut count = shared.lock().unwrap();
                    *count += 1;
                    assert!(*count < 2);
                });
                fails(
                    search(&two_operations().$on(driver), Engine::$engine, "a | a | a"),
                    "Panic",
                );
            }

            #[test]
            fn an_endless_loop_is_reported() {
                let driver = Driver::shared(|| ()).op("a", |_, []| -> () {
                    loop {
                        ::$library::thread::yield_now();
                    }
                });
                fails(
                    search(&two_operations().$on(driver), Engine::$engine, "a | a").shrink(false),
                    "EndlessLoop",
                );
            }
        }
    };
}

tests_on!(loom, Loom, on_loom);
tests_on!(shuttle, Shuttle, on_shuttle);

#[test]
fn seg_queue_passes_a_million_operations() {
    let driver = Driver::shared(SegQueue::new)
        .enqueue(|queue, value| queue.push(value))
        .dequeue(|queue| queue.pop());
    let outcome = passes(
        Subject::new("SegQueue", SpecName::Fifo)
            .on_std(driver)
            .explore(Engine::Threads),
    );
    assert_eq!(outcome.scenario, "1000000 random operations on 4 threads");
}

#[test]
fn a_locked_heap_passes_a_million_operations() {
    let driver = Driver::shared(|| Mutex::new(BinaryHeap::new()))
        .enqueue(|heap, key| heap.lock().unwrap().push(Reverse(key)))
        .dequeue(|heap| heap.lock().unwrap().pop().map(|Reverse(key)| key));
    let outcome = passes(
        Subject::new("heap", SpecName::Priority)
            .on_std(driver)
            .explore(Engine::Threads),
    );
    assert_eq!(outcome.scenario, "1000000 random operations on 4 threads");
}

/// Correct on one thread: a dequeue moves on to the other queue only when it got an element.
#[test]
fn two_queues_taken_in_turn_are_caught() {
    let driver = Driver::shared(|| {
        (
            [SegQueue::new(), SegQueue::new()],
            AtomicUsize::new(0),
            AtomicUsize::new(0),
        )
    })
    .enqueue(|shared, value| shared.0[shared.1.fetch_add(1, SeqCst) % 2].push(value))
    .dequeue(|shared| {
        shared.0[shared.2.load(SeqCst) % 2]
            .pop()
            .inspect(|_| _ = shared.2.fetch_add(1, SeqCst))
    });
    let subject = Subject::new("in-turn", SpecName::Fifo).on_std(driver);
    passes(search(
        &subject,
        Engine::Threads,
        "deq enq(1) enq(2) deq enq(3) deq deq deq",
    ));
    // The hardware decides when two threads overlap, so a busy machine may need several tries.
    let tries = (0..20).map(|seed| {
        subject
            .explore(Engine::Threads)
            .seed(seed)
            .shrink(false)
            .run()
            .unwrap()
    });
    let failure = tries
        .filter_map(|outcome| outcome.failure)
        .next()
        .expect("the fault shows");
    let replayed = failure.replay().run(&subject).unwrap();
    assert_eq!(replayed.verdict, Verdict::Violation);
    assert!(replayed.note().unwrap().contains("no schedule"));
}
