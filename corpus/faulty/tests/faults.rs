//! Real faults of published crates, each on its scenario and unaided. `cargo veriq test` runs them.

#[path = "../../drivers/mod.rs"]
mod drivers;

use std::time::Duration;

use drivers::expect::{fails, report};
use drivers::{channel, concurrent_queue, deque};
use veriq_models::{Contract, Driver, Engine, Exploration, Subject};

/// Ample for a busy machine. A failure ends the search at once.
const BUDGET: Duration = Duration::from_secs(300);

/// Its name keeps its saved failure from the unaided search.
fn on(subject: fn(&str) -> Subject, name: &str, scenario: &str) -> Exploration {
    subject(name)
        .explore(Engine::States)
        .scenario(scenario.parse().unwrap())
}

fn thingbuf(name: &str) -> Subject {
    let driver = Driver::shared(|| thingbuf::ThingBuf::<u64>::new(2))
        .op("push", |ring, [value]| ring.push(value).is_ok())
        .op("pop", |ring, []| ring.pop());
    Subject::new(name, Contract::bounded_queue(2))
        .spurious()
        .on_std(driver)
}

fn heapless(name: &str) -> Subject {
    let driver = Driver::shared(heapless::mpmc::Q4::new)
        .op("enqueue", |ring, [value]| ring.enqueue(value).is_ok())
        .op("dequeue", |ring, []| ring.dequeue());
    Subject::new(name, Contract::bounded_queue(4)).on_std(driver)
}

fn single_slot(name: &str) -> Subject {
    concurrent_queue::with_capacity(name, Some(1))
}

#[test]
fn channel_frees_a_block_twice() {
    let search = on(
        channel::unbounded,
        "given-channel",
        channel::RECEIVER_DROPPED,
    );
    fails(search.preemptions(3), &["Free", "flavors/list.rs:"]);
}

#[test]
fn deque_doubles_a_task() {
    let search = on(deque::lifo, "given-deque", deque::ACROSS_A_RESIZE);
    fails(search.preemptions(1), &["NotLinearizable", "deque.rs:"]);
}

#[test]
fn thingbuf_loses_a_value() {
    let search = on(
        thingbuf,
        "given-thingbuf",
        "push(1) push(2) ; pop pop | pop push(3) ;",
    );
    fails(
        search.preemptions(2),
        &["NotLinearizable", "thingbuf-0.1.6/src/lib.rs:"],
    );
}

#[test]
fn heapless_answers_empty_falsely() {
    fails(
        on(heapless, "given-heapless", "enq(1) | enq(2) deq"),
        &["`deq` answered empty", "mpmc.rs:"],
    );
}

/// A pop that has taken the value keeps the slot locked, and a push takes that for "full".
#[test]
fn concurrent_queue_is_empty_and_then_full() {
    let scenario = "try_send(1) ; try_recv try_send(2) | try_recv ;";
    fails(
        on(single_slot, "given-single-slot", scenario),
        &["`try_send(2)` answered false", "single.rs:"],
    );
}

#[test]
fn unaided_concurrent_queue() {
    report(&["answered false"], || {
        single_slot("single-slot").budget(BUDGET).assert()
    });
}

#[test]
fn unaided_channel() {
    report(&["Free"], || {
        channel::unbounded("channel").budget(BUDGET).assert()
    });
}

#[test]
fn unaided_deque() {
    report(&["NotLinearizable", "steal_batch"], || {
        deque::lifo("deque").budget(BUDGET).assert()
    });
}

#[test]
fn unaided_thingbuf() {
    report(&["NotLinearizable"], || {
        thingbuf("thingbuf").budget(BUDGET).assert()
    });
}

#[test]
fn unaided_heapless() {
    report(&["answered empty"], || {
        heapless("heapless").budget(BUDGET).assert()
    });
}

#[test]
fn an_update_is_lost_in_a_shared_library() {
    drivers::expect::report(&["Panic"], || {
        veriq_models::model(|| {
            let counter = counter::Counter::default();
            std::thread::scope(|scope| {
                scope.spawn(|| counter.add());
                counter.add();
            });
            assert_eq!(counter.0.into_inner().unwrap(), 2);
        })
    });
}
