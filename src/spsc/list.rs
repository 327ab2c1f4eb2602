//! Figure 2 of Jayanti and Petrovic, with a segment of slots for each of its nodes.
//! Line numbers are the figure's; `proofs-notes/spsc.md` has the argument.

use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::register::Register;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe};
use crate::atomics::{AtomicPtr, Atomics, UnsafeCell};
use crate::segment::{self, Slot};

const NO_ANNOUNCE: Fault = Fault("no-announce");

/// A dequeue copies the value out and leaves its bytes, which the producer may be reading.
type Value<T, A> = UnsafeCell<MaybeUninit<T>, A>;
type Segment<T, A> = segment::Segment<Value<T, A>, A>;
type Position<T, A> = segment::Position<Value<T, A>, A>;

impl<T, A: Atomics> Slot for Value<T, A> {
    #[inline]
    fn vacant() -> Self {
        Self::new(MaybeUninit::uninit())
    }
}

/// The slots from `first` up to `last`, which is vacant, hold the queue's values.
struct List<T, A: Atomics> {
    first: CachePadded<AtomicPtr<Segment<T, A>, A>>,
    last: CachePadded<AtomicPtr<Segment<T, A>, A>>,
    /// The segment that the producer may be reading.
    announce: AtomicPtr<Segment<T, A>, A>,
    /// A consumed segment that was announced, or null. Only the consumer uses it.
    free_later: UnsafeCell<*mut Segment<T, A>, A>,
    /// The last value of the segment consumed most recently.
    help: Register<T, A>,
}

/// The enqueuer's end.
pub(crate) struct Back<T, A: Atomics> {
    list: Arc<List<T, A>>,
    /// What this end last stored in `List::last`.
    last: Position<T, A>,
    /// What this end last stored in `List::announce`.
    announced: *mut Segment<T, A>,
}

/// The dequeuer's end.
pub(crate) struct Front<T, A: Atomics> {
    list: Arc<List<T, A>>,
    /// What this end last stored in `List::first`.
    first: Position<T, A>,
    /// What this end last loaded from `List::last`.
    last: Position<T, A>,
}

// SAFETY: each end is the only one of its kind, and values only move from one to the other.
unsafe impl<T: Send, A: Atomics> Send for Back<T, A> {}
// SAFETY: as for `Back`.
unsafe impl<T: Send, A: Atomics> Send for Front<T, A> {}

/// The two ends of an empty queue.
pub(crate) fn ends<T, A: Atomics>() -> (Back<T, A>, Front<T, A>) {
    let start = Position::new_list();
    let list = Arc::new(List {
        first: AtomicPtr::new(start.into_raw()).into(),
        last: AtomicPtr::new(start.into_raw()).into(),
        announce: AtomicPtr::new(ptr::null_mut()),
        free_later: UnsafeCell::new(ptr::null_mut()),
        help: Register::new(),
    });
    let back = Back {
        list: Arc::clone(&list),
        last: start,
        announced: ptr::null_mut(),
    };
    let front = Front {
        list,
        first: start,
        last: start,
    };
    (back, front)
}

impl<T, A: Atomics> Back<T, A> {
    /// Lines 1 to 5.
    #[inline]
    pub(crate) fn enqueue(&mut self, value: T) {
        // SAFETY: the consumer neither reads the slot at `last` nor frees its segment.
        unsafe {
            let filled = self.last;
            filled.with(|slot| slot.with_mut(|slot| slot.write(MaybeUninit::new(value))));
            self.last = filled.extend();
        }
        self.list.last.store(self.last.into_raw(), SeqCst);
    }

    /// Enqueues, and tells whether the value was at the front just afterwards.
    #[inline]
    pub(crate) fn enqueue_is_front(&mut self, value: T) -> bool {
        let filled = self.last;
        self.enqueue(value);
        self.first() == filled
    }

