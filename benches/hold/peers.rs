//! The queues that are compared.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Mutex, MutexGuard};

use crossbeam_skiplist::SkipSet;
use crossbeam_utils::Backoff;
use veriq::calendar::{Key, Queue};

use crate::brown::Calendar;
use crate::distribution::Time;
use crate::hold::{EventPool, Workload};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Peer {
    Adaptive,
    Fixed3,
    Fixed96,
    SpinLocked,
    Heap,
    SkipList,
}

impl Peer {
    pub const ALL: [Self; 6] = [
        Self::Adaptive,
        Self::Fixed3,
        Self::Fixed96,
        Self::SpinLocked,
        Self::Heap,
        Self::SkipList,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Adaptive => "adaptive",
            Self::Fixed3 => "fixed-3",
            Self::Fixed96 => "fixed-96",
            Self::SpinLocked => "spinlock",
            Self::Heap => "heap",
            Self::SkipList => "skiplist",
        }
    }

    pub fn nanoseconds_per_hold(self, workload: Workload) -> f64 {
        match self {
            Self::Adaptive => workload.nanoseconds_per_hold(&Queue::new()),
            Self::Fixed3 => workload.nanoseconds_per_hold(&Queue::with_events_per_bucket(3)),
            Self::Fixed96 => workload.nanoseconds_per_hold(&Queue::with_events_per_bucket(96)),
            Self::SpinLocked => {
                workload.nanoseconds_per_hold(&SpinLocked(Mutex::new(Calendar::new())))
            }
            Self::Heap => workload.nanoseconds_per_hold(&Mutex::new(BinaryHeap::new())),
            Self::SkipList => workload.nanoseconds_per_hold(&SkipSet::new()),
        }
    }
}

impl<K: Key> EventPool<K> for Queue<K, u64> {
    fn enqueue(&self, time: K, id: u64) {
        self.enqueue(time, id);
    }

    fn dequeue(&self) -> Option<(K, u64)> {
        self.dequeue()
    }
}

impl<K: Key> EventPool<K> for Mutex<BinaryHeap<Reverse<(K, u64)>>> {
    fn enqueue(&self, time: K, id: u64) {
        self.lock()
            .expect("no holder panics")
            .push(Reverse((time, id)));
    }

    fn dequeue(&self) -> Option<(K, u64)> {
        self.lock()
            .expect("no holder panics")
            .pop()
            .map(|event| event.0)
    }
}

impl EventPool for SkipSet<(Time, u64)> {
    fn enqueue(&self, time: Time, id: u64) {
        self.insert((time, id));
    }

    fn dequeue(&self) -> Option<(Time, u64)> {
        self.pop_front().map(|entry| *entry)
    }
}

/// The paper's SLCQ. A mutex that is only ever tried is a spinlock.
struct SpinLocked(Mutex<Calendar>);

impl SpinLocked {
    fn lock(&self) -> MutexGuard<'_, Calendar> {
        let backoff = Backoff::new();
        loop {
            match self.0.try_lock() {
                Ok(calendar) => return calendar,
                Err(_) => backoff.spin(),
            }
        }
    }
}

impl EventPool for SpinLocked {
    fn enqueue(&self, time: Time, id: u64) {
        self.lock().enqueue(time, id);
    }

    fn dequeue(&self) -> Option<(Time, u64)> {
        self.lock().dequeue()
    }
}
