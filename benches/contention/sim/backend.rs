//! The atomics layer on the simulated machine. It charges for each access, and leaves the access to [`Std`].

use std::cell::RefCell;

use veriq::atomics::backend::{Arithmetic, Backend, Word};
use veriq::atomics::{Atomics, Integer, Ordering, Primitive, Std};

use super::caches::Access::{Read, Write};
use super::caches::LINE_BYTES;
use super::machine::{self, access};
use super::units::CORES;

/// The back end. Structures have the layout and the thresholds that they ship with.
pub enum Sim {}

impl Atomics for Sim {}

type Participant = <Std as Backend>::Participant;

thread_local! {
    /// Each core's membership of the collector that stands in for the process-wide one.
    static MEMBERS: RefCell<Vec<Participant>> = const { RefCell::new(Vec::new()) };
}

/// Runs `simulation` from a state that is the same every time. It must not print, and its
/// result is `Copy` because the simulated heap ends with it.
pub fn simulate<R: Copy>(simulation: impl FnOnce() -> R) -> R {
    machine::on_new_machine(|| {
        let collector = Std::raw_collector();
        MEMBERS.set((0..CORES).map(|_| Std::raw_register(&collector)).collect());
        let result = simulation();
        drop(MEMBERS.take());
        result
    })
}

#[repr(transparent)]
pub struct SimWord<T: Primitive>(<Std as Backend>::Word<T>);

impl<T: Primitive> Word<T> for SimWord<T> {
    fn new(value: T) -> Self {
        Self(Word::new(value))
    }

    fn load(&self, order: Ordering) -> T {
        access(self, Read);
        self.0.load(order)
    }

    fn store(&self, value: T, order: Ordering) {
        access(self, Write);
        self.0.store(value, order);
    }

    fn swap(&self, value: T, order: Ordering) -> T {
        access(self, Write);
        self.0.swap(value, order)
    }

    fn compare_exchange(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T> {
        access(self, Write);
        let outcome = self.0.compare_exchange(old, new, ok, err);
        outcome.inspect_err(|_| machine::count_failed_cas())
    }

    fn compare_exchange_weak(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T> {
        self.compare_exchange(old, new, ok, err)
    }
}

/// A byte of the cell that has this marker. The marker has no size, and lies just after the value.
fn last_byte(marker: &()) -> *const u8 {
    std::ptr::from_ref(marker).cast::<u8>().wrapping_sub(1)
}

// SAFETY: each item does what `Std`'s does, after the machine has charged for it.
unsafe impl Backend for Sim {
    type Word<T: Primitive> = SimWord<T>;
    type Cell = ();
    type Collector = <Std as Backend>::Collector;
    type Participant = Participant;
    type Guard = <Std as Backend>::Guard;

    fn raw_fetch<T: Integer>(word: &SimWord<T>, how: Arithmetic, by: T, order: Ordering) -> T {
        access(word, Write);
        Std::raw_fetch(&word.0, how, by, order)
    }

    fn raw_fetch_tag<T>(word: &SimWord<*mut T>, bits: usize, order: Ordering) -> *mut T {
        access(word, Write);
        Std::raw_fetch_tag(&word.0, bits, order)
    }

    fn raw_fence(_: Ordering) {
        private_step();
    }

    fn raw_spin_loop() {
        machine::spin();
    }

    fn raw_cell() {}

    fn raw_cell_read(marker: &()) {
        access(last_byte(marker), Read);
    }

    fn raw_cell_write(marker: &()) {
        access(last_byte(marker), Write);
    }

    fn raw_alloc<T>(value: T) -> *mut T {
        let object = Std::raw_alloc(value);
        for offset in (0..size_of::<T>()).step_by(LINE_BYTES) {
            access(object.wrapping_byte_add(offset), Write);
        }
        object
    }

    unsafe fn raw_free<T>(object: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { Std::raw_free(object) }
    }

    /// Which field is read is not known. That matters only for an object of several lines, whose
    /// plain fields are taken to be in every cache.
    fn raw_touch<T>(object: *const T) {
        if size_of::<T>() <= LINE_BYTES {
            machine::glance(object);
        }
    }

    fn raw_collector() -> Self::Collector {
        Std::raw_collector()
    }

    fn raw_register(collector: &Self::Collector) -> Participant {
        Std::raw_register(collector)
    }

    /// The collector's own accesses are not seen. They are charged as one step to pin and one to unpin.
    unsafe fn raw_pin(participant: Option<&Participant>) -> Self::Guard {
        (0..2).for_each(|_| private_step());
        MEMBERS.with_borrow(|members| {
            let participant = participant.unwrap_or_else(|| &members[machine::core().0]);
            // SAFETY: all simulated threads are on one real thread.
            unsafe { Std::raw_pin(Some(participant)) }
        })
    }

    unsafe fn raw_retire<T>(guard: &Self::Guard, object: *mut T) {
        // SAFETY: the caller's promise.
        unsafe { Std::raw_retire(guard, object) }
    }

    fn raw_flush(guard: &Self::Guard) {
        Std::raw_flush(guard);
    }
}

/// A step on memory that no other thread uses.
fn private_step() {
    access(std::ptr::null::<u8>(), Write);
}
