//! The shipped back end with its shipped thresholds, and a count of the work done on it.

use std::cell::Cell;

use veriq::atomics::backend::{Arithmetic, Backend};
use veriq::atomics::{Atomics, Integer, Ordering, Primitive, Std};

thread_local! {
    static USES: Cell<u64> = const { Cell::new(0) };
}

/// How often this thread has used a node, a run or a table.
pub fn uses() -> u64 {
    USES.get()
}

pub enum Counted {}

impl Atomics for Counted {}

/// Defines each function as a call of `Std`'s.
macro_rules! forward {
    ($(fn $name:ident $(<$T:ident $(: $bound:ident)?>)? ($($arg:ident: $ty:ty),*) $(-> $out:ty)?;)*) => {$(
        fn $name $(<$T $(: $bound)?>)? ($($arg: $ty),*) $(-> $out)? {
            Std::$name $(::<$T>)? ($($arg),*)
        }
    )*};
}

// SAFETY: everything but the count is `Std`'s.
unsafe impl Backend for Counted {
    type Word<T: Primitive> = <Std as Backend>::Word<T>;
    type Cell = <Std as Backend>::Cell;
    type Collector = <Std as Backend>::Collector;
    type Participant = <Std as Backend>::Participant;
    type Guard = <Std as Backend>::Guard;

    fn raw_touch<T>(_: *const T) {
        USES.set(USES.get() + 1);
    }

    forward! {
        fn raw_fetch<T: Integer>(word: &Self::Word<T>, how: Arithmetic, by: T, order: Ordering) -> T;
        fn raw_fetch_tag<T>(word: &Self::Word<*mut T>, bits: usize, order: Ordering) -> *mut T;
        fn raw_fence(order: Ordering);
        fn raw_spin_loop();
        fn raw_cell() -> Self::Cell;
        fn raw_cell_read(cell: &Self::Cell);
        fn raw_cell_write(cell: &Self::Cell);
        fn raw_alloc<T>(value: T) -> *mut T;
        fn raw_collector() -> Self::Collector;
        fn raw_register(collector: &Self::Collector) -> Self::Participant;
        fn raw_flush(guard: &Self::Guard);
    }

    unsafe fn raw_free<T>(object: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { Std::raw_free(object) }
    }

    unsafe fn raw_pin(participant: Option<&Self::Participant>) -> Self::Guard {
        // SAFETY: the caller's promise.
        unsafe { Std::raw_pin(participant) }
    }

    unsafe fn raw_retire<T>(guard: &Self::Guard, object: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { Std::raw_retire(guard, object) }
    }
}
