//! One producer's sub-queue: `items[p]`, `head[p]` and `tail[p]` of Johnen, Khattabi and Milani.

use crossbeam_utils::CachePadded;

use super::{Leaf, Stamp};
use crate::atomics::Ordering::SeqCst;
use crate::atomics::{AtomicPtr, Atomics, UnsafeCell};
use crate::segment::{self, Slot};

/// An entry of `items`. Helpers read the label while the value's dequeuer takes the value.
pub(super) struct Item<T, A: Atomics> {
    label: UnsafeCell<(Stamp, Leaf), A>,
    pub(super) value: UnsafeCell<Option<T>, A>,
}

pub(super) type Segment<T, A> = segment::Segment<Item<T, A>, A>;
pub(super) type Position<T, A> = segment::Position<Item<T, A>, A>;

impl<T, A: Atomics> Slot for Item<T, A> {
    #[inline]
    fn vacant() -> Self {
        Self {
            label: UnsafeCell::default(),
            value: UnsafeCell::new(None),
        }
    }
}

/// The stamp and the producer of the item at `position`.
///
/// # Safety
///
/// The item has been published, and its segment is alive.
#[inline]
pub(super) unsafe fn label<T, A: Atomics>(position: Position<T, A>) -> (Stamp, Leaf) {
    // SAFETY: the caller's promise; a label is not written after it is published.
    unsafe { position.with(|item| item.label.with(|label| *label)) }
}

/// The items from `head` up to `tail`, which is vacant. It owns the segments from `head`'s on.
pub(super) struct Lane<T, A: Atomics> {
    head: CachePadded<AtomicPtr<Segment<T, A>, A>>,
    tail: CachePadded<AtomicPtr<Segment<T, A>, A>>,
}

impl<T, A: Atomics> Lane<T, A> {
    /// An empty lane, and its tail.
    pub(super) fn new() -> (Self, Position<T, A>) {
        let start = Position::new_list();
        let lane = Self {
            head: AtomicPtr::new(start.into_raw()).into(),
            tail: AtomicPtr::new(start.into_raw()).into(),
        };
        (lane, start)
    }

    /// Publishes an item (algorithm 1, lines 12 and 13), and returns the new tail.
    ///
    /// # Safety
    ///
    /// The caller is the lane's producer, and `tail` is the lane's tail.
    #[inline]
    pub(super) unsafe fn append(
        &self,
        tail: Position<T, A>,
        label: (Stamp, Leaf),
        value: T,
    ) -> Position<T, A> {
        // SAFETY: no one else reads the vacant item or retires its segment.
        let next = unsafe {
            tail.with(|item| {
                item.label.with_mut(|slot| slot.write(label));
                item.value.with_mut(|slot| slot.write(Some(value)));
            });
            tail.extend()
        };
        self.tail.store(next.into_raw(), SeqCst);
        next
    }

    #[inline]
    pub(super) fn head(&self) -> Position<T, A> {
        Position::from_raw(self.head.load(SeqCst))
    }

    /// The first item's stamp (algorithm 2, lines 13 to 18).
    ///
    /// # Safety
    ///
    /// The caller is pinned.
    #[inline]
    pub(super) unsafe fn front(&self) -> Option<Stamp> {
        let head = self.head();
        // SAFETY: the item is before the tail, and its segment is retired only
        // after `head` has left it, which is after the caller's pin.
        (head.into_raw() != self.tail.load(SeqCst)).then(|| unsafe { label(head) }.0)
    }

    /// Moves the head past `position`, unless it is past already (algorithm 2, line 34).
    ///
    /// # Safety
    ///
    /// The item has been published, and its segment is alive, so its address is not reused.
    #[inline]
    pub(super) unsafe fn pass(&self, position: Position<T, A>) {
        // SAFETY: the caller's promise.
        let next = unsafe { position.next() };
        let _ = self
            .head
            .compare_exchange(position.into_raw(), next.into_raw(), SeqCst, SeqCst);
    }

    /// Makes the lane own the segments from `position`'s on again.
    ///
    /// # Safety
    ///
    /// They are this lane's and none has been retired. The lane will only be dropped.
    pub(super) unsafe fn rewind(&self, position: Position<T, A>) {
        self.head.store(position.into_raw(), SeqCst);
    }
}

impl<T, A: Atomics> Drop for Lane<T, A> {
    fn drop(&mut self) {
        // SAFETY: all handles are gone, and only segments before the head's were retired.
        unsafe { self.head().free_list() };
    }
}
