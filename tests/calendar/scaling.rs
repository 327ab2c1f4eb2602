//! Ten times the events cost at most 30 times the work, counted as uses of nodes and tables.

use std::time::Duration;

use fastrand::Rng;
use veriq::calendar::{Key, Queue};

use crate::counted::{Counted, uses};
use crate::{float, seeded};

/// The work of filling a queue with `keys` and draining it. Panics once that exceeds `limit`.
#[track_caller]
fn work<K: Key>(mut keys: Vec<K>, limit: u64) -> u64 {
    let (queue, start) = (Queue::<K, (), Counted>::new_on(), uses());
    for &key in &keys {
        queue.enqueue(key, ());
        assert!(uses() - start <= limit, "filling took over {limit} uses");
    }
    keys.sort();
    for key in keys {
        assert!(queue.dequeue() == Some((key, ())));
        assert!(uses() - start <= limit, "draining took over {limit} uses");
    }
    uses() - start
}

/// `key` makes the `i`th of `n` keys.
#[track_caller]
fn scales<K: Key>(key: impl Fn(u64, u64, &mut Rng) -> K) {
    let mut rng = seeded();
    let mut keys = |n| (0..n).map(|i| key(i, n, &mut rng)).collect();
    let few = work(keys(5000), u64::MAX);
    let many = work(keys(50_000), 30 * few);
    println!("{few} uses, then {many}");
    assert!(few >= 5000, "the work is not being counted");
}

#[test]
fn ascending_and_descending_keys() {
    scales(|i, _, _| i);
    scales(|i, n, _| n - i);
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

/// Keys a Fibonacci number apart have almost the same Fibonacci hash.
#[test]
fn interleaved_runs_of_equal_keys() {
    for runs in [2, 3, 8] {
        scales(|i, _, _| 1 + i % runs * 832_040);
    }
}
