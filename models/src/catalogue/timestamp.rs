//! The queues of Jayanti and Petrovic, and those built on their timestamp tree.

use veriq::atomics::{Atomics, Std};

use super::Effort::{Iterations, Preemptions, Unbounded};
use super::Tier::{Quick, Suite};
use super::{Entry, GENERATED};
use crate::Engine::{Loom, Progress, Shuttle, States, Threads};
use crate::{Driver, Model, SpecName, Subject};

pub(super) fn entries() -> Vec<Entry> {
    vec![spsc(), mpsc()]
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
        (Quick, States, "enq(1) enq(2) peek enq(3) peek | deq peek deq deq", Unbounded),
        (Quick, Progress, "enq(1) enq(2) peek | deq deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Quick, Threads, GENERATED, Iterations(20_000)),
    ])
    .fault("no-announce", &[
        (Quick, Loom, "enq(1) peek | deq", Unbounded),
        (Quick, States, "enq(1) peek | deq", Unbounded),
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
        (Suite, Loom, "enq(1) enq(2) | deq deq", Preemptions(3)),
        (Suite, Loom, "enq(1) | enq(2) | deq deq", Preemptions(3)),
        (Quick, States, "enq(1) enq(2) | deq deq", Unbounded),
        (Suite, States, "enq(1) | enq(2) | deq deq", Unbounded),
        (Quick, Progress, "enq(1) enq(2) | deq deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Quick, Threads, GENERATED, Iterations(100_000)),
    ])
    .fault("single-refresh", &[
        (Quick, Loom, "enq(1) enq(2) | deq", Preemptions(3)),
        (Quick, States, "enq(1) enq(2) | deq", Unbounded),
        (Quick, Shuttle, "enq(1) | enq(2) | deq", Iterations(200_000)),
    ])
}
