//! The queue as it ships, on real threads.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

use fastrand::Rng;
use veriq::calendar::Queue;
use veriq_linearizability::lrcg::{First, find_cycle};
use veriq_linearizability::{Action, History, Operation, Options, Report, SpecName, check};

use super::{queues, seeded};

const THREADS: usize = 4;

/// Runs `work` on each thread, with its number and dice of its own.
fn on_threads<R: Send>(work: impl Fn(usize, Rng) -> R + Sync) -> [R; THREADS] {
    let (mut rng, work) = (seeded(), &work);
    thread::scope(|scope| {
        let spawn = |thread| {
            let rng = rng.fork();
            scope.spawn(move || work(thread, rng))
        };
        std::array::from_fn(spawn).map(|worker| worker.join().unwrap())
    })
}

/// Threads fill and empty the queue in bursts, so that it reshuffles all the time. Each
/// value must come out once, and one thread's values of one key in their order.
#[test]
fn threads_lose_nothing_and_keep_equal_keys_in_order() {
    for (queue, keys) in queues().into_iter().zip([3, 1000, 50]) {
        let work = |thread: usize, mut rng: Rng| {
            let (mut sent, mut received) = (0, Vec::new());
            while sent < 40_000 {
                let burst = rng.usize(1..200);
                for serial in sent..sent + burst {
                    queue.enqueue(rng.u64(..keys), Box::new((thread, serial)));
                }
                sent += burst;
                received.extend(
                    (0..burst).map(|_| queue.dequeue().expect("no thread takes more than it gave")),
                );
            }
            (sent, received)
        };
        let results = on_threads(work);
        assert_eq!(queue.dequeue(), None);

        let mut all = Vec::new();
        for (_, received) in &results {
            let mut latest = BTreeMap::new();
            for (key, value) in received {
                let (sender, serial) = **value;
                assert!(
                    latest.insert((key, sender), serial) < Some(serial),
                    "key {key} out of order"
                );
                all.push((sender, serial));
            }
        }
        all.sort_unstable();
        let sent = (0..THREADS)
            .flat_map(|thread| (0..results[thread].0).map(move |serial| (thread, serial)));
        assert!(all.into_iter().eq(sent));
    }
}

/// One history, in which the queue swells to tens of thousands of events and empties again
/// and again. The `threads` engine's many short runs never reach such tables.
#[test]
fn a_million_operations_have_no_lrcg_cycle() {
    const EACH: u64 = 1_000_000 / THREADS as u64;
    let (queue, clock) = (Queue::new(), AtomicU64::new(0));
    let logs = on_threads(|thread, mut rng| {
        let operation = |step: u64| {
            let enqueue_percent = [90, 50, 5, 50][(step / 12_500 % 4) as usize];
            // Distinct keys that drift upwards, many of them earlier than the last one taken.
            let key = ((step + rng.u64(..20_000)) * EACH + step) * THREADS as u64 + thread as u64;
            let call = clock.fetch_add(1, SeqCst);
            let action = if rng.u8(..100) < enqueue_percent {
                queue.enqueue(key, ());
                Action::enqueue(key)
            } else {
                Action::Dequeue(queue.dequeue().map(|(key, ())| key.into()))
            };
            Operation::completed(action, call, clock.fetch_add(1, SeqCst))
        };
        (0..EACH).map(operation).collect::<Vec<_>>()
    });
    let history: History = logs.into_iter().flatten().collect();

    assert_eq!(find_cycle(&history, First::Smallest).unwrap(), None);
    let outcome = check(SpecName::Priority, &history, &Options::default()).unwrap();
    assert!(
        outcome.verdict.is_pass(),
        "{}",
        Report::new(&history, &outcome).sentence()
    );
}