    /// Lines 17 to 23. `read` gets the bytes of a value that was at the front during the
    /// call. The consumer may own that value by now, so only its `Copy` parts may be used.
    #[inline]
    pub(crate) fn read_front<R>(&mut self, read: impl FnOnce(*const T) -> R) -> Option<R> {
        let first = self.first();
        if first == self.last {
            return None;
        }
        // An announcement that was made before `first` was loaded needs no second look.
        if first.segment() != self.announced {
            self.announced = first.segment();
            self.list.announce.store(self.announced, SeqCst);
            if self.first().segment() != self.announced {
                Probe("helped").hit::<A>();
                // SAFETY: this end is the register's reader.
                return Some(unsafe { self.list.help.read(read) });
            }
        }
        // SAFETY: the consumer was still in this segment after the announcement, so it
        // will see the announcement when it leaves.
        Some(unsafe { first.with(|slot| slot.with(|value| read(value.cast()))) })
    }

    #[inline]
    fn first(&self) -> Position<T, A> {
        Position::from_raw(self.list.first.load(SeqCst))
    }
}

impl<T, A: Atomics> Front<T, A> {
    /// Lines 6 to 16.
    #[inline]
    pub(crate) fn dequeue(&mut self) -> Option<T> {
        let taken = self.occupied()?;
        // SAFETY: the slot is published, and only this end frees segments.
        let value = unsafe {
            self.first = taken.next();
            taken.with(|slot| slot.with(|value| value.read()))
        };
        if self.first.segment() == taken.segment() {
            self.list.first.store(self.first.into_raw(), SeqCst);
        } else {
            self.leave(taken.segment(), &value);
        }
        // SAFETY: the slot held a value, and `first` has passed it for good.
        Some(unsafe { value.assume_init() })
    }

    /// Lines 24 to 26.
    #[inline]
    pub(crate) fn read_front(&mut self) -> Option<&T> {
        let first = self.occupied()?;
        // SAFETY: the slot is published, and nothing writes or frees it while `self` is borrowed.
        Some(unsafe { &*first.with(|slot| slot.with(|value| value.cast::<T>())) })
    }

    /// The front's position, unless the queue is empty.
    #[inline]
    fn occupied(&mut self) -> Option<Position<T, A>> {
        if self.first == self.last {
            self.last = Position::from_raw(self.list.last.load(SeqCst));
        }
        (self.first != self.last).then_some(self.first)
    }

    /// Lines 9 to 15, for the dequeue that takes `value` from the last slot of `segment`.
    #[cold]
    fn leave(&mut self, segment: *mut Segment<T, A>, value: &MaybeUninit<T>) {
        let list = &*self.list;
        // SAFETY: this end is the register's writer.
        unsafe { list.help.write(value) };
        list.first.store(self.first.into_raw(), SeqCst);
        let mut unused = segment;
        if list.announce.load(SeqCst) == segment && !NO_ANNOUNCE.planted::<A>() {
            Probe("free-later").hit::<A>();
            // SAFETY: only this end uses the cell.
            unused = list
                .free_later
                .with_mut(|kept| unsafe { kept.replace(segment) });
        }
        if !unused.is_null() {
            // SAFETY: `first` has left the segment, and it is not the announced one.
            unsafe { A::free(unused) };
        }
    }
}

impl<T, A: Atomics> Drop for List<T, A> {
    fn drop(&mut self) {
        // SAFETY: both ends are gone.
        let kept = self.free_later.with(|kept| unsafe { *kept });
        if !kept.is_null() {
            // SAFETY: the segment is consumed, and no longer part of the list.
            unsafe { A::free(kept) };
        }
        let first = Position::<T, A>::from_raw(self.first.load(SeqCst));
        let mut leftovers = Leftovers {
            start: first,
            next: first,
            last: Position::from_raw(self.last.load(SeqCst)),
        };
        leftovers.drop_values();
    }
}

/// What a dropped list still holds. Its destructor goes on where a value's has panicked.
struct Leftovers<T, A: Atomics> {
    start: Position<T, A>,
    next: Position<T, A>,
    last: Position<T, A>,
}

impl<T, A: Atomics> Leftovers<T, A> {
    fn drop_values(&mut self) {
        while self.next != self.last {
            let taken = self.next;
            // SAFETY: the slot holds a value, and we pass it before we drop that.
            drop(unsafe {
                self.next = taken.next();
                taken.with(|slot| slot.with(|value| value.read().assume_init()))
            });
        }
    }
}

impl<T, A: Atomics> Drop for Leftovers<T, A> {
    fn drop(&mut self) {
        self.drop_values();
        // SAFETY: both ends are gone.
        unsafe { self.start.free_list() };
    }
}
