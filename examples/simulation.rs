//! A discrete-event simulation on several threads: customers circulate among shops.
//!
//! A trip between shops takes at least `LOOKAHEAD`, so no event can cause another
//! within that time. The threads therefore handle one window of that length together
//! and in any order, then meet at a barrier. The result does not depend on their number.
//!
//! ```text
//! cargo run --release --example simulation
//! ```

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use veriq::calendar::Queue;

const SHOPS: usize = 4;
const CUSTOMERS: u64 = 10_000;
const LOOKAHEAD: Duration = Duration::from_secs(60);
const WINDOWS: u32 = 8 * 60;

/// A customer reaches a shop. Each carries the dice for all their choices.
struct Arrival {
    shop: usize,
    dice: Rng,
}

/// Sends a customer from where they are at `now` to a shop. Low numbers are more popular.
fn travel(events: &Queue<Duration, Arrival>, now: Duration, mut dice: Rng) {
    let shop = dice.usize(..SHOPS).min(dice.usize(..SHOPS));
    let browsing = Duration::from_secs_f64(600.0 * (1.0 - dice.f64()).ln().abs());
    events.enqueue(now + LOOKAHEAD + browsing, Arrival { shop, dice });
}

/// One thread's share of the day. Returns the visits to each shop that it handled.
fn work(events: &Queue<Duration, Arrival>, window_done: &Barrier) -> [u64; SHOPS] {
    let mut visits = [0; SHOPS];
    for window in 1..=WINDOWS {
        while let Some((now, arrival)) = events.dequeue() {
            if now >= LOOKAHEAD * window {
                // It was the earliest, so the window has no event left.
                events.enqueue(now, arrival);
                break;
            }
            visits[arrival.shop] += 1;
            travel(events, now, arrival.dice);
        }
        window_done.wait();
    }
    visits
}

fn simulate(threads: usize) -> [u64; SHOPS] {
    let events = Queue::new();
    for customer in 0..CUSTOMERS {
        travel(&events, Duration::ZERO, Rng::with_seed(customer));
    }
    let window_done = Barrier::new(threads);
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads)
            .map(|_| scope.spawn(|| work(&events, &window_done)))
            .collect();
        let shares: Vec<_> = workers
            .into_iter()
            .map(|worker| worker.join().unwrap())
            .collect();
        std::array::from_fn(|shop| shares.iter().map(|visits| visits[shop]).sum())
    })
}

fn main() {
    let visits = simulate(4);
    for (shop, visits) in visits.iter().enumerate() {
        println!("shop {shop}: {visits} visits in {WINDOWS} minutes");
    }
    assert_eq!(visits, simulate(1));
    println!("four threads and one agree");
}
