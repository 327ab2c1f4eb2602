//! The calendar queue.
//!
//! In miniature it starts with one list whose virtual buckets are 8 wide. A third
//! event makes the next operation grow it, and falling back to one makes it shrink. A key
//! more than two buckets before `current` goes into the backlog, and three equal keys make a heap.

use veriq::atomics::{Atomics, Std};
use veriq::calendar::Queue;

use super::Effort::{Iterations, Preemptions, Unbounded};
use super::Tier::{Deep, Quick, Suite};
use super::{Entry, GENERATED};
use crate::Engine::{Loom, Progress, Shuttle, States, Threads, Weak};
use crate::{Driver, Model, SpecName, Subject};

/// The paper's figure 6, which no fixed linearization points explain.
const FIGURE_6: &str = "enq(10) enq(11) ; deq | deq | enq(1) ;";
/// Both threads find a reshuffle due, and help with it.
const TWO_HELPERS: &str = "enq(1) enq(2) enq(9) ; deq | deq ;";
/// A dequeue may be under way when the other thread migrates its bucket.
const DEQUEUE_IN_MIGRATION: &str = "enq(20) enq(23) ; deq | enq(15) deq ; deq";
/// The same for an enqueue.
const ENQUEUE_IN_MIGRATION: &str = "enq(20) enq(23) ; enq(21) | enq(15) deq ;";
/// A dequeue may have read `current` before both enqueues.
const OLD_EPOCH: &str = "enq(17) ; deq | enq(1) enq(16) ;";
/// A helper may sleep through the whole life of the table that it fills.
const LATE_HELPER: &str = "enq(1) enq(2) enq(9) ; deq | deq enq(1) deq deq ;";
/// Two helpers move the last event to a shorter table, and race for it there.
const SHRINKING: &str = "enq(1) enq(2) enq(9) deq deq ; deq | deq ;";
/// Dequeues cross empty buckets, and may force a reshuffle, while an enqueue lands among them.
const SCANNING: &str = "enq(1) enq(99) deq ; deq | enq(50) deq ;";
/// Enqueues race for the end of a run.
const EQUAL_KEYS: &str = "enq(5) ; enq(5) | enq(5) | deq ;";
/// A dequeue may have read `current` before an event enters the backlog, or may clear its flag.
const BELOW_FLOOR: &str = "enq(41) ; deq deq | enq(1) enq(40) ;";
/// The floor may pass an enqueue's node before that has rewound `current`.
const OVERTAKEN: &str = "enq(1) deq | enq(40) deq";
/// The same, after a dequeue has taken the node.
const TAKEN_FIRST: &str = "enq(0) ; enq(1) | deq deq enq(8) deq enq(16) deq enq(24) deq ;";
/// The same, while a reshuffle freezes the node.
const FROZEN_FIRST: &str = "enq(1) | enq(40) enq(41) enq(42) deq";
/// A reshuffle may block the backlog under an enqueue or a dequeue.
const BACKLOG_IN_RESHUFFLE: &str = "enq(40) enq(41) ; enq(1) deq | enq(42) deq ;";
/// Both threads copy every event into a heap of their own, and one heap wins.
const TWO_HEAPS: &str = "enq(5) enq(5) enq(5) ; deq | enq(1) deq ;";
/// Both threads find a merge of runs due.
const MERGING: &str = "enq(5) enq(5) enq(5) enq(3) enq(4) enq(6) enq(2) ; deq deq | enq(1) deq ;";
const SHORT_MERGING: &str = "enq(5) enq(5) enq(5) enq(3) enq(4) enq(6) enq(2) ; deq | enq(1) ;";
/// The enqueue goes to an empty bucket, which the dequeue crosses.
const CROSSING: &str =
    "enq(0) enq(10) enq(20) deq enq(40) deq enq(41) deq enq(42) ; enq(30) | deq ;";
/// An event that turns out to be in the past is taken back while dequeues pass it.
const RETRACTING: &str = "enq(1) | enq(40) deq deq";
/// The next table starts with events in its backlog and in its buckets.
const EARLY_OUTLIER: &str =
    "enq(0) enq(90) enq(91) enq(92) enq(93) enq(94) enq(95) ; deq deq | enq(1) deq ;";

fn driver<A: Atomics>() -> Driver<impl Send> {
    Driver::shared(Queue::<u64, u64, A>::new_on)
        .enqueue(|queue, key| queue.enqueue(key, !key))
        .dequeue(|queue| {
            let (key, value) = queue.dequeue()?;
            assert_eq!(value, !key, "the value belongs to another key");
            Some(key)
        })
}

