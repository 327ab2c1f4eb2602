//! Live memory of the calendar queue.

use veriq::calendar::Queue;

use crate::{assert_steady, live_bytes};

/// One test, because the queue retires to the process-wide collector, and a second
/// test's thread would free what this one has allocated.
#[test]
fn memory_stays_flat_over_holds_and_falls_after_a_drain_or_a_drop() {
    const SEED: u64 = 7;
    println!("seed {SEED}");
    let mut rng = fastrand::Rng::with_seed(SEED);
    let start = live_bytes();
    let queue = Queue::new();

    (0..1000).for_each(|id| queue.enqueue(rng.u64(..2000), id));
    assert_steady(|_| {
        let (now, id) = queue.dequeue().unwrap();
        queue.enqueue(now + rng.u64(..2000), id);
    });
    while queue.dequeue().is_some() {}

    // Each key is linked in front of the nodes that were dequeued before it.
    for residents in [0, 1000] {
        let falling = Queue::new();
        (0..residents).for_each(|key| falling.enqueue(key, ()));
        let before = live_bytes();
        for key in (-200_000..0_i64).rev() {
            falling.enqueue(key, ());
            assert_eq!(falling.dequeue(), Some((key, ())));
        }
        let growth = live_bytes() - before;
        assert!(growth < 200_000, "falling keys left {growth} bytes");
    }

    // The first keys go into buckets, and the second into a heap.
    for keys in [1 << 40, 3] {
        (0..200_000).for_each(|id| queue.enqueue(rng.u64(..keys), id));
        let full = live_bytes() - start;
        while queue.dequeue().is_some() {}
        let drained = live_bytes() - start;
        println!("{full} bytes with 200,000 events, {drained} after a drain");
        assert!(full > 3_000_000 && drained < 200_000);
    }

    // Some of these drops come just after a table or a long run has been replaced.
    for (keys, events) in [1 << 40, 3]
        .into_iter()
        .flat_map(|keys| (1..=60).map(move |n| (keys, n * n)))
    {
        let before = live_bytes();
        let dropped = Queue::new();
        (0..events).for_each(|_| dropped.enqueue(rng.u64(..keys), [0_u8; 256]));
        drop(dropped);
        let left = live_bytes() - before;
        assert!(left < 30_000, "{left} bytes outlast {events} events");
    }
}
