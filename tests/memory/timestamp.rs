//! Live memory of the timestamp structures.

use crate::{assert_steady, live_bytes};

#[test]
fn spsc_is_steady() {
    let (mut producer, mut consumer) = veriq::spsc::queue();
    // The announcement that this leaves must hold back one segment only.
    producer.enqueue(0);
    assert_eq!(producer.peek(), Some(0));
    assert_steady(|round| {
        producer.enqueue(round + 1);
        assert_eq!(consumer.dequeue(), Some(round));
    });
}

#[test]
fn mpsc_is_steady_with_an_idle_producer() {
    let (mut producers, mut consumer) = veriq::mpsc::queue(3);
    assert_steady(|round| {
        producers[round as usize % 2].enqueue(round);
        assert_eq!(consumer.dequeue(), Some(round));
    });
}

#[test]
fn stack_is_steady_with_an_idle_pusher() {
    let (mut pushers, mut popper) = veriq::stack::stack(3);
    pushers[2].push(u64::MAX);
    assert_steady(|round| {
        pushers[round as usize % 2].push(round);
        assert_eq!(popper.pop(), Some(round));
    });
}

/// The tests of `mpmc` and `relaxed`, whose last handles work once and then stay idle.
macro_rules! many_consumers {
    ($queue:ident) => {
        mod $queue {
            use super::*;

            #[test]
            fn is_steady_with_idle_handles() {
                let (mut producers, mut consumers) = veriq::$queue::queue(3, 3);
                producers[2].enqueue(0);
                assert_eq!(consumers[2].dequeue(), Some(0));
                assert_steady(|round| {
                    producers[round as usize % 2].enqueue(round);
                    assert_eq!(consumers[round as usize % 2].dequeue(), Some(round));
                });
            }

            #[test]
            fn empty_dequeues_pile_nothing_up() {
                let (_producers, mut consumers) = veriq::$queue::queue::<u64>(1, 2);
                assert_steady(|_| assert_eq!(consumers[0].dequeue(), None));
            }

            #[test]
            fn gives_memory_back() {
                let start = live_bytes();
                let (mut producers, mut consumers) = veriq::$queue::queue(1, 2);
                assert_shrinks(|n| producers[0].enqueue(n), || consumers[0].dequeue());
                drop((producers, consumers));
                assert_eq!(live_bytes(), start);
            }
        }
    };
}

many_consumers!(mpmc);
many_consumers!(relaxed);

/// Fills a structure with a million values and drains it; little of the peak may remain.
#[track_caller]
fn assert_shrinks(put: impl FnMut(u64), take: impl FnMut() -> Option<u64>) {
    let start = live_bytes();
    (0..1_000_000).for_each(put);
    assert!(live_bytes() - start >= 8_000_000);
    assert_eq!(std::iter::from_fn(take).count(), 1_000_000);
    let left = live_bytes() - start;
    assert!(left < 64_000, "{left} bytes are left");
}

#[test]
fn single_consumer_structures_give_memory_back() {
    let start = live_bytes();
    {
        let (mut producer, mut consumer) = veriq::spsc::queue();
        assert_shrinks(|n| producer.enqueue(n), || consumer.dequeue());
        let (mut producers, mut consumer) = veriq::mpsc::queue(2);
        assert_shrinks(|n| producers[0].enqueue(n), || consumer.dequeue());
        let (mut pushers, mut popper) = veriq::stack::stack(2);
        assert_shrinks(|n| pushers[0].push(n), || popper.pop());
    }
    assert_eq!(live_bytes(), start);
}
