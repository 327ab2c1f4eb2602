//! The contents of a backlog at one moment: a few sorted runs, and a buffer of recent events.
//!
//! This is a persistent form of the logarithmic method (Bentley and Saxe, J. Algorithms 1980).
//! Nothing here is ever changed. Each step makes a new version that shares the runs.

use std::slice;

use super::few::Few;
use crate::atomics::hooks::sized;
use crate::atomics::{Atomics, Ref};
use crate::calendar::event::Event;
use crate::calendar::key::Key;
use crate::frozen::Frozen;

const MAX_RECENT: usize = 16;
/// Each run was made over [`GROWTH`] times as long as the next, so this many hold 2³⁴ events.
const MAX_RUNS: usize = 16;
const GROWTH: usize = 4;

/// Events in the order in which they leave.
pub(super) type Run<K, V, A> = Frozen<Box<[Event<K, V>]>, A>;

/// The end of a run, from its first event that has not left. There is at least one.
pub(super) struct Rest<K, V, A: Atomics> {
    pub(super) run: *mut Run<K, V, A>,
    start: usize,
}

impl<K, V, A: Atomics> Clone for Rest<K, V, A> {
    #[inline]
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

/// Of two equal keys, the one in the earlier run came first, and one in `recent` last.
/// A version is never empty, and dropping it frees nothing.
pub(super) struct Version<K, V, A: Atomics> {
    rests: Few<Rest<K, V, A>, MAX_RUNS>,
    /// Sorted, like a run.
    recent: Few<Event<K, V>, MAX_RECENT>,
}

/// A version whose runs are alive.
pub(super) struct View<'g, K, V, A: Atomics> {
    pub(super) rests: &'g [Rest<K, V, A>],
    recent: &'g [Event<K, V>],
}

/// A version without its first event.
pub(super) struct Popped<'g, K, V, A: Atomics> {
    pub(super) event: Event<K, V>,
    /// `None` if that was the only event.
    pub(super) version: Option<Version<K, V, A>>,
    /// The run that the event ended, if it did.
    pub(super) dropped: &'g [Rest<K, V, A>],
}

/// A version with its recent events in a run.
pub(super) struct Merged<'g, K, V, A: Atomics> {
    pub(super) version: Version<K, V, A>,
    pub(super) added: *mut Run<K, V, A>,
    /// The runs that `added` replaces.
    pub(super) dropped: &'g [Rest<K, V, A>],
}

impl<'g, K, V, A: Atomics> View<'g, K, V, A> {
    pub(super) const EMPTY: Self = Self {
        rests: &[],
        recent: &[],
    };

    /// # Safety
    ///
    /// The version's runs live for `'g`.
    #[inline]
    pub(super) unsafe fn of(version: &'g Version<K, V, A>) -> Self {
        Self {
            rests: &version.rests,
            recent: &version.recent,
        }
    }

    /// All of the run of `rest`, which is one of this version's.
    #[inline]
    pub(super) fn run(&self, rest: &Rest<K, V, A>) -> &'g [Event<K, V>] {
        // SAFETY: the run lives for `'g`, not only as long as this `Ref`.
        unsafe {
            let run: Ref<'g, _, A> = A::deref(rest.run);
            &*std::ptr::from_ref(run.get())
        }
    }

    /// The events of the runs from `first` on, and then the recent ones.
    pub(super) fn parts(&self, first: usize) -> impl Iterator<Item = &'g [Event<K, V>]> {
        let rests = self.rests[first..].iter();
        let runs = rests.map(|rest| &self.run(rest)[rest.start..]);
        runs.chain([self.recent])
    }
}

impl<'g, K: Key, V, A: Atomics> View<'g, K, V, A> {
    /// Whether the recent events must be merged before another is pushed.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.recent.len() == sized::<A, _>(MAX_RECENT, 2)
    }

    #[inline(always)]
    pub(super) fn pushed(&self, event: &Event<K, V>) -> Version<K, V, A> {
        let earlier = self.recent.iter().filter(|old| old.key <= event.key);
        let (before, after) = self.recent.split_at(earlier.count());
        Version {
            rests: Few::concat([self.rests]),
            recent: Few::concat([before, slice::from_ref(event), after]),
        }
    }

    /// `None` if there is no event.
    #[inline(always)]
    pub(super) fn popped(&self) -> Option<Popped<'g, K, V, A>> {
        let (mut event, mut source) = (self.recent.first(), None);
        for (position, rest) in self.rests.iter().enumerate().rev() {
            let first = &self.run(rest)[rest.start];
            if event.is_none_or(|least| first.key <= least.key) {
                (event, source) = (Some(first), Some(position));
            }
        }
        let event = event?.clone();
        let (mut rests, mut recent) = ([self.rests, &[], &[]], self.recent);
        let (advanced, mut dropped) = (&mut None, &[][..]);
        if let Some(position) = source {
            let rest = &self.rests[position];
            let start = rest.start + 1;
            if start < self.run(rest).len() {
                *advanced = Some(Rest { start, ..*rest });
            } else {
                dropped = slice::from_ref(rest);
            }
            let (older, newer) = (&self.rests[..position], &self.rests[position + 1..]);
            rests = [older, advanced.as_slice(), newer];
        } else {
            recent = &recent[1..];
        }
        let is_empty = recent.is_empty() && self.rests.len() == dropped.len();
        let version = (!is_empty).then(|| Version {
            rests: Few::concat(rests),
            recent: Few::concat([recent]),
        });
        Some(Popped {
            event,
            version,
            dropped,
        })
    }

    /// Merges the recent events with the newest runs, as far as those are not much longer.
    /// So an event is copied a logarithmic number of times, amortized.
    pub(super) fn merged(&self) -> Merged<'g, K, V, A> {
        let (mut kept, mut len) = (self.rests.len(), self.recent.len());
        while let Some(rest) = self.rests[..kept].last()
            && let made = self.run(rest).len()
            && (made <= sized::<A, _>(GROWTH, 1) * len || kept == MAX_RUNS)
        {
            kept -= 1;
            len += made - rest.start;
        }
        let mut events = Vec::with_capacity(len);
        self.parts(kept)
            .for_each(|part| events.extend_from_slice(part));
        // The sort is stable, and finds the runs that are there.
        events.sort_by_key(|event| event.key);
        let (version, added) = Version::with_run(&self.rests[..kept], events);
        Merged {
            version,
            added,
            dropped: &self.rests[kept..],
        }
    }
}

impl<K: Key, V, A: Atomics> Version<K, V, A> {
    /// A version of `older` and a new run, which it also returns. `sorted` is not empty.
    pub(super) fn with_run(
        older: &[Rest<K, V, A>],
        sorted: Vec<Event<K, V>>,
    ) -> (Self, *mut Run<K, V, A>) {
        let run = A::alloc(Frozen::new(sorted.into_boxed_slice()));
        let version = Self {
            rests: Few::concat([older, &[Rest { run, start: 0 }]]),
            recent: Few::concat([]),
        };
        (version, run)
    }
}
