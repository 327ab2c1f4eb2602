//! The queues of Jayanti and Petrovic, and those built on their timestamp tree.

use veriq::atomics::{Atomics, Std};

use super::Effort::{Iterations, Preemptions, Unbounded};
use super::Tier::{Deep, Quick, Suite};
use super::{Entry, GENERATED};
use crate::Engine::{Loom, Progress, Shuttle, States, Threads, Weak};
use crate::{Driver, Model, SpecName, Subject};

const FIVE_PRODUCERS: &str =
    "enq(1) enq(2) enq(3) | enq(4) enq(5) | enq(6) | enq(7) | deq deq enq(8) deq deq deq";
const FIVE_PUSHERS: &str =
    "push(1) push(2) push(3) | push(4) push(5) | push(6) | push(7) | pop pop push(8) pop pop";
const FOUR_OF_EACH: &str =
    "enq(1) enq(2) enq(3) deq | enq(4) deq enq(5) | deq enq(6) deq | deq deq enq(7)";

/// One dequeue stalls while the other thread retires the segments and pages that it needs.
const OVERTAKEN: &str = "enq(1) enq(2) enq(3) enq(4) ; deq | deq deq deq deq deq ;";

pub(super) fn entries() -> Vec<Entry> {
    vec![spsc(), mpsc(), stack(), mpmc(), relaxed()]
}

#[rustfmt::skip]
fn spsc() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        let build = |_, _| {
            let (producer, consumer) = veriq::spsc::queue_on::<u64, A>();
            (vec![producer], vec![consumer])
        };
        Driver::split(build, |producer, value| producer.enqueue(value), |consumer| consumer.dequeue())
            .op("peek", |handles, []| match handles {
                (Some(producer), _) => producer.peek(),
                (_, consumer) => consumer.as_mut()?.peek().copied(),
            })
    }
    let subject = Subject::new("spsc", SpecName::Fifo)
        .single("enqueue")
        .single("dequeue")
        .rule("a thread that peeks must also enqueue or dequeue", |threads| {
            (0..threads.count()).all(|thread| threads.calls(thread, "enqueue") || threads.calls(thread, "dequeue"))
        })
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    Entry::new(subject, &[
        (Quick, Loom, "enq(1) peek | deq", Unbounded),
        (Suite, Loom, "enq(1) enq(2) peek enq(3) peek | deq deq deq", Preemptions(4)),
        (Quick, States, "enq(1) enq(2) peek | deq deq", Unbounded),
        (Quick, States, "enq(1) enq(2) peek enq(3) peek | deq peek deq deq", Unbounded),
        // `Help` is written again while it is read.
        (Suite, States, "enq(1) enq(2) enq(3) enq(4) enq(5) ; peek peek | deq deq deq deq deq ;", Unbounded),
        (Quick, Loom, "enq(1) enq(2) enq(3) enq(4) enq(5) ; peek peek | deq deq deq deq deq ;", Preemptions(3)),
        (Quick, Progress, "enq(1) enq(2) peek | deq deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Suite, Shuttle, GENERATED, Iterations(100_000)),
        (Deep, Shuttle, GENERATED, Iterations(1_000_000)),
        (Quick, Threads, GENERATED, Iterations(20_000)),
        (Suite, Threads, GENERATED, Iterations(200_000)),
    ])
    .fault("no-announce", &[
        (Quick, Loom, "enq(1) peek | deq", Unbounded),
        (Quick, States, "enq(1) peek | deq", Unbounded),
        (Quick, Shuttle, "enq(1) peek | deq", Iterations(10_000)),
    ])
}

