//! The pointers from the queue to its table, and from a table to the next.
//!
//! A table is retired when its successor is published. A thread that found a table
//! pinned before that, so it may use that table and every later one until it unpins.

use std::ptr;

use super::census::Cause;
use crate::atomics::{
    AtomicPtr, AtomicUsize, Atomics, Guard, Ordering::Relaxed, Ordering::SeqCst, Ref,
};

/// How far the replacement of a table has come.
pub(super) enum Phase<'g, T, A: Atomics> {
    InUse,
    /// Operations must help to freeze the table and to plan the next.
    Announced(Cause),
    /// Operations must help to migrate the events.
    Chosen(Ref<'g, T, A>),
}

/// The paper's `new_table`.
pub(super) struct Successor<T, A: Atomics> {
    /// Null, then null tagged with a cause, then the next table.
    table: AtomicPtr<T, A>,
    helpers: AtomicUsize<A>,
}

impl<T, A: Atomics> Successor<T, A> {
    const RESIZE: *mut T = ptr::without_provenance_mut(1);
    const WASTE: *mut T = ptr::without_provenance_mut(2);

    pub(super) fn new() -> Self {
        Self {
            table: AtomicPtr::new(ptr::null_mut()),
            helpers: AtomicUsize::new(0),
        }
    }

    fn tag(cause: Cause) -> *mut T {
        match cause {
            Cause::Resize => Self::RESIZE,
            Cause::Waste => Self::WASTE,
        }
    }

    #[inline]
    pub(super) fn phase<'g>(&self, _: &'g Guard<'_, A>) -> Phase<'g, T, A> {
        match self.table.load(SeqCst) {
            table if table.is_null() => Phase::InUse,
            table if table == Self::RESIZE => Phase::Announced(Cause::Resize),
            table if table == Self::WASTE => Phase::Announced(Cause::Waste),
            // SAFETY: a successor is retired after its predecessor, which we are using.
            table => Phase::Chosen(unsafe { A::deref(table) }),
        }
    }

    /// Asks every later operation to reshuffle, unless one has been asked already.
    #[cold]
    pub(super) fn announce(&self, cause: Cause) {
        let _ = self
            .table
            .compare_exchange(ptr::null_mut(), Self::tag(cause), SeqCst, SeqCst);
    }

    /// Offers `table` for the reshuffle announced with `cause` (line R4), and returns
    /// the one that was offered first. A loser goes to `disown` before it is dropped.
    pub(super) fn propose<'g>(
        &self,
        cause: Cause,
        table: T,
        disown: fn(&mut T),
        _: &'g Guard<'_, A>,
    ) -> Ref<'g, T, A> {
        let ours = A::alloc(table);
        let chosen = match self
            .table
            .compare_exchange(Self::tag(cause), ours, SeqCst, SeqCst)
        {
            Ok(_) => ours,
            Err(theirs) => {
                // SAFETY: no other thread has seen it.
                unsafe {
                    disown(&mut *ours);
                    A::free(ours);
                }
                theirs
            }
        };
        // SAFETY: only a table replaces a cause, and it lives as in `phase`.
        unsafe { A::deref(chosen) }
    }

    /// How many helpers came before this one. It only spreads them out, so it needs no order.
    pub(super) fn enlist(&self) -> usize {
        self.helpers.fetch_add(1, Relaxed)
    }
}

/// The paper's `table`. It owns the table that it points to.
pub(super) struct Root<T, A: Atomics>(AtomicPtr<T, A>);

impl<T, A: Atomics> Root<T, A> {
    pub(super) fn new(table: T) -> Self {
        Self(AtomicPtr::new(A::alloc(table)))
    }

    #[inline]
    pub(super) fn load<'g>(&self, _: &'g Guard<'_, A>) -> Ref<'g, T, A> {
        // SAFETY: a table is retired only after it has left this pointer.
        unsafe { A::deref(self.0.load(SeqCst)) }
    }

    /// The table, for the queue's only user.
    pub(super) fn get(&mut self) -> Ref<'_, T, A> {
        // SAFETY: no other thread can replace it.
        unsafe { A::deref(self.0.load(SeqCst)) }
    }

    /// Replaces `old` with `new` (line R29). Returns whether this thread did it.
    ///
    /// # Safety
    ///
    /// `new` is the successor of `old`, which holds no value any more.
    pub(super) unsafe fn publish(
        &self,
        old: Ref<'_, T, A>,
        new: Ref<'_, T, A>,
        guard: &Guard<'_, A>,
    ) -> bool {
        let published = self
            .0
            .compare_exchange(old.as_ptr(), new.as_ptr(), SeqCst, SeqCst)
            .is_ok();
        if published {
            // SAFETY: later pins find `new`, and dropping `old` only releases memory.
            unsafe { guard.retire(old.as_ptr()) };
            guard.flush();
        }
        published
    }
}

impl<T, A: Atomics> Drop for Root<T, A> {
    fn drop(&mut self) {
        // SAFETY: no operation is running, so every reshuffle that chose a table has
        // published it, and nothing else can reach this one.
        unsafe { A::free(self.0.load(SeqCst)) }
    }
}
