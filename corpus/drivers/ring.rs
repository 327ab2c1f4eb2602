// An acquire-release ring, for the benchmark. Whoever includes it provides
// `Arc`, `AtomicUsize`, `thread`, and a `Slot` with `new`, `get` and `set`.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

const CAPACITY: usize = 2;
const ATTEMPTS: usize = 5;

struct Ring {
    slots: [Slot; CAPACITY],
    head: AtomicUsize,
    tail: AtomicUsize,
}

// SAFETY: the indices hand each slot from one thread to the other.
unsafe impl Sync for Ring {}

impl Ring {
    fn push(&self, value: usize) -> bool {
        let tail = self.tail.load(Relaxed);
        let has_room = tail - self.head.load(Acquire) < CAPACITY;
        if has_room {
            self.slots[tail % CAPACITY].set(value);
            self.tail.store(tail + 1, Release);
        }
        has_room
    }

    fn pop(&self) -> Option<usize> {
        let head = self.head.load(Relaxed);
        (head != self.tail.load(Acquire)).then(|| {
            let value = self.slots[head % CAPACITY].get();
            self.head.store(head + 1, Release);
            value
        })
    }
}

fn values_arrive_in_order() {
    let ring = Arc::new(Ring {
        slots: [0; CAPACITY].map(Slot::new),
        head: AtomicUsize::new(0),
        tail: AtomicUsize::new(0),
    });
    let own = Arc::clone(&ring);
    // With the consumer first, loom would see no conflict, and stop after one execution.
    let consumer = thread::spawn(move || {
        for (expected, value) in (0..ATTEMPTS).filter_map(|_| own.pop()).enumerate() {
            assert_eq!(value, expected);
        }
    });
    (0..ATTEMPTS).fold(0, |next, _| next + usize::from(ring.push(next)));
    consumer.join().unwrap();
}
