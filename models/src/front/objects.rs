//! The atomics layer's cells, heap objects and guards.

use std::alloc::Layout;

use veriq_core::{Allocation, CellId, Collector, Mode, ObjectId, Participant, Site};
use veriq_runtime::{context, shims};

use super::layer::{self, Reflection, check_run, hosted};
use super::mirror::Channel;

/// What the model keeps in an `UnsafeCell`: an index into the current run.
#[doc(hidden)]
pub struct ModelCell {
    run: u32,
    id: CellId,
}

impl ModelCell {
    #[track_caller]
    pub(super) fn new() -> Self {
        let site = Site::caller();
        let (id, run, mirror) = layer::with(|layer, context| {
            (
                hosted(context).create_cell(site),
                context.run,
                layer.mirror(&context.machine),
            )
        });
        if let Some(mirror) = mirror {
            mirror.show(|mirror, thread| mirror.create_cell(thread, id, site));
        }
        Self { run, id }
    }

    #[track_caller]
    pub(super) fn begin(&self, mode: Mode) {
        let (site, address) = (Site::caller(), std::ptr::from_ref(self).addr());
        let (owner, mirror) = layer::checked(|layer, context| {
            if hosted(context).unobserved > 0 {
                return Ok((None, None));
            }
            check_run(context, self.run)?;
            let owner = (context.machine).begin_cell_access(self.id, address, mode, site)?;
            Ok((owner, layer.mirror(&context.machine)))
        });
        show_use(mirror, owner, site);
        if let Some(mirror) = mirror {
            mirror.show(|mirror, thread| mirror.access_cell(thread, self.id, mode, site));
        }
    }

    pub(super) fn end(&self, mode: Mode) {
        context::machine(|machine| {
            if machine.unobserved == 0 {
                machine.end_cell_access(self.id, mode);
            }
        });
    }
}

#[inline]
fn show_use(mirror: Option<Reflection>, used: Option<ObjectId>, site: Site) {
    if let Some((mirror, object)) = mirror.zip(used) {
        mirror.show(|mirror, thread| mirror.use_object(thread, object, site));
    }
}

pub(super) fn alloc<T>(value: T, site: Site) -> *mut T {
    unsafe fn destructor<T>(object: *mut u8) {
        // SAFETY: the runtime passes the initialised `T` below, once.
        unsafe { object.cast::<T>().drop_in_place() }
    }
    let object = reserve(Allocation {
        layout: Layout::new::<T>(),
        destructor: std::mem::needs_drop::<T>().then_some(destructor::<T> as _),
        site,
    });
    // SAFETY: the machine gave us unshared room with `T`'s layout.
    unsafe { object.cast::<T>().write(value) };
    object.cast()
}

fn reserve(allocation: Allocation) -> *mut u8 {
    let (object, start) = shims::reserve(allocation);
    layer::mirrored(|mirror, thread| mirror.create_object(thread, object, allocation.site));
    start
}

/// A use of the object at `address` through a `Ref`.
pub(super) fn touch(address: usize, site: Site) {
    let (used, mirror) = layer::checked(|layer, context| match context.halted() {
        Some(_) => Ok((None, None)),
        None => Ok((
            hosted(context).touch(address, site)?,
            layer.mirror(&context.machine),
        )),
    });
    show_use(mirror, used, site);
}

/// Frees the object at `address`, or retires it to a collector.
pub(super) fn release(address: usize, retirement: Option<Collector>, site: Site) {
    let released = context::checked(|context| match context.halted() {
        Some(_) => Ok(None),
        None => hosted(context).release(address, retirement, site).map(Some),
    });
    if let Some(object) = released {
        layer::mirrored(|mirror, thread| {
            mirror.release_object(thread, object, retirement.is_some(), site)
        });
    }
}

#[doc(hidden)]
pub struct ModelCollector(Collector);

impl ModelCollector {
    pub(super) fn new() -> Self {
        Self(Collector(Some(context::with(|context| {
            hosted(context).fresh_name()
        }))))
    }

    pub(super) fn register(&self) -> ModelParticipant {
        ModelParticipant(Participant {
            collector: self.0,
            name: Some(context::with(|context| hosted(context).fresh_name())),
        })
    }
}

#[doc(hidden)]
pub struct ModelParticipant(Participant);

#[doc(hidden)]
pub struct ModelGuard(Participant);

impl ModelGuard {
    /// Pins as late as the program allows: just before the thread's next access.
    /// Without a participant, it pins in the process-wide collector.
    pub(super) fn pin(participant: Option<&ModelParticipant>, site: Site) -> Self {
        let global = Participant {
            collector: Collector(None),
            name: None,
        };
        let participant = participant.map_or(global, |own| own.0);
        if !context::with(|context| hosted(context).nest_guard(participant)) {
            context::pause(Some(site), None);
            layer::mirrored(|mirror, thread| mirror.acquire(thread, Channel::Epochs));
            context::machine(|machine| {
                machine.skip_next_switch();
                machine.pin(participant, site);
            });
        }
        Self(participant)
    }

    pub(super) fn retire(&self, address: usize, site: Site) {
        layer::mirrored(|mirror, thread| mirror.release(thread, Channel::Epochs));
        release(address, Some(self.0.collector), site);
    }
}

impl Drop for ModelGuard {
    fn drop(&mut self) {
        context::machine(|machine| machine.unpin(self.0));
    }
}
