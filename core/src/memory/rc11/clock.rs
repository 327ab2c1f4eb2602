//! Sets of events, as one number for each thread.

pub const MOST_THREADS: usize = 8;

/// An event: the thread's `time`th, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct EventId {
    pub(super) thread: usize,
    pub(super) time: u32,
}

/// The first so many events of each thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Clock(pub(super) [u32; MOST_THREADS]);

impl Clock {
    #[inline]
    pub(super) fn join(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = other.max(*own);
        }
    }
}

/// Each thread's events from some time on.
#[derive(Clone, Copy)]
pub(super) struct Frontier([u32; MOST_THREADS]);

impl Frontier {
    pub(super) const EMPTY: Self = Self([u32::MAX; MOST_THREADS]);

    #[inline]
    pub(super) fn add(&mut self, event: EventId) {
        self.0[event.thread] = self.0[event.thread].min(event.time);
    }

    /// Whether the two sets share an event.
    #[inline]
    pub(super) fn meets(&self, clock: &Clock) -> bool {
        let lanes = self.0.iter().zip(clock.0);
        lanes.fold(false, |any, (&first, count)| any | (first <= count))
    }
}
