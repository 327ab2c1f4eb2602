//! Linked arrays of slots, from which the local queues are made.

use std::ptr;

use crate::atomics::hooks::sized;
use crate::atomics::{Atomics, Ref, UnsafeCell};

/// The most slots in a segment, and its alignment: an offset fits in a pointer's low bits.
const MAX_SLOTS: usize = 256;

/// A segment of large slots has fewer of them, to stay within this size.
const MAX_BYTES: usize = 64 << 10;

/// What a segment is an array of.
pub(crate) trait Slot: Sized {
    /// The memory that a written slot holds on to until its segment is freed.
    const BYTES: usize = size_of::<Self>();

    /// A slot that has not been written.
    fn vacant() -> Self;
}

/// One link of a list. The first has one slot and each later one twice as many, up to a
/// limit, so an unused queue is small and a busy one seldom allocates.
#[repr(align(256))]
pub(crate) struct Segment<S, A: Atomics> {
    slots: Box<[S]>,
    /// Written before the last slot is published.
    next: UnsafeCell<*mut Self, A>,
}

/// A slot's address: a pointer to its segment, with its offset in the low bits.
pub(crate) struct Position<S, A: Atomics>(*mut Segment<S, A>);

impl<S: Slot, A: Atomics> Position<S, A> {
    /// The only slot of a new list.
    pub(crate) fn new_list() -> Self {
        Self::new_segment(1)
    }

    #[cold]
    fn new_segment(wanted: usize) -> Self {
        const { assert!(align_of::<Segment<S, A>>() >= MAX_SLOTS) };
        let fitting = (MAX_BYTES / S::BYTES.max(1)).clamp(1, MAX_SLOTS);
        let len = wanted.min(sized::<A, _>(fitting, 2));
        Self(A::alloc(Segment {
            slots: (0..len).map(|_| S::vacant()).collect(),
            next: UnsafeCell::new(ptr::null_mut()),
        }))
    }

    /// The position after this one, in a new segment if this one ends here.
    ///
    /// # Safety
    ///
    /// The segment is alive, and the caller is the list's one writer and has not yet
    /// published this slot.
    #[inline]
    pub(crate) unsafe fn extend(self) -> Self {
        // SAFETY: the caller's promise.
        let segment = unsafe { self.borrow() };
        let len = segment.slots.len();
        if self.offset() + 1 < len {
            return self.neighbour();
        }
        let next = Self::new_segment(2 * len);
        // SAFETY: no one reads the link before this slot is published.
        segment.next.with_mut(|link| unsafe { *link = next.0 });
        next
    }
}

impl<S, A: Atomics> Position<S, A> {
    /// Undoes [`into_raw`](Self::into_raw).
    #[inline]
    pub(crate) fn from_raw(raw: *mut Segment<S, A>) -> Self {
        Self(raw)
    }

    /// The form in which an atomic holds a position.
    #[inline]
    pub(crate) fn into_raw(self) -> *mut Segment<S, A> {
        self.0
    }

    /// The segment that this position lies in.
    #[inline]
    pub(crate) fn segment(self) -> *mut Segment<S, A> {
        self.0.map_addr(|address| address & !(MAX_SLOTS - 1))
    }

    /// Gives `visit` the slot.
    ///
    /// # Safety
    ///
    /// The segment is alive.
    #[inline]
    pub(crate) unsafe fn with<R>(self, visit: impl FnOnce(&S) -> R) -> R {
        // SAFETY: the caller's promise.
        visit(&unsafe { self.borrow() }.slots[self.offset()])
    }

    /// The position after this one.
    ///
    /// # Safety
    ///
    /// The segment is alive and this slot has been published.
    #[inline]
    pub(crate) unsafe fn next(self) -> Self {
        // SAFETY: the caller's promise.
        let segment = unsafe { self.borrow() };
        if self.offset() + 1 < segment.slots.len() {
            return self.neighbour();
        }
        // SAFETY: the link was written before this slot was published, and never again.
        Self(segment.next.with(|link| unsafe { *link }))
    }

    /// Frees this position's segment and all later ones.
    ///
    /// # Safety
    ///
    /// They are alive, and no one will use them again.
    pub(crate) unsafe fn free_list(self) {
        /// Frees the rest also when a slot's destructor panics.
        struct Rest<S, A: Atomics>(*mut Segment<S, A>);

        impl<S, A: Atomics> Rest<S, A> {
            fn free(&mut self) {
                while !self.0.is_null() {
                    let segment = self.0;
                    // SAFETY: the list is ours alone, and we leave each segment before we free it.
                    unsafe {
                        self.0 = A::deref(segment).next.with(|link| *link);
                        A::free(segment);
                    }
                }
            }
        }

        impl<S, A: Atomics> Drop for Rest<S, A> {
            fn drop(&mut self) {
                self.free();
            }
        }

        Rest(self.segment()).free();
    }

    #[inline]
    fn offset(self) -> usize {
        self.0.addr() & (MAX_SLOTS - 1)
    }

    #[inline]
    fn neighbour(self) -> Self {
        Self(self.0.map_addr(|address| address + 1))
    }

    /// # Safety
    ///
    /// The segment outlives the result.
    #[inline]
    unsafe fn borrow<'a>(self) -> Ref<'a, Segment<S, A>, A> {
        // SAFETY: the caller's promise; `segment` has removed the offset.
        unsafe { A::deref(self.segment()) }
    }
}

impl<S, A: Atomics> Clone for Position<S, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S, A: Atomics> Copy for Position<S, A> {}

impl<S, A: Atomics> PartialEq for Position<S, A> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}
