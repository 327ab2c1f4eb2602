//! Volatile accesses. Each counts as relaxed atomic ones, and raises no alarm.
//!
//! The subject's code makes the access itself, after its call. So a read's value is put in
//! place beforehand, and a write's value is picked up at the next call.

use std::sync::atomic::Ordering::Relaxed;

use veriq_core::{Kind, Site};

use super::atomics::Operation;
use crate::context::{self, Context};
use crate::platform::{Reply, Span};
use crate::process::{Volatile, peek, poke};

impl Context {
    /// The aligned parts of a volatile access, each of which counts as a relaxed atomic one.
    fn parts(&mut self, span: Span) -> Vec<Span> {
        let (mut parts, mut address, end) = (Vec::new(), span.address, span.address + span.size);
        while address < end {
            let fitting = 1 << (address | 8).trailing_zeros().min((end - address).ilog2());
            let size = self.machine.volatile.part_at(address, fitting);
            parts.push(Span { address, size });
            address += size;
        }
        parts
    }

    pub(super) fn volatile_write(&mut self, span: Span, site: Site) {
        for at in self.parts(span) {
            // SAFETY: the subject is about to write these bytes. If it may not, that is its crash.
            let before = unsafe { peek(at) };
            self.process
                .volatile
                .push(Volatile::Write(at, before, site));
        }
    }
}

fn volatile(at: Span, kind: Kind, site: Site) -> Operation {
    Operation {
        is_volatile: true,
        ..Operation::new(at, kind, Relaxed, site)
    }
}

/// Puts the values that the read is to find where the subject's code will read them.
pub(super) fn read(span: Span, site: Site) -> Reply {
    let parts = context::with(|context| {
        match context
            .process
            .stacks
            .is_private(context.machine.current, span)
        {
            true => Vec::new(),
            false => context.parts(span),
        }
    });
    let found: Vec<_> = parts
        .into_iter()
        .map(|at| (at, volatile(at, Kind::Load, site).perform(|old| old)))
        .collect();
    context::with(|context| {
        for (at, value) in found {
            // SAFETY: the subject reads these bytes. They differ only if it has also written them.
            unsafe {
                if peek(at) != value {
                    context.process.volatile.push(Volatile::Read(at, peek(at)));
                    poke(at, value);
                }
            }
        }
        let spins = context.machine.is_spinning();
        Reply::Found { value: 0, spins }
    })
}

/// Completes the volatile access that the subject's code has just made.
pub(super) fn settle(accesses: &[Volatile]) {
    let mut writes = Vec::new();
    for &access in accesses {
        let (Volatile::Read(at, before) | Volatile::Write(at, before, _)) = access;
        // SAFETY: the subject or `read` has just written these bytes.
        unsafe {
            if let Volatile::Write(_, _, site) = access {
                writes.push((volatile(at, Kind::Store, site), peek(at)));
            }
            poke(at, before);
        }
    }
    for (operation, value) in writes {
        operation.perform(|_| value);
    }
}
