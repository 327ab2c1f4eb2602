//! The shared-memory operations that the queues are written against.
//!
//! Code that is generic over [`Atomics`] runs on the processor with [`Std`],
//! at no cost, and under every engine of `veriq-models` with its `Model`.
//!
//! # Examples
//!
//! ```
//! use veriq::atomics::{AtomicU64, Atomics, Ordering::SeqCst, Std};
//!
//! struct Tickets<A: Atomics = Std>(AtomicU64<A>);
//!
//! impl<A: Atomics> Tickets<A> {
//!     fn take(&self) -> u64 {
//!         self.0.fetch_add(1, SeqCst)
//!     }
//! }
//!
//! let tickets: Tickets = Tickets(AtomicU64::new(0));
//! assert_eq!((tickets.take(), tickets.take()), (0, 1));
//! ```
//!
//! # Progress and memory
//!
//! "Wait-free" and "lock-free" describe an algorithm's own steps. On [`Std`]
//! three things lie outside them:
//!
//! - The global allocator may take a lock.
//! - Epoch reclamation is lock-free, not wait-free, and a [`Guard`] may run
//!   other threads' deferred frees, and now and then looks at every participant.
//!   While a thread is stalled *inside* an
//!   operation, nothing retired to the same collector is freed, so memory grows
//!   until it resumes. A thread that is idle between operations holds nothing back.
//! - [`AtomicU128`] uses a lock on processors without a double-word
//!   compare-and-swap. x86-64 and AArch64 have one.

mod atomic;
#[doc(hidden)]
pub mod backend;
mod cell;
mod epoch;
#[doc(hidden)]
pub mod hooks;
mod native;
mod primitive;
mod reference;

pub use std::sync::atomic::Ordering;

pub use atomic::{
    Atomic, AtomicBool, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr, AtomicU8, AtomicU16,
    AtomicU32, AtomicU64, AtomicU128, AtomicUsize,
};
pub use cell::UnsafeCell;
pub use epoch::{Collector, Guard, Participant};
pub use native::Std;
pub use primitive::{Integer, Primitive};
pub use reference::Ref;

/// A back end for shared memory: [`Std`], or `Model` from `veriq-models`.
///
/// It is not meant to be implemented elsewhere, and may gain methods.
pub trait Atomics: backend::Backend {
    /// A memory fence, as [`std::sync::atomic::fence`].
    #[inline]
    #[track_caller]
    fn fence(order: Ordering) {
        Self::raw_fence(order);
    }

    /// Says that this thread is waiting for another, as [`std::hint::spin_loop`].
    #[inline]
    fn spin_loop() {
        Self::raw_spin_loop();
    }

    /// Moves `value` to the heap. The pointer is never null.
    ///
    /// Give it back with [`free`](Self::free) or [`Guard::retire`]; a model
    /// reports an object that gets neither as a leak.
    #[inline]
    #[track_caller]
    fn alloc<T>(value: T) -> *mut T {
        Self::raw_alloc(value)
    }

    /// Drops and frees an object now.
    ///
    /// A model poisons the object now and runs its destructor when the run
    /// ends, so a destructor should do no more than release memory. It may `free`
    /// the objects that this one owns; their uses are then checked in hindsight.
    ///
    /// # Safety
    ///
    /// `object` came from [`alloc`](Self::alloc), has been neither freed nor
    /// retired, and no thread will use it again.
    #[inline]
    #[track_caller]
    unsafe fn free<T>(object: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { Self::raw_free(object) }
    }

    /// Borrows an object. A model checks at each use that it is still alive, which it
    /// cannot do for a plain field that is read through the raw pointer.
    ///
    /// # Safety
    ///
    /// `object` came from [`alloc`](Self::alloc), carries no tag bits, and is not
    /// freed while the result is in use.
    #[inline]
    #[track_caller]
    unsafe fn deref<'a, T>(object: *const T) -> Ref<'a, T, Self> {
        // SAFETY: the caller's promise.
        unsafe { Ref::new(object) }
    }

    /// Pins this thread in the process-wide collector.
    ///
    /// What is retired there may be dropped after its structure is gone. Use a
    /// [`Collector`] for objects whose destructors touch users' values.
    #[inline]
    #[track_caller]
    fn pin() -> Guard<'static, Self> {
        // SAFETY: there is no participant to keep in place.
        Guard::new(unsafe { Self::raw_pin(None) })
    }
}
