//! The calendar queue. The catalogue holds its linearizability searches.

mod engines;
mod sequential;
#[path = "../support/mod.rs"]
mod support;
mod threads;

use fastrand::Rng;
use veriq::calendar::{Key, Queue};

const SEED: u64 = 0xca1e_da12;

fn seeded() -> Rng {
    println!("seed {SEED}");
    Rng::with_seed(SEED)
}

fn queues<K: Key, V>() -> [Queue<K, V>; 3] {
    [
        Queue::new(),
        Queue::with_events_per_bucket(1),
        Queue::with_events_per_bucket(96),
    ]
}
