//! The block trees of Naderibeni and Ruppert.

use std::collections::BTreeMap;

use veriq::atomics::{Atomics, Std};
use veriq::block_tree::{self, reclaiming, sequence};

use super::Effort::{Iterations, Preemptions, Unbounded};
use super::Tier::{Deep, Quick, Suite};
use super::{Entry, GENERATED};
use crate::Engine::{Loom, Progress, Shuttle, States, Threads, Weak};
use crate::{Driver, Model, SpecName, Subject};

pub(super) fn entries() -> Vec<Entry> {
    vec![plain(), reclaiming(), sequence()]
}

/// A queue's own rows, then the sampled ones that both queues get. Those have three to
/// eight handles; an odd count puts leaves on two levels.
#[rustfmt::skip]
macro_rules! queue_rows {
    ($($own:expr,)*) => {&[
        $($own,)*
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Quick, Shuttle, "deq | enq(1) deq | enq(2) | enq(3) deq | deq enq(4) | deq | enq(5)", Iterations(2_000)),
        (Suite, Shuttle, "enq(1) enq(2) deq deq | deq enq(3) deq enq(4) | enq(5) deq deq deq", Iterations(25_000)),
        (Suite, Shuttle, "enq(1) ; enq(2) deq deq | deq enq(3) deq | enq(4) enq(5) deq | deq deq enq(6) ;", Iterations(25_000)),
        (Suite, Shuttle, "enq(1) deq | deq enq(2) | deq deq | enq(3) enq(4) | enq(5) deq", Iterations(15_000)),
        (Suite, Shuttle, "enq(1) enq(2) ; deq deq | enq(3) deq | deq enq(4) | enq(5) | deq | enq(6) deq ;", Iterations(15_000)),
        (Suite, Shuttle, "deq | enq(1) deq | enq(2) | enq(3) deq | deq enq(4) | deq | enq(5)", Iterations(10_000)),
        (Suite, Shuttle, "enq(1) deq | enq(2) | enq(3) | deq | deq enq(4) | deq | enq(5) | deq", Iterations(10_000)),
        (Deep, Shuttle, GENERATED, Iterations(500_000)),
        (Quick, Threads, GENERATED, Iterations(100_000)),
        (Suite, Threads, GENERATED, Iterations(1_000_000)),
    ]};
}

#[rustfmt::skip]
fn plain() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        Driver::per_thread(|threads| block_tree::queue_on::<u64, A>(threads.count()))
            .enqueue(block_tree::Handle::enqueue)
            .dequeue(block_tree::Handle::dequeue)
    }
    let subject = Subject::new("block-tree", SpecName::Fifo)
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    // A miniature first segment holds two blocks, so a set-up of two makes the threads install one.
    Entry::new(subject, queue_rows![
        (Quick, Loom, "enq(1) | deq", Preemptions(4)),
        (Quick, Loom, "enq(1) | enq(2) | deq", Preemptions(2)),
        (Suite, Loom, "enq(1) enq(2) ; deq | deq enq(3) ;", Preemptions(3)),
        (Suite, Loom, "enq(1) enq(2) ; enq(3) deq | deq enq(4) ;", Preemptions(3)),
        (Deep, Loom, "enq(1) | deq", Unbounded),
        (Quick, States, "enq(1) | deq", Unbounded),
        (Quick, States, "enq(1) enq(2) ; deq | deq ;", Unbounded),
        (Quick, States, "enq(1) enq(2) | deq", Unbounded),
        (Quick, States, "enq(1) enq(2) ; deq | deq enq(3) ;", Unbounded),
        (Suite, States, "deq | enq(1) | enq(2)", Preemptions(3)),
        (Deep, States, "enq(1) enq(2) | deq deq", Unbounded),
        (Deep, States, "enq(1) | enq(2) | deq", Unbounded),
        (Quick, Progress, "enq(1) enq(2) ; deq | deq ;", Unbounded),
        (Suite, Progress, "enq(1) enq(2) | deq", Unbounded),
        (Suite, Progress, "enq(1) enq(2) ; deq | deq enq(3) ;", Unbounded),
    ])
    .fault("unrebased-rank", &[
        (Quick, States, "deq | enq(1) | enq(2)", Preemptions(2)),
        (Quick, Shuttle, GENERATED, Iterations(100_000)),
    ])
    .fault("own-sibling", &[
        (Quick, Loom, "enq(1) | deq", Preemptions(3)),
        (Quick, States, "enq(1) | deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(100_000)),
    ])
    .fault("single-refresh", &[
        (Quick, Loom, "enq(1) | deq", Preemptions(3)),
        (Quick, States, "enq(1) | deq", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(100_000)),
    ])
}

