//! `spsc`, `mpsc`, `stack`, `mpmc` and `relaxed` on the processor: against `VecDeque` on one
//! thread, with counted drops, and with owned values on several.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use crate::support::{Counted, Ledger};
use quickcheck::{Gen, QuickCheck};

const SEED: u64 = 0x5eed;

type Put<T> = Box<dyn FnMut(T) + Send>;
type Take<T> = Box<dyn FnMut() -> Option<T> + Send>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Spsc,
    Mpsc,
    Stack,
    Mpmc,
    Relaxed,
}

const KINDS: [Kind; 5] = [
    Kind::Spsc,
    Kind::Mpsc,
    Kind::Stack,
    Kind::Mpmc,
    Kind::Relaxed,
];

impl Kind {
    /// The handles of a new structure, as many of each sort as asked for if it allows that.
    fn build<T>(self, producers: usize, consumers: usize) -> (Vec<Put<T>>, Vec<Take<T>>)
    where
        T: Clone + Send + Sync + 'static,
    {
        macro_rules! boxed {
            ($puts:expr, $put:ident, $takes:expr, $take:ident) => {{
                let puts = $puts.into_iter();
                let takes = $takes.into_iter();
                (
                    puts.map(|mut h| Box::new(move |v| h.$put(v)) as Put<T>)
                        .collect(),
                    takes
                        .map(|mut h| Box::new(move || h.$take()) as Take<T>)
                        .collect(),
                )
            }};
        }
        match self {
            Self::Spsc => {
                let (producer, consumer) = veriq::spsc::queue();
                boxed!([producer], enqueue, [consumer], dequeue)
            }
            Self::Mpsc => {
                let (producers, consumer) = veriq::mpsc::queue(producers);
                boxed!(producers, enqueue, [consumer], dequeue)
            }
            Self::Stack => {
                let (pushers, popper) = veriq::stack::stack(producers);
                boxed!(pushers, push, [popper], pop)
            }
            Self::Mpmc => {
                let (producers, consumers) = veriq::mpmc::queue(producers, consumers);
                boxed!(producers, enqueue, consumers, dequeue)
            }
            Self::Relaxed => {
                let (producers, consumers) = veriq::relaxed::queue(producers, consumers);
                boxed!(producers, enqueue, consumers, dequeue)
            }
        }
    }

    fn take_from(self, model: &mut VecDeque<u64>) -> Option<u64> {
        match self {
            Self::Stack => model.pop_back(),
            _ => model.pop_front(),
        }
    }
}

/// Whether to put or take, with which handle, and how many times.
type Burst = (bool, u8, u8);

fn quickcheck() -> QuickCheck {
    println!("seed {SEED}");
    QuickCheck::new().rng(Gen::from_size_and_seed(40, SEED))
}

#[test]
fn each_structure_agrees_with_a_deque() {
    fn agrees(producers: u8, consumers: u8, bursts: Vec<Burst>) {
        for kind in KINDS {
            let (ledger, mut model, mut next) = (Ledger::default(), VecDeque::new(), 0);
            let (mut puts, mut takes) = kind.build(
                usize::from(producers % 9) + 1,
                usize::from(consumers % 4) + 1,
            );
            for &(put, handle, times) in &bursts {
                let (producer, consumer) = (
                    usize::from(handle) % puts.len(),
                    usize::from(handle) % takes.len(),
                );
                for _ in 0..times {
                    if put {
                        next += 1;
                        puts[producer](ledger.value(next));
                        model.push_back(next);
                    } else {
                        let taken = takes[consumer]().map(|value| value.number);
                        assert_eq!(taken, kind.take_from(&mut model), "{kind:?}");
                    }
                }
                // `relaxed` keeps originals for a while.
                match kind {
                    Kind::Relaxed => assert!(ledger.live() >= model.len()),
                    _ => assert_eq!(ledger.live(), model.len(), "{kind:?}"),
                }
            }
            drop((puts, takes));
            ledger.assert_each_dropped_once();
        }
    }
    quickcheck().quickcheck(agrees as fn(_, _, _));
}

