//! The calendar queue as it ships, against a sequential model and on real threads.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use veriq::calendar::{Key, NotNan, Queue};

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

/// Fills and empties each kind of queue in waves, and drops it part full. Every answer
/// must be a sorted map's, and every value must be dropped once.
fn agrees_with_a_map<K: Key + Debug>(mut key: impl FnMut(&mut Rng, u64) -> K) {
    let mut rng = seeded();
    for queue in queues() {
        let (mut model, alive) = (BTreeMap::new(), Arc::new(()));
        let waves = [
            (100, 50),
            (400, 70),
            (600, 30),
            (9000, 97),
            (3000, 50),
            (10_000, 5),
            (300, 80),
        ];
        let odds = waves
            .into_iter()
            .flat_map(|(steps, percent)| std::iter::repeat_n(percent, steps));
        for (step, enqueue_percent) in (0..).zip(odds) {
            if rng.u8(..100) < enqueue_percent {
                let key = key(&mut rng, step);
                queue.enqueue(key, (step, Arc::clone(&alive)));
                model.insert((key, step), ());
            } else {
                let event = queue.dequeue().map(|(key, (step, _))| (key, step));
                assert_eq!(
                    event,
                    model.pop_first().map(|entry| entry.0),
                    "step {step} of {queue:?}"
                );
            }
            assert_eq!(Arc::strong_count(&alive) - 1, model.len());
        }
        assert!(!model.is_empty());
        drop(queue);
        assert_eq!(Arc::strong_count(&alive), 1);
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn float(number: f64) -> NotNan<f64> {
    NotNan::new(number).unwrap()
}

#[test]
fn ordinary_keys() {
    agrees_with_a_map(|_, step| step);
    agrees_with_a_map(|_, step| -step.cast_signed());
    agrees_with_a_map(|rng, step| step + rng.u64(..5000));
    agrees_with_a_map(|rng, _| float(rng.f64() - 0.5));
}

#[test]
fn equal_keys_leave_in_order_of_entry() {
    agrees_with_a_map(|_, _| 7_u64);
    agrees_with_a_map(|_, step| step / 50);
    agrees_with_a_map(|rng, _| rng.i64(-5..5));
    agrees_with_a_map(|rng, _| float(pick(rng, &[0.0, -0.0])));
}

#[test]
fn extreme_integers() {
    agrees_with_a_map(|rng, _| pick(rng, &[0, 1, 5_000_000_000, 1 << 63, u64::MAX - 1, u64::MAX]));
    agrees_with_a_map(|rng, _| pick(rng, &[i64::MIN, i64::MIN + 1, -1, 0, i64::MAX]));
    agrees_with_a_map(|rng, _| rng.u64(..) >> rng.u32(..64));
    agrees_with_a_map(|rng, step| {
        if step % 100 == 0 {
            rng.i64(..)
        } else {
            rng.i64(0..1000)
        }
    });
}

#[test]
fn extreme_floats() {
    let edges = [
        f64::INFINITY,
        f64::MAX,
        1e18,
        f64::MIN_POSITIVE,
        5e-324,
        0.0,
    ];
    agrees_with_a_map(|rng, _| float(pick(rng, &edges) * pick(rng, &[1.0, -1.0])));
    agrees_with_a_map(|rng, _| float(pick(rng, &[f64::INFINITY, f64::NEG_INFINITY])));
    agrees_with_a_map(|rng, _| float(f64::from_bits(rng.u64(..1000))));
    agrees_with_a_map(|rng, _| NotNan::new(f64::from_bits(rng.u64(..))).unwrap_or_default());
}

#[test]
fn times_since_1970() {
    const NOW: u64 = 1_800_000_000_000_000_000;
    agrees_with_a_map(|rng, step| NOW + step + rng.u64(..100));
    agrees_with_a_map(|rng, step| Duration::from_nanos(NOW + step + rng.u64(..100)));
    agrees_with_a_map(|rng, _| {
        pick(
            rng,
            &[Duration::ZERO, Duration::from_nanos(1), Duration::MAX],
        )
    });
}

/// The width that suited the first keys does not suit the later ones.
#[test]
fn the_width_follows_the_keys() {
    let width = |queue: &Queue<u64, ()>| -> f64 {
        let shape = format!("{queue:?}");
        let figure = shape
            .split("bucket_width: ")
            .nth(1)
            .and_then(|rest| rest.split(',').next());
        figure.unwrap().parse().unwrap()
    };
    let (queue, mut rng) = (Queue::new(), seeded());
    (0..1000).for_each(|_| queue.enqueue(rng.u64(..1 << 30), ()));
    // Holds keep the size constant, so no resize is ever due.
    for spread in [1_u64 << 40, 1 << 37, 1 << 34] {
        for _ in 0..50_000 {
            let (now, ()) = queue.dequeue().unwrap();
            queue.enqueue(now + rng.u64(..spread), ());
        }
        let gap = spread as f64 / 2000.0;
        assert!(
            (gap / 2.0..gap * 20.0).contains(&width(&queue)),
            "{queue:?} for gaps of {gap}"
        );
    }
}

#[test]
fn values_may_be_empty_borrowed_or_overaligned() {
    #[repr(align(256))]
    struct Aligned<'a>(&'a str);

    let name = String::from("borrowed");
    let (units, wide) = (Queue::new(), Queue::new());
    for key in (0..100_u64).rev() {
        units.enqueue(key, ());
        wide.enqueue(key, Aligned(&name));
    }
    for key in 0..100 {
        assert_eq!(units.dequeue(), Some((key, ())));
        assert_eq!(
            wide.dequeue().map(|(key, value)| (key, value.0)),
            Some((key, "borrowed"))
        );
    }
}

#[test]
fn a_panicking_destructor_spares_no_other_value() {
    struct Bomb<'a>(&'a AtomicUsize);

    impl Drop for Bomb<'_> {
        fn drop(&mut self) {
            assert_ne!(self.0.fetch_add(1, Relaxed), 40, "the bomb goes off");
        }
    }

    let drops = AtomicUsize::new(0);
    let queue = Queue::new();
    (0..100_u64).for_each(|key| queue.enqueue(key, Bomb(&drops)));
    assert!(catch_unwind(AssertUnwindSafe(|| drop(queue))).is_err());
    assert_eq!(drops.into_inner(), 100);
}

#[test]
fn any_positive_number_of_events_per_bucket_works() {
    let queue = Queue::with_events_per_bucket(usize::MAX);
    (0..100_u64).rev().for_each(|key| queue.enqueue(key, ()));
    assert!(
        std::iter::from_fn(|| queue.dequeue())
            .map(|event| event.0)
            .eq(0..100)
    );
}

#[test]
#[should_panic = "at least one event"]
fn zero_events_per_bucket_is_refused() {
    Queue::<u64, ()>::with_events_per_bucket(0);
}

/// Threads fill and empty the queue in bursts, so that it reshuffles all the time. Each
/// value must come out once, and one thread's values of one key in their order.
#[test]
fn threads_lose_nothing_and_keep_equal_keys_in_order() {
    const THREADS: usize = 4;
    let mut rng = seeded();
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
        let results = thread::scope(|scope| {
            let spawn = |thread| {
                let rng = rng.fork();
                scope.spawn(move || work(thread, rng))
            };
            std::array::from_fn::<_, THREADS, _>(spawn).map(|worker| worker.join().unwrap())
        });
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
