//! What a back end implements. Shared with `veriq-models`; not a stable interface.

use super::hooks::{Fault, Probe};
use super::{Integer, Ordering, Primitive};
use std::hash::Hash;
use std::time::Duration;

/// The arithmetic of a `fetch_*` method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Arithmetic {
    Add,
    Sub,
    And,
    Or,
    Xor,
    Max,
    Min,
}

/// A primitive's value with its type erased.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Bits {
    Integer(u128),
    Pointer(*mut ()),
}

/// What kind of primitive a word holds, for back ends that erase types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Shape {
    Bool,
    Signed,
    Unsigned,
    Pointer,
}

/// One atomic location. The methods are std's.
#[allow(missing_docs)]
pub trait Word<T>: Send + Sync {
    #[track_caller]
    fn new(value: T) -> Self;
    #[track_caller]
    fn load(&self, order: Ordering) -> T;
    #[track_caller]
    fn store(&self, value: T, order: Ordering);
    #[track_caller]
    fn swap(&self, value: T, order: Ordering) -> T;
    #[track_caller]
    fn compare_exchange(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T>;
    #[track_caller]
    fn compare_exchange_weak(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T>;
}

/// The operations behind [`Atomics`](super::Atomics) and the types of its module.
///
/// # Safety
///
/// Unsafe code relies on each item doing what its public counterpart documents.
#[allow(missing_docs, clippy::missing_safety_doc)]
pub unsafe trait Backend: Sized + Send + Sync + 'static {
    type Word<T: Primitive>: Word<T>;
    /// What a cell carries beside its value.
    type Cell: Send + Sync;
    type Collector: Send + Sync;
    type Participant: Send;
    /// Unpins when dropped.
    type Guard;

    #[track_caller]
    fn raw_fetch<T: Integer>(word: &Self::Word<T>, how: Arithmetic, by: T, order: Ordering) -> T;
    #[track_caller]
    fn raw_fetch_tag<T>(word: &Self::Word<*mut T>, bits: usize, order: Ordering) -> *mut T;
    fn raw_zeroed<T: Primitive>(len: usize) -> Box<[Self::Word<T>]> {
        let zero = T::from_bits(match T::SHAPE {
            Shape::Pointer => Bits::Pointer(std::ptr::null_mut()),
            _ => Bits::Integer(0),
        });
        (0..len).map(|_| Word::new(zero)).collect()
    }
    #[track_caller]
    fn raw_fence(order: Ordering);
    fn raw_spin_loop();
    /// As [`std::thread::park`] or `park_timeout`. It may return early, so the caller loops
    /// on a flag, and a back end whose threads are not real ones can just spin.
    #[inline]
    fn raw_park(_timeout: Option<Duration>) {
        Self::raw_spin_loop();
    }

    #[track_caller]
    fn raw_cell() -> Self::Cell;
    #[track_caller]
    fn raw_cell_read(cell: &Self::Cell);
    #[track_caller]
    fn raw_cell_write(cell: &Self::Cell);
    /// The read, or with `wrote` the write, that began last on this thread has ended.
    #[inline(always)]
    fn raw_cell_end(_cell: &Self::Cell, _wrote: bool) {}

    #[track_caller]
    fn raw_alloc<T>(value: T) -> *mut T;
    #[track_caller]
    unsafe fn raw_free<T>(object: *mut T);
    /// Called before each use of a [`Ref`](super::Ref).
    #[track_caller]
    fn raw_touch<T>(object: *const T);

    fn raw_collector() -> Self::Collector;
    fn raw_register(collector: &Self::Collector) -> Self::Participant;
    /// `None` pins in the process-wide collector. A participant must stay on its
    /// thread until the guard is dropped.
    #[track_caller]
    unsafe fn raw_pin(participant: Option<&Self::Participant>) -> Self::Guard;
    #[track_caller]
    unsafe fn raw_retire<T>(guard: &Self::Guard, object: *mut T);
    fn raw_flush(guard: &Self::Guard);

    #[inline(always)]
    fn raw_planted(_fault: Fault) -> bool {
        false
    }
    #[inline(always)]
    fn raw_hit(_probe: Probe) {}
    #[inline(always)]
    fn raw_miniature() -> bool {
        false
    }
    #[inline(always)]
    fn raw_inspect(_check: impl FnOnce()) {}
    #[inline(always)]
    fn raw_summarised<S: Hash, R: Hash>(state: &mut S, steps: impl Fn(&mut S) -> R) -> R {
        steps(state)
    }
    #[inline(always)]
    fn raw_versioned(_word: &Self::Word<u64>, _version: u64) {}
    /// `None` ends the thread's link.
    #[inline(always)]
    fn raw_link(_word: Option<&Self::Word<u64>>) {}
}