#[test]
fn both_ends_of_spsc_peek_at_the_front() {
    fn agrees(bursts: Vec<Burst>) {
        let (mut producer, mut consumer) = veriq::spsc::queue();
        let mut model = VecDeque::new();
        for (put, tag, times) in bursts {
            for time in 0..times {
                if put {
                    producer.enqueue([tag, time]);
                    model.push_back([tag, time]);
                } else {
                    assert_eq!(consumer.dequeue(), model.pop_front());
                }
                assert_eq!(producer.peek(), model.front().copied());
                assert_eq!(consumer.peek(), model.front());
            }
        }
    }
    quickcheck().quickcheck(agrees as fn(_));
}

/// Every order of `0..len`.
fn permutations(len: usize) -> Vec<Vec<usize>> {
    (0..len).fold(vec![Vec::new()], |orders, new| {
        let inserted = |order: &Vec<usize>, at| [&order[..at], &[new], &order[at..]].concat();
        orders
            .iter()
            .flat_map(|order| (0..=new).map(move |at| inserted(order, at)))
            .collect()
    })
}

#[test]
fn values_are_dropped_once_whichever_handle_goes_first() {
    // The counts end on and around the boundaries of segments and pages.
    let counts = [
        (0, 1),
        (1, 1),
        (2, 3),
        (6, 6),
        (9, 2),
        (255, 256),
        (700, 300),
    ];
    for (kind, (put, taken)) in KINDS.into_iter().flat_map(|k| counts.map(|c| (k, c))) {
        for order in permutations(4) {
            let ledger = Ledger::default();
            let (mut puts, mut takes) = kind.build::<Counted>(2, 2);
            let (producers, consumers) = (puts.len(), takes.len());
            (0..put).for_each(|n| puts[n % producers](ledger.value(n as u64)));
            (0..taken).for_each(|n| drop(takes[n % consumers]()));
            let mut puts: Vec<_> = puts.into_iter().map(Some).collect();
            let mut takes: Vec<_> = takes.into_iter().map(Some).collect();
            for handle in order {
                match handle {
                    0 | 1 => drop(puts.get_mut(handle).and_then(Option::take)),
                    _ => drop(takes.get_mut(handle - 2).and_then(Option::take)),
                }
                // The other handles go on working.
                puts.iter_mut()
                    .flatten()
                    .for_each(|put| put(ledger.value(0)));
                takes.iter_mut().flatten().for_each(|take| drop(take()));
            }
            ledger.assert_each_dropped_once();
        }
    }
}

#[test]
fn a_panicking_destructor_spares_the_other_values() {
    for kind in KINDS {
        let ledger = Ledger::default();
        let (mut puts, takes) = kind.build(2, 2);
        let producers = puts.len();
        for n in 0..40 {
            let value = if n == 10 {
                ledger.bomb(n)
            } else {
                ledger.value(n)
            };
            puts[n as usize % producers](value);
        }
        assert!(catch_unwind(AssertUnwindSafe(|| drop((puts, takes)))).is_err());
        ledger.assert_each_dropped_once();
    }
}

#[test]
fn a_destructor_that_panics_inside_a_relaxed_dequeue_leaks_nothing() {
    let ledger = Ledger::default();
    let (mut producers, mut consumers) = veriq::relaxed::queue(1, 2);
    for n in 0..600 {
        producers[0].enqueue(if n == 255 {
            ledger.bomb(n)
        } else {
            ledger.value(n)
        });
    }
    let panics =
        |&n: &usize| catch_unwind(AssertUnwindSafe(|| drop(consumers[n % 2].dequeue()))).is_err();
    assert_eq!((0..600).filter(panics).count(), 1);
    drop((producers, consumers));
    ledger.assert_each_dropped_once();
}

#[test]
fn relaxed_outlives_a_panicking_clone() {
    #[derive(Debug, PartialEq)]
    struct Fussy(u8);
    impl Clone for Fussy {
        fn clone(&self) -> Self {
            assert_ne!(self.0, 1, "this value cannot be cloned");
            Self(self.0)
        }
    }
    let (mut producers, mut consumers) = veriq::relaxed::queue(1, 1);
    (1..=2).for_each(|n| producers[0].enqueue(Fussy(n)));
    assert!(catch_unwind(AssertUnwindSafe(|| consumers[0].dequeue())).is_err());
    assert_eq!(consumers[0].dequeue(), Some(Fussy(2)));
}

