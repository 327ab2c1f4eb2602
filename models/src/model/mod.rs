//! The back end that the engines control.

mod arena;
mod cells;
pub(crate) mod digest;
mod epochs;
pub(crate) mod halt;
pub(crate) mod heap;
mod pointers;
pub(crate) mod runtime;
pub(crate) mod signs;
mod spin;
pub(crate) mod trace;
mod uses;
pub(crate) mod weak;
mod words;

use std::panic::Location;

use veriq::atomics::backend::{Arithmetic, Backend};
use veriq::atomics::hooks::{Fault, Probe};
use veriq::atomics::{Atomics, Integer, Ordering, Primitive};

use cells::{Mode, ModelCell};
use epochs::{ModelCollector, ModelGuard, ModelParticipant};
use trace::Event;
use words::{Access, Kind, ModelWord};

/// Where the subject's source makes an access.
pub(crate) type Site = &'static Location<'static>;

/// The orderings above `Relaxed`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Strength {
    AcquireRelease,
    SeqCst,
}

impl Strength {
    fn of(order: Ordering) -> Option<Self> {
        match order {
            Ordering::Relaxed => None,
            Ordering::SeqCst => Some(Self::SeqCst),
            _ => Some(Self::AcquireRelease),
        }
    }
}

/// The [`Atomics`] back end for the `loom`, `states`, `progress` and `shuttle` engines.
///
/// Each atomic access is a step that the engine schedules. A data race on a cell, a
/// use after free, a double free or a leak fails the run. Outside an engine, any
/// use of it panics.
///
/// Code on this back end must be deterministic, and must share nothing between
/// threads except through `veriq::atomics` or immutably. The simulated threads take
/// turns on one real thread, so they all see the same `thread_local!`s and thread id.
#[derive(Clone, Copy, Debug)]
pub enum Model {}

impl Atomics for Model {}

// SAFETY: all threads of a run take turns on one operating-system thread, so each
// access is atomic. Objects stay allocated and undropped until the run has ended.
unsafe impl Backend for Model {
    type Word<T: Primitive> = ModelWord<T>;
    type Cell = ModelCell;
    type Collector = ModelCollector;
    type Participant = ModelParticipant;
    type Guard = ModelGuard;

    fn raw_fetch<T: Integer>(word: &ModelWord<T>, how: Arithmetic, by: T, order: Ordering) -> T {
        word.access(Access::new(Kind::Update, order, order), |old| {
            Some(old.apply(how, by))
        })
    }

    fn raw_fetch_tag<T>(word: &ModelWord<*mut T>, bits: usize, order: Ordering) -> *mut T {
        let tagged = |old: *mut T| Some(old.map_addr(|address| address | bits));
        word.access(Access::new(Kind::Update, order, order), tagged)
    }

    fn raw_fence(order: Ordering) {
        assert!(order != Ordering::Relaxed, "a fence cannot be relaxed");
        let site = Location::caller();
        runtime::weakly(|thread| weak::fence(thread, words::reorder(site, order, true, true)));
        runtime::with(|runtime| runtime.record(Some(site), |_| Event::Fence(order)));
    }

    fn raw_spin_loop() {
        runtime::weakly(weak::spin_hint);
    }

    fn raw_cell() -> ModelCell {
        ModelCell::new()
    }

    fn raw_cell_read(cell: &ModelCell) {
        cell.access(Mode::Read);
    }

    fn raw_cell_write(cell: &ModelCell) {
        cell.access(Mode::Write);
    }

    fn raw_alloc<T>(value: T) -> *mut T {
        heap::alloc(value, Location::caller())
    }

    unsafe fn raw_free<T>(object: *mut T) {
        heap::release(object.addr(), None, Location::caller());
    }

    fn raw_touch<T>(object: *const T) {
        uses::touch(object.addr(), Location::caller());
    }

    fn raw_collector() -> ModelCollector {
        ModelCollector::new()
    }

    fn raw_register(collector: &ModelCollector) -> ModelParticipant {
        collector.register()
    }

    unsafe fn raw_pin(participant: Option<&ModelParticipant>) -> ModelGuard {
        ModelGuard::pin(
            *participant.unwrap_or(&ModelParticipant::GLOBAL),
            Location::caller(),
        )
    }

    unsafe fn raw_retire<T>(guard: &ModelGuard, object: *mut T) {
        guard.retire(object.addr(), Location::caller());
    }

    fn raw_flush(_: &ModelGuard) {}

    fn raw_planted(fault: Fault) -> bool {
        runtime::with(|runtime| runtime.rules.fault == Some(fault))
    }

    fn raw_hit(probe: Probe) {
        runtime::with(|runtime| *runtime.probes.entry(probe.0).or_default() += 1);
    }

    fn raw_miniature() -> bool {
        runtime::with(|runtime| !runtime.rules.full_size)
    }

    fn raw_inspect(check: impl FnOnce()) {
        if Self::raw_miniature() {
            runtime::unobserved(check);
        }
    }
}
