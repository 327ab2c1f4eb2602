//! The instrumented half of `cargo bench --bench unmodified`.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::thread;
use std::time::Instant;

use veriq_models::{Builder, Coverage, Driver, Engine, Outcome, SpecName, Subject};

type Slot = Cell<usize>;

include!("../../drivers/ring.rs");

/// Prints the median of five runs.
fn timed(name: &str, search: impl Fn() -> Outcome) {
    let mut runs = [(); 5].map(|()| {
        let (start, outcome) = (Instant::now(), search());
        assert_eq!(outcome.coverage, Coverage::Complete);
        (start.elapsed(), outcome.executions)
    });
    runs.sort();
    println!("timed {name} {} {}", runs[2].0.as_secs_f64(), runs[2].1);
}

#[test]
#[ignore = "a benchmark"]
fn searches() {
    timed("ring", || Builder::new().check(values_arrive_in_order));
    let driver = Driver::shared(crossbeam_queue::SegQueue::new)
        .enqueue(|queue, value| queue.push(value))
        .dequeue(|queue| queue.pop());
    let search = Subject::new("SegQueue", SpecName::Fifo)
        .on_std(driver)
        .explore(Engine::States);
    let search = search.scenario("enq(1) | enq(2) | deq deq".parse().unwrap());
    timed("SegQueue", || search.run().unwrap());
}