#[test]
fn values_may_be_of_any_size_and_alignment() {
    #[derive(Clone, Debug, PartialEq)]
    #[repr(align(256))]
    struct Large([u8; 20_000]);

    fn round_trip<T: Clone + PartialEq + Send + Sync + 'static>(value: &T) {
        for kind in KINDS {
            let (mut puts, mut takes) = kind.build(1, 1);
            (0..300).for_each(|_| puts[0](value.clone()));
            let back = std::iter::from_fn(&mut takes[0]).filter(|taken| taken == value);
            assert_eq!(back.count(), 300, "{kind:?}");
        }
    }
    round_trip(&());
    round_trip(&Large([7; 20_000]));
}

#[test]
fn a_long_structure_is_dropped_without_recursion() {
    for kind in KINDS {
        let ledger = Ledger::default();
        let (mut puts, takes) = kind.build(1, 1);
        (0..200_000).for_each(|n| puts[0](ledger.value(n)));
        let small_stack = thread::Builder::new().stack_size(64 << 10);
        let dropper = small_stack.spawn(move || drop((puts, takes))).unwrap();
        dropper.join().unwrap();
        ledger.assert_each_dropped_once();
    }
}

#[test]
fn a_count_of_zero_is_refused() {
    for (kind, producers, consumers, role) in [
        (Kind::Mpsc, 0, 1, "producer"),
        (Kind::Stack, 0, 1, "pusher"),
        (Kind::Mpmc, 0, 1, "producer"),
        (Kind::Mpmc, 1, 0, "consumer"),
        (Kind::Relaxed, 0, 1, "producer"),
        (Kind::Relaxed, 1, 0, "consumer"),
    ] {
        let panic = catch_unwind(|| drop(kind.build::<u8>(producers, consumers))).unwrap_err();
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let message = text.or(panic.downcast_ref::<&str>().copied());
        assert_eq!(message, Some(&*format!("at least one {role} is needed")));
    }
}

#[test]
fn owned_values_cross_threads_in_order() {
    const EACH: u64 = 30_000;
    for kind in KINDS {
        let ledger = Ledger::default();
        let (puts, takes) = kind.build::<Counted>(3, 3);
        let (total, busy) = (puts.len() as u64 * EACH, &AtomicUsize::new(puts.len()));
        let mut taken: Vec<u64> = thread::scope(|scope| {
            for (producer, mut put) in (0..).zip(puts) {
                let ledger = &ledger;
                scope.spawn(move || {
                    (0..EACH).for_each(|n| put(ledger.value(producer * EACH + n)));
                    busy.fetch_sub(1, SeqCst);
                });
            }
            let consumers: Vec<_> = takes
                .into_iter()
                .map(|take| scope.spawn(move || drain_while_busy(take, busy)))
                .collect();
            let each = consumers.into_iter().map(|thread| thread.join().unwrap());
            each.inspect(|taken| {
                for producer in 0..3 {
                    let own = taken.iter().filter(|&&n| n / EACH == producer);
                    assert!(kind == Kind::Stack || own.is_sorted_by(|a, b| a < b));
                }
            })
            .flatten()
            .collect()
        });
        taken.sort_unstable();
        if kind == Kind::Relaxed {
            taken.dedup();
        }
        assert!(taken.into_iter().eq(0..total), "{kind:?}");
        ledger.assert_each_dropped_once();
    }
}

fn drain_while_busy(mut take: Take<Counted>, busy: &AtomicUsize) -> Vec<u64> {
    let mut taken = Vec::new();
    loop {
        let finished = busy.load(SeqCst) == 0;
        match take() {
            Some(value) => taken.push(value.number),
            None if finished => return taken,
            None => thread::yield_now(),
        }
    }
}

#[test]
fn the_producer_never_peeks_at_a_torn_or_stale_value() {
    let (mut producer, mut consumer) = veriq::spsc::queue::<[u64; 600]>();
    thread::scope(|scope| {
        scope.spawn(move || while consumer.dequeue().is_none_or(|value| value[0] < 49_999) {});
        let mut latest = 0;
        for n in 0..50_000 {
            producer.enqueue([n; 600]);
            if let Some(front) = producer.peek() {
                assert!(front == [front[0]; 600] && (latest..=n).contains(&front[0]));
                latest = front[0];
            }
        }
    });
}
