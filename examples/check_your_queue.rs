//! Checks a bounded ring with a sequence number in each slot, after Dmitry Vyukov's design.
//!
//! The ring is fast and widely copied, but it is not linearizable: a dequeue reports
//! "empty" at the slot of a stalled enqueue, although a finished one waits behind it.
//!
//! Run it with `cargo run --example check_your_queue`.

use veriq::atomics::Ordering::{Acquire, Relaxed, Release};
use veriq::atomics::{AtomicUsize, Atomics, UnsafeCell};
use veriq_models::{Driver, Engine, Error, Model, SpecName, Subject};

struct Slot<A: Atomics> {
    /// Equals an enqueue's position while that may fill the slot, and one more once it has.
    sequence: AtomicUsize<A>,
    value: UnsafeCell<u64, A>,
}

struct Ring<A: Atomics> {
    slots: Vec<Slot<A>>,
    head: AtomicUsize<A>,
    tail: AtomicUsize<A>,
}

// SAFETY: only the thread that has claimed a slot uses its value.
unsafe impl<A: Atomics> Sync for Ring<A> {}

impl<A: Atomics> Ring<A> {
    fn new(capacity: usize) -> Self {
        let slot = |position| Slot {
            sequence: AtomicUsize::new(position),
            value: UnsafeCell::new(0),
        };
        Self {
            slots: (0..capacity).map(slot).collect(),
            head: AtomicUsize::new(0),
            tail: AtomicUsize::new(0),
        }
    }

    /// Takes the position that `end` is at, if that slot's sequence number is `lead` ahead of it.
    fn claim(&self, end: &AtomicUsize<A>, lead: usize) -> Option<(usize, &Slot<A>)> {
        loop {
            let position = end.load(Relaxed);
            let slot = &self.slots[position % self.slots.len()];
            if slot.sequence.load(Acquire) < position + lead {
                return None;
            }
            if end
                .compare_exchange(position, position + 1, Relaxed, Relaxed)
                .is_ok()
            {
                return Some((position, slot));
            }
        }
    }

    fn push(&self, value: u64) -> Result<(), u64> {
        let (position, slot) = self.claim(&self.tail, 0).ok_or(value)?;
        // SAFETY: this thread has claimed the slot.
        slot.value.with_mut(|cell| unsafe { *cell = value });
        slot.sequence.store(position + 1, Release);
        Ok(())
    }

    fn pop(&self) -> Option<u64> {
        let (position, slot) = self.claim(&self.head, 1)?;
        // SAFETY: this thread has claimed the slot.
        let value = slot.value.with(|cell| unsafe { *cell });
        slot.sequence.store(position + self.slots.len(), Release);
        Some(value)
    }
}

fn main() -> Result<(), Error> {
    let driver = Driver::shared(|| Ring::<Model>::new(16))
        .enqueue(|ring, value| {
            ring.push(value)
                .expect("no generated scenario fills the ring")
        })
        .dequeue(|ring| ring.pop());
    let outcome = Subject::new("ring", SpecName::Fifo)
        .on_model(driver)
        .explore(Engine::Shuttle)
        .run()?;
    println!("{outcome}");

    let failure = outcome.failure.expect("the ring is not linearizable");
    assert_eq!(failure.name(), "FalseEm");
    assert_eq!(
        failure
            .scenario()
            .parse::<veriq_models::Scenario>()?
            .operations(),
        3
    );
    Ok(())
}

#[test]
fn the_ring_is_caught() {
    main().unwrap();
}
