//! Figure 2 of Jayanti and Petrovic, with a segment of slots for each of its nodes.
//! Line numbers are the figure's; `proofs-notes/spsc.md` has the argument.

use std::hash::{Hash, Hasher};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::register::Register;
use super::room::Room;
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe};
use crate::atomics::{AtomicPtr, Atomics, UnsafeCell};
use crate::segment::{self, Slot};

const NO_ANNOUNCE: Fault = Fault("no-announce");

/// A dequeue copies the value out and leaves its bytes, which the producer may be reading.
type Value<R, A> = UnsafeCell<R, A>;
type Segment<R, A> = segment::Segment<Value<R, A>, A>;
type Position<R, A> = segment::Position<Value<R, A>, A>;

impl<R: Room, A: Atomics> Slot for Value<R, A> {
    const BYTES: usize = size_of::<R::Value>();

    #[inline]
    fn vacant() -> Self {
        Self::new(R::vacant())
    }
}

/// The slots from `first` up to `last`, which is vacant, hold the queue's values.
struct List<R: Room, A: Atomics> {
    first: CachePadded<AtomicPtr<Segment<R, A>, A>>,
    last: CachePadded<AtomicPtr<Segment<R, A>, A>>,
    /// The segment that the producer may be reading.
    announce: AtomicPtr<Segment<R, A>, A>,
    /// A consumed segment that was announced, or null. Only the consumer uses it.
    free_later: UnsafeCell<*mut Segment<R, A>, A>,
    /// The last value of the segment consumed most recently.
    help: Register<R::Value, A>,
}

/// The enqueuer's end.
pub(crate) struct Back<R: Room, A: Atomics> {
    list: Arc<List<R, A>>,
    /// What this end last stored in `List::last`.
    last: Position<R, A>,
    /// What this end last stored in `List::announce`.
    announced: *mut Segment<R, A>,
}

/// The dequeuer's end.
pub(crate) struct Front<R: Room, A: Atomics> {
    list: Arc<List<R, A>>,
    /// What this end last stored in `List::first`.
    first: Position<R, A>,
    /// What this end last loaded from `List::last`.
    last: Position<R, A>,
}

// SAFETY: each end is the only one of its kind, and values only move from one to the other.
unsafe impl<R: Room<Value: Send>, A: Atomics> Send for Back<R, A> {}
// SAFETY: as for `Back`.
unsafe impl<R: Room<Value: Send>, A: Atomics> Send for Front<R, A> {}

/// All that this end keeps to itself, for [`summarised_on`](crate::atomics::hooks::summarised_on).
impl<R: Room, A: Atomics> Hash for Back<R, A> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self {
            list,
            last,
            announced,
        } = self;
        // SAFETY: this end is the register's reader.
        (last.into_raw(), announced, unsafe { list.help.reading() }).hash(hasher);
    }
}

/// As for `Back`.
impl<R: Room, A: Atomics> Hash for Front<R, A> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self { list, first, last } = self;
        // SAFETY: this end is the register's writer.
        (first.into_raw(), last.into_raw(), unsafe {
            list.help.writing()
        })
            .hash(hasher);
    }
}

/// The two ends of an empty queue.
pub(crate) fn ends<R: Room, A: Atomics>() -> (Back<R, A>, Front<R, A>) {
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

impl<R: Room, A: Atomics> Back<R, A> {
    /// Lines 1 to 5.
    #[inline]
    pub(crate) fn enqueue(&mut self, value: R::Value) {
        // The closures borrow the value, since each move of a large one costs stack.
        let value = MaybeUninit::new(value);
        // SAFETY: the consumer neither reads the slot at `last` nor frees its segment.
        unsafe {
            let filled = self.last;
            filled.with(|slot| {
                slot.with_mut(|slot| (*slot).place().copy_from_nonoverlapping(value.as_ptr(), 1))
            });
            self.last = filled.extend();
        }
        self.list.last.store(self.last.into_raw(), SeqCst);
    }

    /// Enqueues, and tells whether the value was at the front just afterwards.
    #[inline]
    pub(crate) fn enqueue_is_front(&mut self, value: R::Value) -> bool {
        let filled = self.last;
        self.enqueue(value);
        self.first() == filled
    }

    /// Lines 17 to 23. `read` gets the bytes of a value that was at the front during the
    /// call. The consumer may own that value by now, so only its `Copy` parts may be used.
    #[inline]
    pub(crate) fn read_front<P>(&mut self, read: impl FnOnce(*const R::Value) -> P) -> Option<P> {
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
                // SAFETY: this end is the register's reader, and the consumer wrote it
                // before it left the segment.
                return Some(unsafe { self.list.help.read(read) });
            }
        }
        // SAFETY: the consumer was still in this segment after the announcement, so it
        // will see the announcement when it leaves.
        Some(unsafe { first.with(|slot| slot.with(|room| read((*room).value()))) })
    }

    #[inline]
    fn first(&self) -> Position<R, A> {
        Position::from_raw(self.list.first.load(SeqCst))
    }
}

