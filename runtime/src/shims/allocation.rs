//! The allocator: the machine's heap in place of `malloc`.

use std::alloc::Layout;

use veriq_core::{Allocation, Halt, Mode, ObjectId, Request, Site};

use crate::context::{self, Context};
use crate::platform::{Reply, Span};
use crate::process::peek;

/// A larger allocation fails, as it would where memory is short.
const LARGEST: usize = 1 << 30;

/// Room for a new object. That is a step of its own if it may get a used address.
pub fn reserve(allocation: Allocation) -> (ObjectId, *mut u8) {
    let at_once = context::machine(|machine| {
        (!machine.job.settings.reuse.is_on()).then(|| machine.allocate(allocation))
    });
    at_once.unwrap_or_else(|| {
        context::pause(Some(allocation.site), Some(Request::Allocation(allocation)));
        context::machine(|machine| machine.allocate(allocation))
    })
}

/// Runs the destructors of the objects released so far. Every thread of the run must have ended.
pub fn destroy() {
    context::unobserved(|| {
        while let Some((destructor, start)) = context::machine(|machine| machine.next_dead()) {
            // SAFETY: the machine hands out each released object once, and no thread can use it now.
            unsafe { destructor(start) }
        }
    });
}

/// The new block is zeroed, so that no run sees what an earlier one left.
pub(super) fn allocate(size: usize, align: usize, site: Site) -> Option<Span> {
    let layout = Layout::from_size_align(size, align)
        .ok()
        .filter(|_| size <= LARGEST)?;
    let (_, start) = reserve(Allocation {
        layout,
        destructor: None,
        site,
    });
    // SAFETY: the machine gave us unshared room of this size.
    unsafe { start.write_bytes(0, size) };
    let address = start.expose_provenance();
    Some(Span { address, size })
}

pub(super) fn reallocate(address: usize, size: usize, site: Site) -> Reply {
    let Some(old) = context::machine(|machine| machine.heap.layout_around(address)) else {
        return Reply::Foreign;
    };
    let Some(new) = allocate(size, old.align(), site) else {
        return Reply::Refused;
    };
    let size = size.min(old.size());
    let (from, to) = (Span { address, size }, Span { size, ..new });
    context::checked(|context| {
        context.plain(from, Mode::Read, site)?;
        context.plain(to, Mode::Write, site)?;
        context.free(address, site)
    });
    // SAFETY: two objects of the machine's heap, which keeps a freed one readable.
    unsafe { to.pointer().copy_from_nonoverlapping(from.pointer(), size) };
    Reply::Value(new.address as u64)
}

impl Context {
    /// A block from before the run stays, since the next run needs it.
    pub(super) fn free(&mut self, address: usize, site: Site) -> Result<(), Halt> {
        if self.machine.heap.owns(address) && self.halted().is_none() {
            self.machine.release(address, None, site)?;
        }
        Ok(())
    }
}

/// Ends the run if an object has not been released. A block of compiled code is no leak
/// while a static or a thread-local leads to it.
pub(super) fn find_leaks() {
    fn words(span: Span) -> impl Iterator<Item = u64> {
        let addresses = (span.address.next_multiple_of(8)
            ..(span.address + span.size).saturating_sub(7))
            .step_by(8);
        // SAFETY: each root and each object is readable.
        addresses.map(|address| unsafe { peek(Span { address, size: 8 }) })
    }
    context::checked(|context| {
        let is_compiled = context.is_compiled();
        let roots = context
            .process
            .roots()
            .filter(|_| is_compiled)
            .flat_map(words);
        (context.machine.heap).find_leaks(roots, |address, size| words(Span { address, size }))
    });
}
