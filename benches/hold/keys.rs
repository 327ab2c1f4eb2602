//! Keys that calendar queues are known to dislike, against a locked heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Mutex;
use std::time::Instant;

use fastrand::Rng;
use veriq::calendar::Queue;

use crate::hold::EventPool;
use crate::report::{judged, median};

const EVENTS: u64 = 100_000;
const ROUNDS: usize = 5;
/// The most time that any pattern should take, over the heap's.
const TARGET: f64 = 10.0;

/// Nanoseconds since 1970.
const TODAY: u64 = 1_800_000_000_000_000_000;

/// Makes the `i`th key. `now` is the latest key dequeued so far, or [`TODAY`] if that is later.
type Pattern = fn(i: u64, now: u64, rng: &mut Rng) -> u64;

fn soon(now: u64, rng: &mut Rng) -> u64 {
    now + rng.u64(..1_000_000_000)
}

#[rustfmt::skip]
const PATTERNS: [(&str, Pattern); 23] = [
    ("timestamps", |_, now, rng| soon(now, rng)),
    ("uniform", |_, _, rng| rng.u64(..)),
    ("an urgent key, every other", |i, now, rng| if i % 2 == 0 { 0 } else { soon(now, rng) }),
    ("an urgent key, 1 in 100", |i, now, rng| if i % 100 == 0 { 0 } else { soon(now, rng) }),
    ("an urgent key, once full", |i, now, rng| if i >= EVENTS && i % 2 == 0 { 0 } else { soon(now, rng) }),
    ("up to 1 ms late", |_, now, rng| now - rng.u64(..1_000_000)),
    ("all equal", |_, _, _| 7),
    ("ten keys, mixed", |_, _, rng| rng.u64(..10)),
    ("runs of 8 equal", |i, _, _| i / 8),
    ("runs of 50 equal", |i, _, _| i / 50),
    ("ascending", |i, _, _| i),
    ("a Fibonacci number apart", |i, _, _| i * 165_580_141),
    ("descending", |i, _, _| TODAY - i),
    ("sawtooth", |i, _, _| (i % 1000) * 1000 + i / 1000),
    ("from both ends", |i, _, _| if i % 2 == 0 { i } else { TODAY - i }),
    ("ten clusters", |_, _, rng| (rng.u64(..10) << 50) + rng.u64(..1 << 24)),
    ("clusters of 100", |_, _, rng| (rng.u64(..EVENTS / 100) << 40) + rng.u64(..1000)),
    ("bursts with gaps", |i, _, _| ((i / 1000) << 40) + i),
    ("sparse, then dense", |i, _, rng| if i < EVENTS / 2 { i << 20 } else { (1 << 50) + rng.u64(..EVENTS) }),
    ("a new scale every 20,000", |i, now, rng| now + rng.u64(..1 << (20 + 10 * (i / 20_000 % 3)))),
    ("every scale", |_, _, rng| rng.u64(..) >> rng.u32(..64)),
    ("1% outliers", |i, _, rng| rng.u64(..if i % 100 == 0 { u64::MAX } else { EVENTS * 10 })),
    ("mostly \"never\"", |i, now, rng| if i < EVENTS && i % 5 < 3 { u64::MAX } else { soon(now, rng) }),
];

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Nanoseconds for each event to fill a new queue and drain it, and for each hold on a full one.
fn measure<Q: EventPool<u64> + Default>(pattern: Pattern) -> [f64; 2] {
    let mut rng = Rng::with_seed(1);
    let keys: Vec<u64> = (0..EVENTS).map(|i| pattern(i, TODAY, &mut rng)).collect();
    let filled = || {
        let queue = Q::default();
        (0..)
            .zip(&keys)
            .for_each(|(id, &key)| queue.enqueue(key, id));
        queue
    };
    let fill_and_drain = seconds(|| {
        let queue = filled();
        assert_eq!(std::iter::from_fn(|| queue.dequeue()).count(), keys.len());
    });
    let (queue, mut now) = (filled(), TODAY);
    let holds = seconds(|| {
        for i in EVENTS..3 * EVENTS {
            now = now.max(queue.dequeue().expect("the queue stays full").0);
            queue.enqueue(pattern(i, now, &mut rng), i);
        }
    });
    [fill_and_drain, holds / 2.0].map(|seconds| seconds * 1e9 / EVENTS as f64)
}

pub fn report() {
    println!("Nanoseconds for each of {EVENTS} events, median of {ROUNDS}\n");
    println!("| keys | fill and drain | heap | ÷ heap | hold | heap | ÷ heap |");
    println!("|---|{}", "--:|".repeat(6));
    for (name, pattern) in PATTERNS {
        let ours = || measure::<Queue<u64, u64>>(pattern);
        let heap = || measure::<Mutex<BinaryHeap<Reverse<(u64, u64)>>>>(pattern);
        let rounds = [(); ROUNDS].map(|()| [ours(), heap()]);
        let cells = [0, 1].map(|workload| {
            let times = |queue: usize| rounds.iter().map(|round| round[queue][workload]).collect();
            let [ours, heap] = [0, 1].map(|queue| median(times(queue)));
            let ratio = judged(ours / heap, Some(TARGET));
            format!("{ours:.0} | {heap:.0} | {ratio}")
        });
        println!("| {name} | {} |", cells.join(" | "));
    }
    println!();
}
