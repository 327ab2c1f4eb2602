//! The backlog: a heap for the events that lie before a table's buckets.
//!
//! It is one pointer to an immutable [`Version`]. An operation takes effect when its CAS
//! installs the next one, and a reshuffle freezes the whole with one tag.

mod few;
mod version;

use std::ptr;

use super::bucket::Blocked;
use super::checks::{BACKLOG_CONFLICT, BACKLOG_MERGED};
use super::event::Event;
use super::key::Key;
use crate::atomics::{AtomicPtr, Atomics, Guard, Ordering::SeqCst};
use crate::frozen::Frozen;
use version::{Rest, Version, View};

/// Set in the pointer for good by a reshuffle.
const BLOCKED: usize = 1;

/// A run of this many bytes is handed to the collector as soon as it is retired.
const LARGE_RUN: usize = 16 << 10;

type Pointer<K, V, A> = *mut Frozen<Version<K, V, A>, A>;

/// Null while it is empty. It owns its version and that version's runs, and their values
/// until it is blocked.
pub(super) struct Backlog<K, V, A: Atomics>(AtomicPtr<Frozen<Version<K, V, A>, A>, A>);

/// One value of a backlog's pointer, without its tag.
pub(super) struct Snapshot<'g, K, V, A: Atomics> {
    pointer: Pointer<K, V, A>,
    view: View<'g, K, V, A>,
}

impl<'g, K, V, A: Atomics> Snapshot<'g, K, V, A> {
    /// # Safety
    ///
    /// `tagged` is from a backlog, and nothing that was in that backlog then is freed in `'g`.
    #[inline]
    unsafe fn new(tagged: Pointer<K, V, A>) -> Self {
        let pointer = tagged.map_addr(|address| address & !BLOCKED);
        let view = if pointer.is_null() {
            View::EMPTY
        } else {
            // SAFETY: the caller's promise.
            unsafe { View::of(&*ptr::from_ref(A::deref(pointer).get())) }
        };
        Self { pointer, view }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.pointer.is_null()
    }

    /// Every event, with equal keys in their order.
    pub(super) fn events(&self) -> impl Iterator<Item = &'g Event<K, V>> {
        self.view.parts(0).flatten()
    }
}

impl<K: Key, V, A: Atomics> Backlog<K, V, A> {
    pub(super) fn new(sorted: Vec<Event<K, V>>) -> Self {
        let version = (!sorted.is_empty()).then(|| Version::with_run(&[], sorted).0);
        Self(AtomicPtr::new(Self::allocate(version)))
    }

    /// Adds `event` behind all equal keys. Unless that fails, the backlog owns its value.
    pub(super) fn push(&self, event: &Event<K, V>, guard: &Guard<'_, A>) -> Result<(), Blocked> {
        loop {
            let seen = self.settled(guard)?;
            if self.replace(&seen, Some(seen.view.pushed(event)), &[], guard) {
                return Ok(());
            }
        }
    }

    /// Removes the first event.
    pub(super) fn pop(&self, guard: &Guard<'_, A>) -> Result<Option<(K, V)>, Blocked> {
        loop {
            let seen = self.settled(guard)?;
            let Some(popped) = seen.view.popped() else {
                return Ok(None);
            };
            if self.replace(&seen, popped.version, popped.dropped, guard) {
                // SAFETY: our CAS, and no other, took the event out of the current version.
                return Ok(Some(unsafe { popped.event.claim() }));
            }
        }
    }

    #[inline]
    pub(super) fn load<'g>(&self, _: &'g Guard<'_, A>) -> Result<Snapshot<'g, K, V, A>, Blocked> {
        let tagged = self.0.load(SeqCst);
        if tagged.addr() & BLOCKED != 0 {
            return Err(Blocked);
        }
        // SAFETY: a version or a run is retired only after it has left the backlog.
        Ok(unsafe { Snapshot::new(tagged) })
    }

    /// Freezes the backlog, and returns its last contents.
    pub(super) fn block<'g>(&self, _: &'g Guard<'_, A>) -> Snapshot<'g, K, V, A> {
        // SAFETY: those are freed with the table, which the caller found under the guard.
        unsafe { Snapshot::new(self.0.fetch_or(BLOCKED, SeqCst)) }
    }

    /// A version with no merge due. Dequeues merge too, or they could foil a long
    /// merge again and again.
    #[inline]
    fn settled<'g>(&self, guard: &'g Guard<'_, A>) -> Result<Snapshot<'g, K, V, A>, Blocked> {
        loop {
            let seen = self.load(guard)?;
            if !seen.view.is_full() {
                return Ok(seen);
            }
            self.merge(&seen, guard);
        }
    }

    #[inline(never)]
    fn merge(&self, seen: &Snapshot<'_, K, V, A>, guard: &Guard<'_, A>) {
        let merged = seen.view.merged();
        if !self.replace(seen, Some(merged.version), merged.dropped, guard) {
            // SAFETY: no other thread has seen the run.
            unsafe { A::free(merged.added) };
        } else if !merged.dropped.is_empty() {
            BACKLOG_MERGED.hit::<A>();
        }
    }

    /// Tries once to install `next`, which has all the runs of `seen` but `dropped`.
    #[inline(always)]
    fn replace(
        &self,
        seen: &Snapshot<'_, K, V, A>,
        next: Option<Version<K, V, A>>,
        dropped: &[Rest<K, V, A>],
        guard: &Guard<'_, A>,
    ) -> bool {
        let next = Self::allocate(next);
        // We are pinned, so only null can have come back, and that always means the same.
        let outcome = self.0.compare_exchange(seen.pointer, next, SeqCst, SeqCst);
        if outcome.is_err() {
            BACKLOG_CONFLICT.hit::<A>();
            if !next.is_null() {
                // SAFETY: no other thread has seen the version.
                unsafe { A::free(next) };
            }
            return false;
        }
        let mut bytes = 0;
        for rest in dropped {
            bytes += size_of_val(seen.view.run(rest));
            // SAFETY: our CAS took the run out of the backlog, and dropping it drops no value.
            unsafe { guard.retire(rest.run) };
        }
        if !seen.is_empty() {
            // SAFETY: the same holds for the version.
            unsafe { guard.retire(seen.pointer) };
        }
        if bytes >= LARGE_RUN {
            guard.flush();
        }
        true
    }

    #[inline(always)]
    fn allocate(version: Option<Version<K, V, A>>) -> Pointer<K, V, A> {
        version.map_or(ptr::null_mut(), |version| A::alloc(Frozen::new(version)))
    }
}

impl<K, V, A: Atomics> Backlog<K, V, A> {
    /// Frees the backlog's memory. Unless it is blocked, each value goes to `left_over`.
    ///
    /// # Safety
    ///
    /// No thread can reach its table, now or later.
    pub(super) unsafe fn free(&self, left_over: impl FnMut(*const V)) {
        let tagged = self.0.load(SeqCst);
        // SAFETY: the backlog owns its version and the runs, and we free each after its last use.
        unsafe {
            let last = Snapshot::new(tagged);
            if tagged.addr() & BLOCKED == 0 {
                let values = last.events().map(|event| event.value.as_ptr());
                values.for_each(left_over);
            }
            last.view.rests.iter().for_each(|rest| A::free(rest.run));
            if !last.is_empty() {
                A::free(last.pointer);
            }
        }
    }
}
