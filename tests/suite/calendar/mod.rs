//! The calendar queue. The catalogue holds its linearizability searches.

mod counted;
mod engines;
mod scaling;
mod sequential;
mod threads;

use fastrand::Rng;
use veriq::calendar::{Key, NotNan, Queue};

const SEED: u64 = 0xca1e_da12;

fn seeded() -> Rng {
    println!("seed {SEED}");
    Rng::with_seed(SEED)
}

fn float(number: f64) -> NotNan<f64> {
    NotNan::new(number).unwrap()
}

fn queues<K: Key, V>() -> [Queue<K, V>; 3] {
    [
        Queue::new(),
        Queue::with_events_per_bucket(1),
        Queue::with_events_per_bucket(96),
    ]
}