#[rustfmt::skip]
fn mpsc() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        let build = |producers, _| {
            let (producers, consumer) = veriq::mpsc::queue_on::<u64, A>(producers);
            (producers, vec![consumer])
        };
        Driver::split(build, |producer, value| producer.enqueue(value), |consumer| consumer.dequeue())
    }
    let subject = Subject::new("mpsc", SpecName::Fifo)
        .single("dequeue")
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    Entry::new(subject, &[
        (Quick, Loom, "enq(1) | deq", Unbounded),
        (Quick, Loom, "enq(1) enq(2) | deq deq", Preemptions(3)),
        (Suite, Loom, "enq(1) | enq(2) | deq deq", Preemptions(3)),
        (Quick, States, "enq(1) enq(2) | deq deq", Unbounded),
        (Quick, States, "enq(1) | enq(2) | deq deq", Unbounded),
        (Deep, States, "enq(1) enq(2) enq(3) enq(4) | deq deq deq deq", Unbounded),
        (Deep, Weak, "enq(1) enq(2) enq(3) enq(4) | deq deq deq deq", Unbounded),
        // Three producers make a tree with two levels.
        (Suite, States, "enq(1) enq(2) | enq(3) | enq(4) deq deq", Preemptions(2)),
        (Deep, States, "enq(1) enq(2) | enq(3) | enq(4) deq deq", Preemptions(3)),
        (Deep, States, "enq(1) enq(2) | enq(3) deq deq deq", Unbounded),
        (Deep, States, "enq(1) enq(2) | enq(3) enq(4) | deq deq", Unbounded),
        (Quick, Progress, "enq(1) | enq(2) | deq", Unbounded),
        (Suite, Progress, "enq(1) enq(2) enq(3) | deq deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Suite, Shuttle, FIVE_PRODUCERS, Iterations(100_000)),
        (Deep, Shuttle, GENERATED, Iterations(1_000_000)),
        (Quick, Threads, GENERATED, Iterations(100_000)),
        (Suite, Threads, GENERATED, Iterations(1_000_000)),
    ])
    .fault("single-refresh", &[
        (Quick, Loom, "enq(1) enq(2) | deq", Preemptions(3)),
        (Quick, States, "enq(1) enq(2) | deq", Unbounded),
        (Quick, Shuttle, "enq(1) | enq(2) | deq", Iterations(200_000)),
    ])
}

#[rustfmt::skip]
fn stack() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        let build = |pushers, _| {
            let (pushers, popper) = veriq::stack::stack_on::<u64, A>(pushers);
            (pushers, vec![popper])
        };
        Driver::split(build, |pusher, value| pusher.push(value), |popper| popper.pop())
    }
    let subject = Subject::new("stack", SpecName::Stack)
        .single("pop")
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    Entry::new(subject, &[
        (Quick, Loom, "push(1) | pop", Unbounded),
        (Quick, Loom, "push(1) push(2) | pop pop", Preemptions(3)),
        (Suite, Loom, "push(1) | push(2) | pop pop", Preemptions(3)),
        (Quick, States, "push(1) push(2) push(3) | pop pop pop", Unbounded),
        (Quick, States, "push(1) | push(2) | pop pop", Unbounded),
        // 2 lands between the pop's read of the root and its swap, and 1 is on top again.
        (Suite, States, "push(1) ; push(2) | push(3) | pop ;", Unbounded),
        // The first of these fails if stamps have one mark, and the second if they have two.
        (Suite, States, "push(1) push(2) pop ; push(3) | push(4) | pop ;", Preemptions(4)),
        (Quick, Shuttle, "push(1) push(2) pop ; push(3) push(4) | push(5) | pop pop ;", Iterations(20_000)),
        (Deep, Shuttle, "push(1) push(2) pop ; push(3) push(4) | push(5) | pop pop ;", Iterations(500_000)),
        (Deep, States, "push(1) push(2) | push(3) pop pop", Unbounded),
        (Deep, Weak, "push(1) push(2) | push(3) pop pop", Unbounded),
        (Suite, States, "push(1) push(2) | push(3) | push(4) pop pop", Preemptions(2)),
        (Deep, States, "push(1) push(2) | push(3) | push(4) pop pop", Preemptions(3)),
        (Deep, States, "push(1) push(2) push(3) push(4) | pop pop pop pop", Unbounded),
        (Quick, Progress, "push(1) | push(2) | pop", Unbounded),
        (Suite, Progress, "push(1) push(2) push(3) | pop pop", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Suite, Shuttle, FIVE_PUSHERS, Iterations(100_000)),
        (Deep, Shuttle, GENERATED, Iterations(1_000_000)),
        (Quick, Threads, GENERATED, Iterations(20_000)),
        (Suite, Threads, GENERATED, Iterations(200_000)),
    ])
}

