//! One thread, against a sorted set.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use fastrand::Rng;
use veriq::calendar::{Key, NotNan, Queue};

use super::{float, queues, seeded};
use crate::support::Ledger;

/// Fills and empties each kind of queue in waves, and drops it part full. Every answer
/// must be a sorted set's, and every value must be dropped once.
fn agrees_with_a_set<K: Key + Debug>(mut key: impl FnMut(&mut Rng, u64) -> K) {
    let mut rng = seeded();
    for queue in queues() {
        let (mut model, ledger) = (BTreeSet::new(), Ledger::default());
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
                queue.enqueue(key, ledger.value(step));
                model.insert((key, step));
            } else {
                assert_eq!(queue.is_empty(), model.is_empty());
                let event = queue.dequeue().map(|(key, value)| (key, value.number));
                assert_eq!(event, model.pop_first(), "step {step} of {queue:?}");
            }
        }
        assert!(!model.is_empty());
        assert_eq!(ledger.live(), model.len());
        drop(queue);
        ledger.assert_each_dropped_once();
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

#[test]
fn ordinary_keys() {
    agrees_with_a_set(|_, step| step);
    agrees_with_a_set(|_, step| -step.cast_signed());
    agrees_with_a_set(|rng, step| step + rng.u64(..5000));
    agrees_with_a_set(|rng, _| float(rng.f64() - 0.5));
}

#[test]
fn equal_keys_leave_in_order_of_entry() {
    agrees_with_a_set(|_, _| 7_u64);
    agrees_with_a_set(|_, step| step / 50);
    agrees_with_a_set(|rng, _| rng.i64(-5..5));
    agrees_with_a_set(|rng, _| float(pick(rng, &[0.0, -0.0])));
}

#[test]
fn extreme_integers() {
    agrees_with_a_set(|rng, _| pick(rng, &[0, 1, 5_000_000_000, 1 << 63, u64::MAX - 1, u64::MAX]));
    agrees_with_a_set(|rng, _| pick(rng, &[i64::MIN, i64::MIN + 1, -1, 0, i64::MAX]));
    agrees_with_a_set(|rng, _| rng.u64(..) >> rng.u32(..64));
    agrees_with_a_set(|rng, step| {
        if step % 100 == 0 {
            rng.i64(..)
        } else {
            rng.i64(0..1000)
        }
    });
}

#[test]
fn integers_of_every_width() {
    macro_rules! widths {
        ($($int:ident)*) => {$(agrees_with_a_set(|rng, _| rng.$int(..));)*};
    }
    widths!(u8 u16 u32 u128 usize i8 i16 i32 i128 isize);
    agrees_with_a_set(|rng, step| u128::MAX - 100_000 + u128::from(step + rng.u64(..100)));
}

#[test]
fn instants() {
    let start = Instant::now();
    agrees_with_a_set(|rng, step| start + Duration::from_micros(step + rng.u64(..5000)));
    agrees_with_a_set(|rng, _| start + Duration::from_nanos(rng.u64(..1 << 60) >> rng.u32(..60)));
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
    agrees_with_a_set(|rng, _| float(pick(rng, &edges) * pick(rng, &[1.0, -1.0])));
    agrees_with_a_set(|rng, _| float(pick(rng, &[f64::INFINITY, f64::NEG_INFINITY])));
    agrees_with_a_set(|rng, _| float(f64::from_bits(rng.u64(..1000))));
    agrees_with_a_set(|rng, _| NotNan::new(f64::from_bits(rng.u64(..))).unwrap_or_default());
}

/// Zeros of both signs are equal keys, and the span from one to another can be -0.0.
#[test]
fn zeros_of_both_signs_leave_before_a_positive_key() {
    for (per_bucket, zeros) in (1..10).flat_map(|events| (1..60).map(move |n| (events, n))) {
        let queue = Queue::with_events_per_bucket(per_bucket);
        queue.enqueue(float(0.0), 0);
        (1..zeros).for_each(|id| queue.enqueue(float(-0.0), id));
        queue.enqueue(float(1.0), zeros);
        let order: Vec<_> = queue.try_iter().map(|event| event.1).collect();
        assert_eq!(order, Vec::from_iter(0..=zeros), "{per_bucket} to a bucket");
    }
}

#[test]
fn times_since_1970() {
    const NOW: u64 = 1_800_000_000_000_000_000;
    agrees_with_a_set(|rng, step| NOW + step + rng.u64(..100));
    agrees_with_a_set(|rng, step| Duration::from_nanos(NOW + step + rng.u64(..100)));
    agrees_with_a_set(|rng, _| {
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

/// A heap is no dead end.
#[test]
fn buckets_return_with_keys_that_suit_them() {
    let is_heap = |queue: &Queue<u64, ()>| format!("{queue:?}").contains("buckets: 1,");
    let (queue, mut rng) = (Queue::new(), seeded());
    (0..1000).for_each(|_| queue.enqueue(7, ()));
    assert!(is_heap(&queue));
    for _ in 0..20_000 {
        let (now, ()) = queue.dequeue().unwrap();
        queue.enqueue(now + rng.u64(..1 << 30), ());
    }
    assert!(!is_heap(&queue), "{queue:?}");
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
    // The first key goes into the backlog, and the second into a bucket.
    for key in [0, 1040] {
        let (queue, ledger) = (Queue::new(), Ledger::default());
        (1000..1100).for_each(|key| queue.enqueue(key, ledger.value(key)));
        queue.enqueue(key, ledger.bomb(key));
        queue.enqueue(1, ledger.value(1));
        assert!(catch_unwind(AssertUnwindSafe(|| drop(queue))).is_err());
        ledger.assert_each_dropped_once();
    }
}

#[test]
fn a_nan_is_refused_and_harms_no_other_call() {
    for events in [0, 1, 500] {
        let (queue, ledger) = (Queue::new(), Ledger::default());
        (0..events).for_each(|key| queue.enqueue(float(key as f64), ledger.value(key)));
        for nan in [f64::NAN, -f64::NAN] {
            // SAFETY: safe code gets the same from `num_traits`' `fract` of an infinite key.
            let key = unsafe { NotNan::new_unchecked(nan) };
            let refusal = catch_unwind(AssertUnwindSafe(|| queue.enqueue(key, ledger.value(0))));
            let message = refusal.unwrap_err().downcast::<&str>().unwrap();
            assert!(message.contains("NaN"), "{message}");
        }
        (events..1000).for_each(|key| queue.enqueue(float(key as f64), ledger.value(key)));
        let numbers = std::iter::from_fn(|| queue.dequeue()).map(|event| event.1.number);
        assert!(numbers.eq(0..1000));
        ledger.assert_each_dropped_once();
    }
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

/// This does not compile if `Key` brings items of these names with it.
#[test]
fn key_leaves_common_names_to_its_users() {
    trait Time {
        const ZERO: Self;
        fn bits(self) -> u32;
        fn offset_from(self, origin: Self) -> Self;
    }

    impl Time for u64 {
        const ZERO: Self = 0;

        fn bits(self) -> u32 {
            self.count_ones()
        }

        fn offset_from(self, origin: Self) -> Self {
            self - origin
        }
    }

    fn weight<K: Key + Time>(key: K) -> u32 {
        key.offset_from(K::ZERO).bits()
    }
    assert_eq!(weight(7), 3);
}
