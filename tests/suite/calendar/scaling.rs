//! Whatever the keys, an operation takes little work, counted as uses of nodes, runs and tables.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use fastrand::Rng;
use veriq::calendar::{Key, Queue};

use super::counted::{Counted, uses};
use super::{float, seeded};

/// The most work for an operation, on average. Even keys take about 25.
const LIMIT: u64 = 50;
const EVENTS: u64 = 20_000;

/// Fills a queue, holds twice for each event, and drains it. `key` makes the `i`th key for
/// a queue of `n` events.
#[track_caller]
fn scales<K: Key>(key: impl Fn(u64, u64, &mut Rng) -> K) {
    let (queue, mut heap) = (Queue::<K, u64, Counted>::new_on(), BinaryHeap::new());
    let (start, mut rng) = (uses(), seeded());
    for i in 0..4 * EVENTS {
        if i >= EVENTS {
            assert!(queue.dequeue().map(Reverse) == heap.pop(), "dequeue {i}");
        }
        if i < 3 * EVENTS {
            let key = key(i, EVENTS, &mut rng);
            queue.enqueue(key, i);
            heap.push(Reverse((key, i)));
        }
        assert!(
            uses() - start <= 6 * EVENTS * LIMIT,
            "too much work by step {i}"
        );
    }
    let each = (uses() - start) / (6 * EVENTS);
    println!("{each} uses for each operation");
    assert!(each > 0, "the work is not being counted");
}

#[test]
fn uniform_keys_and_keys_on_every_scale() {
    scales(|_, _, rng| rng.u64(..));
    scales(|_, _, rng| rng.u64(..) >> rng.u32(..64));
    scales(|i, _, _| ((i / 500) << 40) + i);
}

#[test]
fn a_recurring_urgent_key() {
    for period in [2, 100] {
        scales(|i, _, _| if i % period == 0 { 0 } else { (1 << 60) + i });
    }
}

/// Not even the first key in the past may move the other events.
#[test]
fn a_key_in_the_past_costs_little_at_once() {
    let queue = Queue::<u64, (), Counted>::new_on();
    (0..EVENTS).for_each(|i| queue.enqueue((1 << 40) + 10 * i, ()));
    for distance in (0..=40).map(|bits| 1 << bits) {
        let (start, key) = (uses(), (1 << 40) - distance);
        queue.enqueue(key, ());
        assert_eq!(queue.dequeue(), Some((key, ())));
        assert!(!queue.is_empty());
        assert!(uses() - start <= 3 * LIMIT, "{} uses", uses() - start);
    }
}

#[test]
fn ascending_and_descending_keys() {
    scales(|i, _, _| i);
    scales(|i, n, _| 3 * n - i);
}

/// The census samples keys by a Fibonacci hash. It takes all of these keys, or none.
#[test]
fn keys_a_fibonacci_number_apart() {
    for stride in [102_334_155, 165_580_141] {
        scales(|i, _, _| i * stride);
        scales(|_, _, rng| rng.u64(..1 << 20) * stride);
    }
}

#[test]
fn clusters() {
    scales(|_, _, rng| (rng.u64(..10) << 50) + rng.u64(..1 << 24));
    scales(|_, n, rng| (rng.u64(..n / 100) << 40) + rng.u64(..1000));
}

#[test]
fn outliers() {
    scales(|i, n, rng| if i == 0 { 1 << 60 } else { rng.u64(..n * 10) });
    scales(|i, n, rng| rng.u64(..if i % 100 == 0 { u64::MAX } else { n * 10 }));
    scales(|i, _, rng| float(if i % 100 == 0 { -1e18 } else { 1.0 } * rng.f64()));
}

#[test]
fn equal_keys() {
    scales(|_, _, _| 7_u64);
    scales(|i, _, _| i / 50);
}

#[test]
fn mostly_a_far_sentinel() {
    for never in [f64::MAX, f64::MIN, f64::INFINITY] {
        scales(|i, _, rng| float(if i % 5 < 3 { never } else { rng.f64() }));
    }
    for now in [0, 1_800_000_000_000_000_000] {
        scales(|i, n, rng| match i % 5 {
            0..3 => Duration::MAX,
            _ => Duration::from_nanos(now + rng.u64(..n * 10)),
        });
    }
}

#[test]
fn clusters_more_than_2_to_the_63_buckets_apart() {
    for far in [1e18, -1e18] {
        scales(|i, _, rng| match i % 5 {
            0..3 => float(far + rng.f64() * 1e12),
            _ => float(rng.f64()),
        });
    }
}

#[test]
fn interleaved_runs_of_equal_keys() {
    for runs in [2, 3, 8] {
        scales(|i, _, _| 1 + i % runs * 832_040);
    }
}