#[rustfmt::skip]
fn mpmc() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        let build = veriq::mpmc::queue_on::<u64, A>;
        Driver::split(build, |producer, value| producer.enqueue(value), |consumer| consumer.dequeue())
    }
    let subject = Subject::new("mpmc", SpecName::Fifo)
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    Entry::new(subject, &[
        (Quick, Loom, "enq(1) | deq", Unbounded),
        (Quick, Loom, "enq(1) | enq(2) deq deq deq", Preemptions(3)),
        (Suite, Loom, "enq(1) enq(2) | deq | deq", Preemptions(3)),
        (Suite, Loom, OVERTAKEN, Preemptions(2)),
        (Quick, States, "enq(1) | enq(2) deq deq deq", Unbounded),
        (Quick, States, "deq | enq(1) deq", Unbounded),
        (Quick, States, "enq(1) enq(2) | deq | deq", Unbounded),
        (Suite, States, "enq(1) deq | enq(2) deq", Unbounded),
        (Deep, States, "enq(1) | enq(2) | deq | deq", Unbounded),
        (Suite, Weak, "enq(1) | enq(2) | deq | deq", Unbounded),
        (Deep, States, OVERTAKEN, Preemptions(4)),
        (Suite, States, "enq(1) | enq(2) | enq(3) deq deq deq", Preemptions(2)),
        (Suite, States, "enq(1) enq(2) ; deq | deq | deq ;", Preemptions(3)),
        (Deep, States, "enq(1) enq(2) ; deq | deq | deq ;", Unbounded),
        (Deep, States, "enq(1) deq | enq(2) deq | enq(3)", Unbounded),
        (Quick, Progress, "enq(1) | enq(2) | deq", Unbounded),
        (Suite, Progress, "enq(1) enq(2) | deq | deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Quick, Shuttle, FOUR_OF_EACH, Iterations(10_000)),
        (Suite, Shuttle, FOUR_OF_EACH, Iterations(100_000)),
        (Deep, Shuttle, GENERATED, Iterations(1_000_000)),
        (Quick, Threads, GENERATED, Iterations(100_000)),
        (Suite, Threads, GENERATED, Iterations(1_000_000)),
    ])
    .fault("untagged", &[
        (Quick, Loom, "enq(1) | enq(2) deq deq deq", Preemptions(2)),
        (Quick, States, "enq(1) | enq(2) deq deq deq", Unbounded),
        (Quick, Shuttle, "enq(1) | enq(2) deq deq deq", Iterations(200_000)),
    ])
}

#[rustfmt::skip]
fn relaxed() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        let build = veriq::relaxed::queue_on::<u64, A>;
        Driver::split(build, |producer, value| producer.enqueue(value), |consumer| consumer.dequeue())
    }
    let subject = Subject::new("relaxed", SpecName::Multiplicity)
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    Entry::new(subject, &[
        (Quick, Loom, "enq(1) | deq", Unbounded),
        (Quick, Loom, "enq(1) | enq(2) deq deq deq", Preemptions(3)),
        (Suite, Loom, "enq(1) enq(2) | deq | deq", Preemptions(3)),
        (Suite, Loom, OVERTAKEN, Preemptions(2)),
        (Quick, States, "enq(1) | enq(2) deq deq deq", Unbounded),
        (Quick, States, "deq | enq(1) deq", Unbounded),
        (Quick, States, "enq(1) enq(2) | deq | deq", Unbounded),
        (Suite, States, "enq(1) deq | enq(2) deq", Unbounded),
        (Suite, States, "enq(1) | enq(2) | deq | deq", Unbounded),
        (Deep, States, OVERTAKEN, Unbounded),
        (Deep, Weak, OVERTAKEN, Unbounded),
        (Suite, States, "enq(1) deq | enq(2) | enq(3) deq deq", Preemptions(2)),
        (Suite, States, "enq(1) enq(2) enq(3) ; deq | deq | deq ;", Unbounded),
        (Quick, Progress, "enq(1) | enq(2) | deq", Unbounded),
        (Suite, Progress, "enq(1) enq(2) | deq | deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Suite, Shuttle, FOUR_OF_EACH, Iterations(100_000)),
        (Deep, Shuttle, GENERATED, Iterations(1_000_000)),
        (Quick, Threads, GENERATED, Iterations(100_000)),
        (Suite, Threads, GENERATED, Iterations(1_000_000)),
    ])
    .fault("as-printed", &[
        (Quick, Loom, "deq | enq(1) deq", Unbounded),
        (Quick, States, "deq | enq(1) deq", Unbounded),
        (Quick, Shuttle, "deq | enq(1) deq", Iterations(100_000)),
    ])
}