#[rustfmt::skip]
pub(super) fn entries() -> Vec<Entry> {
    let subject = Subject::new("calendar", SpecName::Priority)
        .symmetric()
        .on_model(driver::<Model>())
        .on_std(driver::<Std>());
    let entry = Entry::new(subject, &[
        (Quick, Loom, "deq | enq(16)", Unbounded),
        (Quick, Loom, FIGURE_6, Preemptions(2)),
        (Suite, Loom, OLD_EPOCH, Unbounded),
        (Suite, Loom, DEQUEUE_IN_MIGRATION, Preemptions(3)),
        (Deep, Loom, ENQUEUE_IN_MIGRATION, Preemptions(3)),
        (Suite, Loom, LATE_HELPER, Preemptions(2)),
        (Suite, Loom, EQUAL_KEYS, Preemptions(3)),
        (Quick, Loom, OVERTAKEN, Preemptions(2)),
        (Suite, Loom, BELOW_FLOOR, Preemptions(3)),
        (Suite, Loom, BACKLOG_IN_RESHUFFLE, Preemptions(2)),
        (Suite, Loom, TWO_HEAPS, Preemptions(2)),
        (Suite, Loom, MERGING, Preemptions(2)),
        (Deep, Loom, FIGURE_6, Preemptions(3)),
        (Deep, Loom, LATE_HELPER, Preemptions(3)),
        (Suite, States, OLD_EPOCH, Unbounded),
        (Quick, States, EQUAL_KEYS, Unbounded),
        (Quick, States, DEQUEUE_IN_MIGRATION, Preemptions(3)),
        (Deep, States, SHRINKING, Unbounded),
        (Deep, Weak, SHRINKING, Unbounded),
        (Suite, States, FIGURE_6, Preemptions(3)),
        (Suite, States, ENQUEUE_IN_MIGRATION, Preemptions(2)),
        (Deep, States, ENQUEUE_IN_MIGRATION, Preemptions(4)),
        (Suite, States, LATE_HELPER, Preemptions(2)),
        (Deep, States, LATE_HELPER, Preemptions(3)),
        (Suite, States, SCANNING, Preemptions(2)),
        (Deep, States, SCANNING, Preemptions(3)),
        (Quick, States, BELOW_FLOOR, Unbounded),
        (Quick, States, OVERTAKEN, Unbounded),
        (Quick, Weak, CROSSING, Unbounded),
        (Quick, Weak, RETRACTING, Unbounded),
        (Suite, States, TAKEN_FIRST, Preemptions(2)),
        (Suite, States, FROZEN_FIRST, Preemptions(3)),
        (Suite, States, BACKLOG_IN_RESHUFFLE, Preemptions(3)),
        (Suite, States, TWO_HEAPS, Preemptions(3)),
        (Suite, States, SHORT_MERGING, Unbounded),
        (Suite, States, EARLY_OUTLIER, Preemptions(2)),
        (Deep, States, FIGURE_6, Preemptions(4)),
        (Deep, States, TWO_HELPERS, Preemptions(4)),
        (Deep, States, DEQUEUE_IN_MIGRATION, Preemptions(4)),
        (Deep, States, TAKEN_FIRST, Unbounded),
        (Deep, States, TWO_HEAPS, Unbounded),
        (Deep, States, MERGING, Unbounded),
        (Quick, Progress, OLD_EPOCH, Unbounded),
        (Quick, Progress, DEQUEUE_IN_MIGRATION, Preemptions(2)),
        (Deep, Progress, SHRINKING, Unbounded),
        (Deep, Progress, FIGURE_6, Preemptions(2)),
        (Deep, Progress, SCANNING, Preemptions(2)),
        (Quick, Progress, OVERTAKEN, Unbounded),
        (Suite, Progress, BELOW_FLOOR, Unbounded),
        (Suite, Progress, BACKLOG_IN_RESHUFFLE, Preemptions(2)),
        (Suite, Progress, MERGING, Unbounded),
        (Deep, Progress, LATE_HELPER, Preemptions(2)),
        (Quick, Shuttle, GENERATED, Iterations(20_000)),
        (Suite, Shuttle, GENERATED, Iterations(200_000)),
        (Suite, Shuttle, FIGURE_6, Iterations(20_000)),
        (Deep, Shuttle, GENERATED, Iterations(2_000_000)),
        (Quick, Threads, GENERATED, Iterations(100_000)),
        (Suite, Threads, GENERATED, Iterations(1_000_000)),
    ])
    .fault("no-rewind", &[
        (Quick, Loom, "deq | enq(16)", Unbounded),
        (Quick, States, "deq | enq(16)", Unbounded),
        (Quick, Shuttle, GENERATED, Iterations(10_000)),
    ])
    .fault("no-epoch", &[
        (Quick, Loom, OLD_EPOCH, Unbounded),
        (Quick, States, OLD_EPOCH, Unbounded),
        (Suite, States, "enq(17) ; deq deq | enq(1) enq(16) enq(4) ; deq", Preemptions(2)),
        (Quick, Shuttle, GENERATED, Iterations(500_000)),
    ])
    .fault("no-block-next", &[
        (Quick, Loom, DEQUEUE_IN_MIGRATION, Preemptions(3)),
        (Quick, States, DEQUEUE_IN_MIGRATION, Preemptions(3)),
        (Suite, Shuttle, GENERATED, Iterations(1_000_000)),
    ]);
    vec![entry]
}
