//! The ends of a queue that no handle is using.

use std::cell::{RefCell, RefMut};
use std::error::Error;
use std::fmt;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::{AtomicU64, AtomicUsize, Atomics, UnsafeCell};
use crate::presence::Side;

/// The error of a `try_clone` on a side of a channel that has all the handles it was made for.
///
/// The channel is unchanged, and there is room again once one of them is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooManyHandles {
    side: Side,
    limit: usize,
}

impl fmt::Display for TooManyHandles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let role = match self.side {
            Side::Adding => "sender",
            Side::Removing => "receiver",
        };
        let (limit, plural) = (self.limit, if self.limit == 1 { "" } else { "s" });
        write!(
            f,
            "the channel was made for at most {limit} {role}{plural} at a time"
        )
    }
}

impl Error for TooManyHandles {}

/// The low bits of [`Pool::top`], which hold an index up to 2²⁰. The 43 above are a version, so
/// that a CAS fails if the same slot has been taken and given back in between.
const INDEX: u64 = (1 << 21) - 1;

/// The word that replaces `top`, and names the slot `index`.
fn naming(index: usize, top: u64) -> u64 {
    (top | INDEX).wrapping_add(1) | index as u64
}

struct Slot<E, A: Atomics> {
    /// `None` while a handle has the end.
    end: UnsafeCell<Option<E>, A>,
    /// The next slot of the stack.
    below: AtomicUsize<A>,
}

/// An end that one handle has taken from a pool. It goes back when this is dropped.
pub(super) struct Lease<E, A: Atomics> {
    pool: Arc<Pool<E, A>>,
    index: usize,
    /// Handles use it through `&self`, as std's do. The cell keeps them from being `Sync`.
    end: ManuallyDrop<RefCell<E>>,
}

impl<E, A: Atomics> Lease<E, A> {
    /// Makes a pool of `ends`, of which there is at least one, and takes the first.
    pub(super) fn first(side: Side, ends: impl Iterator<Item = E>) -> Self {
        let lease = Arc::new(Pool::new(side, ends)).take();
        lease.expect("a queue has an end on each side")
    }

    /// Takes another end from the same pool.
    pub(super) fn another(&self) -> Result<Self, TooManyHandles> {
        self.pool.take()
    }

    /// A number below the pool's size, which no other lease has now.
    pub(super) fn index(&self) -> usize {
        self.index
    }

    #[inline]
    pub(super) fn end(&self) -> RefMut<'_, E> {
        self.end.borrow_mut()
    }
}

impl<E, A: Atomics> Drop for Lease<E, A> {
    fn drop(&mut self) {
        // SAFETY: the field is not used again, and the slot has been ours since `Pool::take`.
        unsafe {
            let end = ManuallyDrop::take(&mut self.end).into_inner();
            self.pool.give_back(self.index, end);
        }
    }
}

/// A lock-free stack of the slots whose ends are free.
struct Pool<E, A: Atomics> {
    side: Side,
    slots: Box<[Slot<E, A>]>,
    /// The first free slot, or the number of slots if there is none; see [`INDEX`].
    top: AtomicU64<A>,
}

// SAFETY: ends are only moved in and out, each by the one thread that has its slot.
unsafe impl<E: Send, A: Atomics> Sync for Pool<E, A> {}

impl<E, A: Atomics> Pool<E, A> {
    fn new(side: Side, ends: impl Iterator<Item = E>) -> Self {
        let slot = |(index, end)| Slot {
            end: UnsafeCell::new(Some(end)),
            below: AtomicUsize::new(index + 1),
        };
        let slots: Box<[_]> = ends.enumerate().map(slot).collect();
        assert!(slots.len() as u64 <= INDEX, "the queues allow no more ends");
        Self {
            side,
            slots,
            top: AtomicU64::new(0),
        }
    }

    /// Takes the end that was given back last.
    fn take(self: &Arc<Self>) -> Result<Lease<E, A>, TooManyHandles> {
        let mut top = self.top.load(SeqCst);
        loop {
            let index = (top & INDEX) as usize;
            let slot = self.slots.get(index).ok_or(TooManyHandles {
                side: self.side,
                limit: self.slots.len(),
            })?;
            let below = naming(slot.below.load(SeqCst), top);
            match self.top.compare_exchange(top, below, SeqCst, SeqCst) {
                Ok(_) => {
                    // SAFETY: our CAS took the slot off the stack, so no other thread uses it.
                    let end = slot.end.with_mut(|end| unsafe { (*end).take() });
                    let end = end.expect("a slot on the stack holds its end");
                    return Ok(Lease {
                        pool: Arc::clone(self),
                        index,
                        end: ManuallyDrop::new(RefCell::new(end)),
                    });
                }
                Err(found) => top = found,
            }
        }
    }

    /// # Safety
    ///
    /// The caller has taken the slot `index` off the stack.
    unsafe fn give_back(&self, index: usize, end: E) {
        let slot = &self.slots[index];
        // SAFETY: the slot is the caller's until the CAS below puts it on the stack.
        slot.end.with_mut(|place| unsafe { *place = Some(end) });
        let mut top = self.top.load(SeqCst);
        loop {
            slot.below.store((top & INDEX) as usize, SeqCst);
            let ours = naming(index, top);
            match self.top.compare_exchange(top, ours, SeqCst, SeqCst) {
                Ok(_) => return,
                Err(found) => top = found,
            }
        }
    }
}
