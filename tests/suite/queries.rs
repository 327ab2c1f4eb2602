//! `is_empty`, `is_disconnected`, `try_iter` and `Extend`, on every structure.

use veriq::block_tree::{self, reclaiming, sequence};
use veriq::{calendar, mpmc, mpsc, relaxed, spsc, stack};

/// Goes through several segments, and stops one iterator early.
macro_rules! fills_and_drains {
    ($producer:expr, $consumer:expr, $order:expr) => {
        assert!($consumer.is_empty());
        $producer.extend(0..1000);
        let mut taken: Vec<u32> = $consumer.try_iter().take(999).collect();
        assert!(!$consumer.is_empty());
        taken.extend($consumer.try_iter());
        assert!($consumer.is_empty());
        assert_eq!(taken, Vec::from_iter($order));
    };
}

#[test]
fn what_extend_adds_try_iter_removes() {
    let (mut producer, mut consumer) = spsc::queue();
    fills_and_drains!(producer, consumer, 0..1000);
    let (mut producers, mut consumer) = mpsc::queue(3);
    fills_and_drains!(producers[2], consumer, 0..1000);
    let (mut pushers, mut popper) = stack::stack(3);
    fills_and_drains!(pushers[2], popper, (0..1000).rev());
    let (mut producers, mut consumers) = mpmc::queue(3, 2);
    fills_and_drains!(producers[2], consumers[1], 0..1000);
    let (mut producers, mut consumers) = relaxed::queue(3, 2);
    fills_and_drains!(producers[2], consumers[1], 0..1000);
    let mut handles = block_tree::queue(3);
    fills_and_drains!(handles[2], handles[0], 0..1000);
    let mut handles = reclaiming::queue(3);
    fills_and_drains!(handles[2], handles[0], 0..1000);

    let mut handles = sequence::sequence(2);
    handles[0].extend(0..1000);
    assert_eq!(handles[1].get(999), Some(&999));
    let events = calendar::Queue::new();
    (&events).extend((0..1000_u32).rev().zip(0..));
    assert!(events.try_iter().eq((0..1000).zip((0..1000).rev())));
}

#[test]
fn a_side_is_disconnected_with_its_last_handle() {
    macro_rules! check {
        ($build:expr) => {
            let (producers, consumers) = $build;
            check!(producers, consumers);
            let (producers, consumers) = $build;
            check!(consumers, producers);
        };
        ($leaving:ident, $staying:ident) => {
            for handle in $leaving {
                assert!(!$staying.iter().any(|other| other.is_disconnected()));
                drop(handle);
            }
            assert!($staying.iter().all(|other| other.is_disconnected()));
        };
    }
    fn one_consumer<P, C>((producers, consumer): (P, C)) -> (P, [C; 1]) {
        (producers, [consumer])
    }
    let spsc = || {
        let (producer, consumer) = spsc::queue::<u8>();
        ([producer], [consumer])
    };
    check!(spsc());
    check!(one_consumer(mpsc::queue::<u8>(3)));
    check!(one_consumer(stack::stack::<u8>(3)));
    check!(mpmc::queue::<u8>(3, 2));
    check!(relaxed::queue::<u8>(3, 2));
}
