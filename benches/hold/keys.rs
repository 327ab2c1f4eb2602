//! Keys that calendar queues are known to dislike.

use std::time::Instant;

use fastrand::Rng;
use veriq::calendar::Queue;

use crate::report::{judged, median};

/// Makes the `i`th of `n` keys.
type Pattern = fn(i: u64, n: u64, rng: &mut Rng) -> u64;

const PATTERNS: [(&str, Pattern); 10] = [
    ("all equal", |_, _, _| 7),
    ("ascending", |i, _, _| i),
    ("descending", |i, n, _| n - i),
    ("ten clusters", |_, _, rng| {
        (rng.u64(..10) << 50) + rng.u64(..1 << 24)
    }),
    ("clusters of 100", |_, n, rng| {
        (rng.u64(..n / 100) << 40) + rng.u64(..1000)
    }),
    ("sparse, then dense", |i, n, rng| {
        if i < n / 2 {
            i << 20
        } else {
            (1 << 50) + rng.u64(..n)
        }
    }),
    ("one outlier", |i, n, rng| {
        if i == 0 {
            10_u64.pow(18)
        } else {
            rng.u64(..n * 10)
        }
    }),
    ("1% outliers", |i, n, rng| {
        if i % 100 == 0 {
            rng.u64(..)
        } else {
            rng.u64(..n * 10)
        }
    }),
    ("runs of 50 equal", |i, _, _| i / 50),
    ("ten keys, mixed", |_, _, rng| rng.u64(..10)),
];

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn fill_and_drain(pattern: Pattern, n: u64) -> f64 {
    let mut rng = Rng::with_seed(1);
    let keys: Vec<u64> = (0..n).map(|i| pattern(i, n, &mut rng)).collect();
    let once = |_| {
        seconds(|| {
            let queue = Queue::new();
            keys.iter().for_each(|&key| queue.enqueue(key, key));
            assert_eq!(std::iter::from_fn(|| queue.dequeue()).count(), keys.len());
        })
    };
    median((0..3).map(once).collect())
}

/// Times `work` on each of many queues, after `prepare` has had it.
fn short_operation(name: &str, prepare: fn(&Queue<u64, ()>), work: fn(&Queue<u64, ()>)) {
    let once = |_| {
        let queue = Queue::new();
        prepare(&queue);
        seconds(|| work(&queue)) * 1e6
    };
    println!("| {name} | {:.2} |", median((0..101).map(once).collect()));
}

pub fn report() {
    short_operations();
    scaling();
}

fn scaling() {
    println!("Milliseconds to fill and drain, median of 3\n");
    println!("| keys | 10,000 | 100,000 | 1,000,000 | worst step |\n|---|--:|--:|--:|--:|");
    for (name, pattern) in PATTERNS {
        let [a, b, c] = [10_000, 100_000, 1_000_000].map(|n| fill_and_drain(pattern, n) * 1e3);
        println!(
            "| {name} | {a:.1} | {b:.1} | {c:.0} | {} |",
            judged((b / a).max(c / b), Some(30.0))
        );
    }
}

fn short_operations() {
    println!("| operation | microseconds, median of 101 |\n|---|--:|");
    let lone_key = |queue: &Queue<u64, ()>| {
        queue.enqueue(10_u64.pow(18), ());
        assert!(queue.dequeue().is_some());
    };
    let empty = |queue: &Queue<u64, ()>| assert!(queue.dequeue().is_none());
    let drained = |queue: &Queue<u64, ()>| {
        (0..10_000).for_each(|key| queue.enqueue(key, ()));
        (0..10_000).for_each(|_| assert!(queue.dequeue().is_some()));
    };
    short_operation("enqueue and dequeue 1e18, new queue", |_| {}, lone_key);
    short_operation("the same after draining 10,000", drained, lone_key);
    short_operation("dequeue, new queue", |_| {}, empty);
    short_operation("dequeue after draining 10,000", drained, empty);
    println!();
}
