//! What happens before an event.

use std::rc::Rc;

/// An event: the thread's `time`th, counted from 1.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct EventId {
    pub(super) thread: usize,
    pub(super) time: u32,
}

/// The first so many events of each thread. A thread past the end has none.
#[derive(Clone, Default)]
pub(super) struct Clock(pub(super) Vec<u32>);

impl Clock {
    #[inline]
    pub(super) fn contains(&self, event: EventId) -> bool {
        (self.0.get(event.thread)).is_some_and(|&time| time >= event.time)
    }

    #[inline]
    pub(super) fn join(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        for (own, &other) in self.0.iter_mut().zip(&other.0) {
            *own = other.max(*own);
        }
    }
}

/// A run's `SeqCst` fences up to one of them.
#[derive(Clone, Default)]
pub(super) struct Fences {
    pub(super) count: u64,
    /// All that happens before any of them.
    pub(super) preceding: Clock,
}

#[derive(Clone, Default)]
pub(super) struct Knowledge {
    pub(super) clock: Clock,
    /// Those up to the last `SeqCst` fence that is in `clock`. They limit what can be read, and
    /// order nothing: a fence that did would hide races.
    pub(super) fences: Option<Rc<Fences>>,
}

impl Knowledge {
    #[inline]
    pub(super) fn join(&mut self, other: &Self) {
        self.clock.join(&other.clock);
        let count = |own: &Self| own.fences.as_ref().map(|fences| fences.count);
        if count(other) > count(self) {
            self.fences.clone_from(&other.fences);
        }
    }
}
