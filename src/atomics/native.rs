//! The back end that ships.

use std::cell::OnceCell;
use std::time::Duration;

use super::backend::{Arithmetic, Backend};
use super::{Atomics, Integer, Ordering, Primitive};

/// The processor's atomics, the global allocator and crossbeam-epoch.
#[derive(Clone, Copy, Debug)]
pub enum Std {}

impl Atomics for Std {}

/// A crossbeam-epoch handle that may move between threads.
///
/// It registers at its first pin. crossbeam-epoch looks at every registered handle when one
/// that was never pinned is dropped, so k of those would take k² steps to drop.
#[doc(hidden)]
pub struct MovableHandle {
    collector: crossbeam_epoch::Collector,
    local: OnceCell<crossbeam_epoch::LocalHandle>,
}

// SAFETY: the handle of a private collector uses no thread-local storage. It is
// not `Send` only because its guards share its unsynchronised state. Ours borrow
// their `Participant`, which is not `Sync`, so none can be used after it has moved.
unsafe impl Send for MovableHandle {}

// SAFETY: each item forwards to its counterpart in std or crossbeam-epoch.
unsafe impl Backend for Std {
    type Word<T: Primitive> = T::Native;
    type Cell = ();
    type Collector = crossbeam_epoch::Collector;
    type Participant = MovableHandle;
    type Guard = crossbeam_epoch::Guard;

    #[inline]
    fn raw_fetch<T: Integer>(word: &T::Native, how: Arithmetic, by: T, order: Ordering) -> T {
        T::fetch(word, how, by, order)
    }

    #[inline]
    fn raw_fetch_tag<T>(word: &Self::Word<*mut T>, bits: usize, order: Ordering) -> *mut T {
        word.fetch_or(bits, order)
    }

    fn raw_zeroed<T: Primitive>(len: usize) -> Box<[T::Native]> {
        // SAFETY: each native atomic is laid out as its value, and zero bytes are a
        // valid integer, `bool` and pointer.
        unsafe { Box::new_zeroed_slice(len).assume_init() }
    }

    #[inline]
    fn raw_fence(order: Ordering) {
        std::sync::atomic::fence(order);
    }

    #[inline]
    fn raw_spin_loop() {
        std::hint::spin_loop();
    }

    #[inline]
    fn raw_park(timeout: Option<Duration>) {
        timeout.map_or_else(std::thread::park, std::thread::park_timeout);
    }

    #[inline(always)]
    fn raw_cell() {}

    #[inline(always)]
    fn raw_cell_read((): &()) {}

    #[inline(always)]
    fn raw_cell_write((): &()) {}

    #[inline]
    fn raw_alloc<T>(value: T) -> *mut T {
        Box::into_raw(Box::new(value))
    }

    #[inline]
    unsafe fn raw_free<T>(object: *mut T) {
        // SAFETY: the caller owns `object`, which `raw_alloc` boxed.
        drop(unsafe { Box::from_raw(object) });
    }

    #[inline(always)]
    fn raw_touch<T>(_: *const T) {}

    fn raw_collector() -> Self::Collector {
        crossbeam_epoch::Collector::new()
    }

    fn raw_register(collector: &Self::Collector) -> MovableHandle {
        MovableHandle {
            collector: collector.clone(),
            local: OnceCell::new(),
        }
    }

    #[inline]
    unsafe fn raw_pin(participant: Option<&MovableHandle>) -> Self::Guard {
        match participant {
            Some(handle) => handle
                .local
                .get_or_init(|| handle.collector.register())
                .pin(),
            None => crossbeam_epoch::pin(),
        }
    }

    #[inline]
    unsafe fn raw_retire<T>(guard: &Self::Guard, object: *mut T) {
        // SAFETY: the caller promises that later pins cannot reach `object`, so it is
        // unshared when the closure runs, and that any thread may drop it by then.
        unsafe { guard.defer_unchecked(move || Self::raw_free(object)) }
    }

    #[inline]
    fn raw_flush(guard: &Self::Guard) {
        guard.flush();
    }
}