#[rustfmt::skip]
fn reclaiming() -> Entry {
    fn driver<A: Atomics>() -> Driver<impl Send> {
        Driver::per_thread(|threads| reclaiming::queue_on::<u64, A>(threads.count()))
            .enqueue(reclaiming::Handle::enqueue)
            .dequeue(reclaiming::Handle::dequeue)
    }
    let subject = Subject::new("block-tree-reclaiming", SpecName::Fifo)
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    /// The second thread can collect the blocks that the first one's dequeue needs.
    const OVERTAKEN: &str = "enq(1) ; deq | deq enq(2) ;";
    /// The dequeue of the last value trims every node, perhaps under the other thread's operations.
    const END_OF_BURST: &str = "enq(1) enq(2) enq(3) enq(4) deq deq ; deq | deq enq(5) ;";
    /// The root's eighth block sweeps the tree, and may trim a leaf while its owner appends.
    const SWEEP: &str = "enq(1) deq deq deq deq deq ; enq(2) deq | deq deq ;";
    const SHORT_SWEEP: &str = "enq(1) deq deq deq deq deq ; deq | deq deq ;";
    Entry::new(subject, queue_rows![
        (Quick, Loom, "enq(1) | deq", Unbounded),
        (Quick, Loom, OVERTAKEN, Preemptions(3)),
        (Suite, Loom, "enq(1) enq(2) ; deq deq | deq enq(3) deq ;", Preemptions(3)),
        (Deep, Loom, "enq(1) ; deq | deq | enq(2) ;", Preemptions(3)),
        (Quick, States, "enq(1) deq | enq(2) deq", Unbounded),
        (Quick, States, "enq(1) ; deq deq | deq enq(2) ;", Unbounded),
        (Quick, States, "enq(1) | enq(2) | deq", Unbounded),
        (Deep, States, "enq(1) ; deq | deq | enq(2) ;", Unbounded),
        (Suite, Weak, "enq(1) ; deq | deq | enq(2) ;", Unbounded),
        (Suite, Loom, END_OF_BURST, Preemptions(2)),
        (Suite, Loom, SWEEP, Preemptions(2)),
        (Deep, States, END_OF_BURST, Unbounded),
        (Suite, Weak, END_OF_BURST, Unbounded),
        (Deep, States, SHORT_SWEEP, Unbounded),
        (Deep, States, SWEEP, Preemptions(2)),
        (Deep, Progress, END_OF_BURST, Unbounded),
        (Quick, Progress, OVERTAKEN, Unbounded),
        (Deep, Progress, "enq(1) | enq(2) | deq", Unbounded),
    ])
    .fault("no-help", &[
        (Quick, Loom, OVERTAKEN, Preemptions(3)),
        (Quick, States, OVERTAKEN, Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(100_000)),
    ])
}

#[rustfmt::skip]
fn sequence() -> Entry {
    /// Each thread keeps the receipts for the values that it appended.
    fn driver<A: Atomics>() -> Driver<impl Send> {
        Driver::per_thread(|threads| {
            let handles = sequence::sequence_on::<u64, A>(threads.count());
            handles.into_iter().map(|handle| (handle, BTreeMap::new())).collect()
        })
        .op("append", |(handle, receipts), [value]| {
            receipts.entry(value).or_insert(handle.append(value));
        })
        .op("get", |(handle, _), [position]| handle.get(position.try_into().ok()?).copied())
        .op("index", |(handle, receipts), [value]| handle.index(&receipts[&value]))
    }
    let subject = Subject::new("sequence", SpecName::Sequence)
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    Entry::new(subject, &[
        (Quick, Loom, "append(1) index(1) | get(0) get(0)", Unbounded),
        (Quick, Loom, "append(1) get(1) | append(2) index(2)", Preemptions(3)),
        (Deep, Loom, "get(0) get(1) | append(1) index(1) | append(2)", Preemptions(3)),
        (Quick, States, "append(1) index(1) get(1) | append(2) get(0) index(2)", Unbounded),
        (Quick, States, "append(1) | append(2) | get(0) get(1)", Unbounded),
        (Suite, States, "get(0) get(1) | append(1) index(1) | append(2) index(2)", Preemptions(3)),
        (Quick, Progress, "append(1) index(1) get(1) | append(2) get(0) index(2)", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
        (Suite, Shuttle, "append(1) append(2) index(1) get(3) | get(0) append(3) index(3) | append(4) get(2) index(4)", Iterations(25_000)),
        (Suite, Shuttle, "append(1) index(1) | append(2) get(1) | append(3) append(4) index(4) | get(0) get(2) get(3)", Iterations(25_000)),
        (Suite, Shuttle, "append(1) get(2) | get(1) get(0) | append(2) index(2) | append(3) index(3) | append(4) get(3)", Iterations(15_000)),
        (Suite, Shuttle, "get(0) get(3) | append(1) index(1) | append(2) | append(3) get(1) | append(4) index(4) | append(5)", Iterations(15_000)),
        (Suite, Shuttle, "append(1) index(1) | append(2) | append(3) index(3) | get(2) | append(4) | get(0) | append(5) get(4)", Iterations(10_000)),
        (Suite, Shuttle, "append(1) | append(2) index(2) | append(3) | get(1) | append(4) index(4) | get(3) | append(5) | get(0)", Iterations(10_000)),
        (Deep, Shuttle, GENERATED, Iterations(500_000)),
        (Quick, Threads, GENERATED, Iterations(5_000)),
        (Suite, Threads, GENERATED, Iterations(50_000)),
    ])
}
