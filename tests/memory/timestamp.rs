//! Live memory of the timestamp structures.

use crate::assert_steady;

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
