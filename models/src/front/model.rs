//! The back end of the atomics layer that the engines control.

use std::hash::Hash;

use veriq::atomics::backend::{Arithmetic, Backend};
use veriq::atomics::hooks::{Fault, Probe};
use veriq::atomics::{Atomics, Integer, Ordering, Primitive};
use veriq_core::{Digest, Mode, Site};
use veriq_runtime::context;

use super::layer;
use super::objects::{self, ModelCell, ModelCollector, ModelGuard, ModelParticipant};
use super::words::{self, ModelWord};

/// The [`Atomics`] back end for the `weak`, `states`, `progress`, `loom` and `shuttle` engines.
///
/// Each atomic access is a step that the engine schedules. A data race on a cell, a
/// use after free, a double free or a leak fails the run. Outside an engine, any
/// use of it panics.
///
/// Code on this back end must be deterministic, and must share nothing between
/// threads except through `veriq::atomics` or immutably. The simulated threads take
/// turns on one real thread, so they all see the same `thread_local!`s and thread id.
/// Under `cargo veriq test`, all else that the code does is seen too, and neither limit holds.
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
        word.update(order, |old| old.apply(how, by))
    }

    fn raw_fetch_tag<T>(word: &ModelWord<*mut T>, bits: usize, order: Ordering) -> *mut T {
        word.update(order, |old| old.map_addr(|address| address | bits))
    }

    fn raw_fence(order: Ordering) {
        words::fence(order);
    }

    fn raw_spin_loop() {
        layer::mirrored(|mirror, thread| mirror.spin_hint(thread));
    }

    fn raw_cell() -> ModelCell {
        ModelCell::new()
    }

    fn raw_cell_read(cell: &ModelCell) {
        cell.begin(Mode::Read);
    }

    fn raw_cell_write(cell: &ModelCell) {
        cell.begin(Mode::Write);
    }

    fn raw_cell_end(cell: &ModelCell, wrote: bool) {
        cell.end(if wrote { Mode::Write } else { Mode::Read });
    }

    fn raw_alloc<T>(value: T) -> *mut T {
        objects::alloc(value, Site::caller())
    }

    unsafe fn raw_free<T>(object: *mut T) {
        objects::release(object.addr(), None, Site::caller());
    }

    fn raw_touch<T>(object: *const T) {
        objects::touch(object.addr(), Site::caller());
    }

    fn raw_collector() -> ModelCollector {
        ModelCollector::new()
    }

    fn raw_register(collector: &ModelCollector) -> ModelParticipant {
        collector.register()
    }

    unsafe fn raw_pin(participant: Option<&ModelParticipant>) -> ModelGuard {
        ModelGuard::pin(participant, Site::caller())
    }

    unsafe fn raw_retire<T>(guard: &ModelGuard, object: *mut T) {
        guard.retire(object.addr(), Site::caller());
    }

    fn raw_flush(_: &ModelGuard) {}

    fn raw_planted(fault: Fault) -> bool {
        layer::with(|layer, _| layer.config.borrow().fault == Some(fault))
    }

    fn raw_hit(probe: Probe) {
        layer::with(|layer, _| *layer.probes.borrow_mut().entry(probe.0).or_default() += 1);
    }

    fn raw_miniature() -> bool {
        layer::with(|layer, _| !layer.config.borrow().full_size)
    }

    fn raw_inspect(check: impl FnOnce()) {
        if Self::raw_miniature() {
            context::unobserved(check);
        }
    }

    fn raw_summarised<S: Hash, R: Hash>(state: &mut S, steps: impl Fn(&mut S) -> R) -> R {
        let outset = context::machine(|machine| machine.begin_summary());
        let result = steps(state);
        if let Some(outset) = outset {
            let digest = Digest::of_value(&(state, &result));
            context::machine(|machine| machine.end_summary(outset, digest));
        }
        result
    }

    fn raw_versioned(word: &ModelWord<u64>, version: u64) {
        context::machine(|machine| machine.declare_version(word.id, version));
    }

    fn raw_link(word: Option<&ModelWord<u64>>) {
        context::machine(|machine| machine.link_word(word.map(|word| word.id)));
    }
}
