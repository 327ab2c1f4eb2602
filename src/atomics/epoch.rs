//! Epoch-based reclamation (Fraser, "Practical lock-freedom", Cambridge 2004).

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

use super::Atomics;

/// The reclamation domain of one structure.
///
/// Everything retired to it has been dropped once it and all its
/// [`Participant`]s are gone, so retired objects may hold borrowed values.
///
/// # Examples
///
/// ```
/// use veriq::atomics::{AtomicPtr, Atomics, Collector, Ordering::SeqCst, Std};
///
/// let collector: Collector<Std> = Collector::new();
/// let slot: AtomicPtr<u32, Std> = AtomicPtr::new(Std::alloc(7));
///
/// let participant = collector.register();
/// let guard = participant.pin();
/// let old = slot.swap(std::ptr::null_mut(), SeqCst);
/// // SAFETY: `old` was reachable while we were pinned.
/// assert_eq!(*unsafe { Std::deref(old) }, 7);
/// // SAFETY: the swap unlinked `old`, and only this thread got it.
/// unsafe { guard.retire(old) };
/// ```
pub struct Collector<A: Atomics>(A::Collector);

impl<A: Atomics> Collector<A> {
    /// Creates a domain with no participants.
    pub fn new() -> Self {
        Self(A::raw_collector())
    }

    /// Adds a participant, which keeps the domain alive.
    pub fn register(&self) -> Participant<A> {
        Participant {
            raw: A::raw_register(&self.0),
            not_sync: PhantomData,
        }
    }
}

impl<A: Atomics> Default for Collector<A> {
    fn default() -> Self {
        Self::new()
    }
}

/// One handle's membership of a [`Collector`]. It is `Send`, and not `Sync`.
pub struct Participant<A: Atomics> {
    raw: A::Participant,
    not_sync: PhantomData<Cell<()>>,
}

impl<A: Atomics> Participant<A> {
    /// Pins this participant until the guard is dropped. It cannot move meanwhile:
    ///
    /// ```compile_fail,E0505
    /// let participant = veriq::atomics::Collector::<veriq::atomics::Std>::new().register();
    /// let _guard = participant.pin();
    /// std::thread::spawn(move || drop(participant.pin()));
    /// ```
    #[inline]
    #[track_caller]
    pub fn pin(&self) -> Guard<'_, A> {
        // SAFETY: the `Guard` borrows `self` until it is dropped.
        Guard::new(unsafe { A::raw_pin(Some(&self.raw)) })
    }
}

/// While this exists, no object retired after its creation is freed.
#[must_use = "dropping the guard unpins at once"]
pub struct Guard<'a, A: Atomics> {
    raw: A::Guard,
    /// Keeps the guard on its thread, and its participant there with it.
    pinned: PhantomData<(&'a (), *mut ())>,
}

impl<A: Atomics> Guard<'_, A> {
    #[inline]
    pub(super) fn new(raw: A::Guard) -> Self {
        Self {
            raw,
            pinned: PhantomData,
        }
    }

    /// Frees `object` once every guard of this collector that exists now is gone.
    ///
    /// # Safety
    ///
    /// `object` came from [`Atomics::alloc`] and has been neither freed nor retired.
    /// A thread that pins from now on cannot reach it. Its destructor may run on any
    /// thread, as late as the collector's end.
    #[inline]
    #[track_caller]
    pub unsafe fn retire<T>(&self, object: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { A::raw_retire(&self.raw, object) }
    }

    /// Hands what this thread has retired to the collector without waiting for a
    /// full batch of 64. Call it after retiring something large.
    #[inline]
    pub fn flush(&self) {
        A::raw_flush(&self.raw);
    }
}

/// Without a destructor of its own, the borrow would end before the guard unpins.
impl<A: Atomics> Drop for Guard<'_, A> {
    #[inline]
    fn drop(&mut self) {}
}

impl<A: Atomics> fmt::Debug for Collector<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collector").finish_non_exhaustive()
    }
}

impl<A: Atomics> fmt::Debug for Participant<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Participant").finish_non_exhaustive()
    }
}

impl<A: Atomics> fmt::Debug for Guard<'_, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}
