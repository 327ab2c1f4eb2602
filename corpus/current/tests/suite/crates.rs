//! Published crates with no known fault, and the versions that mend those in `corpus/faulty`.

use std::sync::atomic::Ordering::*;

use crossbeam_epoch::{Atomic, Owned};
use crossbeam_queue::SegQueue;
use crossbeam_skiplist::SkipSet;
use veriq_models::{Builder, Contract, Coverage, Driver, Engine, SpecName, Subject};

use crate::drivers::expect::{fails, passes};
use crate::drivers::{channel, deque};
use crate::{both, holds};

fn seg_queue() -> Subject {
    Subject::new("SegQueue", SpecName::Fifo).on_std(
        Driver::shared(SegQueue::new)
            .enqueue(|queue, value| queue.push(value))
            .dequeue(|queue| queue.pop()),
    )
}

#[test]
fn seg_queue_is_complete() {
    for (engine, scenario) in [
        (Engine::States, "enq(1) | enq(2) | deq deq"),
        (Engine::Weak, "enq(1) enq(2) | deq deq"),
    ] {
        passes(
            seg_queue()
                .explore(engine)
                .scenario(scenario.parse().unwrap()),
            Coverage::Complete,
        );
    }
    passes(
        seg_queue().explore(Engine::Shuttle).iterations(2_000),
        Coverage::Sampled,
    );
}

#[test]
fn seg_queue_can_block() {
    let search = seg_queue()
        .explore(Engine::Progress)
        .scenario("enq(1) | deq".parse().unwrap());
    fails(search, &["NoProgress", "seg_queue.rs:"]);
}

#[test]
fn channel_is_mended() {
    let search = channel::unbounded("channel")
        .explore(Engine::States)
        .preemptions(3);
    passes(
        search.scenario(channel::RECEIVER_DROPPED.parse().unwrap()),
        Coverage::Bounded(3),
    );
}

#[test]
fn deque_is_mended() {
    let search = deque::lifo("deque").explore(Engine::States).preemptions(1);
    passes(
        search.scenario(deque::ACROSS_A_RESIZE.parse().unwrap()),
        Coverage::Bounded(1),
    );
}

#[test]
fn unaided_channel() {
    channel::unbounded("channel").assert();
}

#[test]
fn unaided_deque() {
    deque::lifo("deque").assert();
}

#[test]
fn unaided_seg_queue() {
    seg_queue().assert();
}

#[test]
fn skiplist() {
    let driver = Driver::shared(SkipSet::new)
        .enqueue(|set, key| drop(set.insert(key)))
        .dequeue(|set| set.pop_front().map(|entry| *entry));
    let search = Subject::new("skiplist", SpecName::Priority)
        .on_std(driver)
        .explore(Engine::States);
    let scenario = "insert(1) | insert(2) pop".parse().unwrap();
    passes(
        search.scenario(scenario).preemptions(2),
        Coverage::Bounded(2),
    );
}

#[test]
fn epoch() {
    let _ = Builder::new().preemptions(1).check(|| {
        let slot = Atomic::new(String::from("old"));
        let replace = || {
            let guard = crossbeam_epoch::pin();
            let old = slot.swap(Owned::new("new".into()), AcqRel, &guard);
            // SAFETY: it is no longer reachable.
            unsafe { guard.defer_destroy(old) };
            guard.flush();
        };
        // SAFETY: the slot is never null, and the guard keeps its string.
        let read = || unsafe { slot.load(Acquire, &crossbeam_epoch::pin()).deref().len() };
        assert_eq!(both(replace, read).1, 3);
        // SAFETY: no other thread is left.
        drop(unsafe { slot.into_owned() });
    });
}

#[test]
fn parking_lot_mutex() {
    holds(|| {
        let count = parking_lot::Mutex::new(0);
        both(|| *count.lock() += 1, || *count.lock() += 1);
        assert_eq!(count.into_inner(), 2);
    });
}

#[test]
fn parking_lot_condvar() {
    let _ = Builder::new().preemptions(2).check(|| {
        let (ready, change) = (parking_lot::Mutex::new(false), parking_lot::Condvar::new());
        both(
            || (*ready.lock() = true, change.notify_one()),
            || change.wait_while(&mut ready.lock(), |ready| !*ready),
        );
    });
}

/// Its fault in `corpus/faulty` needs two consumers.
#[test]
fn thingbuf_with_one_consumer() {
    let driver = Driver::shared(|| thingbuf::ThingBuf::<u64>::new(2))
        .op("push", |ring, [value]| ring.push(value).is_ok())
        .op("pop", |ring, []| ring.pop());
    let ring = Subject::new("thingbuf", Contract::bounded_queue(2))
        .spurious()
        .on_std(driver);
    let scenario = "push(1) push(2) ; pop pop | push(3) ;".parse().unwrap();
    passes(
        ring.explore(Engine::States).scenario(scenario),
        Coverage::Complete,
    );
}