impl<R: Room, A: Atomics> Front<R, A> {
    /// Lines 6 to 16.
    #[inline]
    pub(crate) fn dequeue(&mut self) -> Option<R::Value> {
        let taken = self.occupied()?;
        let mut value = MaybeUninit::<R::Value>::uninit();
        let copy = value.as_mut_ptr();
        // SAFETY: the slot is published, and only this end frees segments.
        unsafe {
            self.first = taken.next();
            taken.with(|slot| slot.with(|room| copy.copy_from_nonoverlapping((*room).value(), 1)));
        }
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
    pub(crate) fn read_front(&mut self) -> Option<&R::Value> {
        self.occupied()?;
        self.known_front()
    }

    /// The front, if this end has already seen that there is one. It loads no atomic.
    #[inline]
    pub(crate) fn known_front(&self) -> Option<&R::Value> {
        let first = (self.first != self.last).then_some(self.first)?;
        // SAFETY: the slot is published, and nothing writes or frees it while `self` is borrowed.
        Some(unsafe { &*first.with(|slot| slot.with(|room| (*room).value())) })
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.first == self.last && self.first.into_raw() == self.list.last.load(SeqCst)
    }

    /// The front's position, unless the queue is empty.
    #[inline]
    fn occupied(&mut self) -> Option<Position<R, A>> {
        if self.first == self.last {
            self.last = Position::from_raw(self.list.last.load(SeqCst));
        }
        (self.first != self.last).then_some(self.first)
    }

    /// Lines 9 to 15, for the dequeue that takes `value` from the last slot of `segment`.
    #[cold]
    fn leave(&mut self, segment: *mut Segment<R, A>, value: &MaybeUninit<R::Value>) {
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

impl<R: Room, A: Atomics> Drop for List<R, A> {
    fn drop(&mut self) {
        // SAFETY: both ends are gone.
        let kept = self.free_later.with(|kept| unsafe { *kept });
        if !kept.is_null() {
            // SAFETY: the segment is consumed, and no longer part of the list.
            unsafe { A::free(kept) };
        }
        let first = Position::<R, A>::from_raw(self.first.load(SeqCst));
        let mut leftovers = Leftovers {
            start: first,
            next: first,
            last: Position::from_raw(self.last.load(SeqCst)),
        };
        leftovers.drop_values();
    }
}

/// What a dropped list still holds. Its destructor goes on where a value's has panicked.
struct Leftovers<R: Room, A: Atomics> {
    start: Position<R, A>,
    next: Position<R, A>,
    last: Position<R, A>,
}

impl<R: Room, A: Atomics> Leftovers<R, A> {
    fn drop_values(&mut self) {
        while self.next != self.last {
            let taken = self.next;
            // SAFETY: the slot holds a value, and we pass it before we drop that.
            unsafe {
                self.next = taken.next();
                let value = taken.with(|slot| slot.with_mut(|room| (*room).place()));
                value.drop_in_place();
            }
        }
    }
}

impl<R: Room, A: Atomics> Drop for Leftovers<R, A> {
    fn drop(&mut self) {
        self.drop_values();
        // SAFETY: both ends are gone.
        unsafe { self.start.free_list() };
    }
}
