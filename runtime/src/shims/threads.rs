//! Starting and joining threads, and the panics that end them.

use veriq_core::{Actor, Blocker, Halt, Site};

use super::futex::block;
use crate::context::{self, Context};
use crate::platform::{Handler, Locals, MOST_CALLERS, Origin, Routine, callers};
use crate::process::Catching;
use crate::{panics, symbols};

impl Context {
    /// `actor`'s thread-locals. If they are new, their code's calls go to `handler`.
    pub(super) fn locals(
        &mut self,
        actor: Actor,
        handler: Handler,
    ) -> Result<&'static Locals, Halt> {
        match &mut self.process.thread(actor).locals {
            Some(locals) => Ok(locals),
            own => Ok(own.insert(Locals::new(handler).map_err(Halt::CutOff)?)),
        }
    }

    /// Notes a panic that has ended a thread's closure. All that shows of that is the
    /// `free` of the exception, from outside the closure.
    pub(super) fn note_fatal_panic(&mut self, origin: Origin) {
        let Some(panic) = panics::latest() else {
            return;
        };
        let (actor, process) = (self.machine.current, &mut self.process);
        let callers = callers(origin, process.stacks.of(actor));
        let part = |address: usize| {
            *process
                .frames
                .entry(address)
                .or_insert_with(|| match address {
                    _ if symbols::is_in(address, "__rust_begin_short_backtrace") => Catching::Body,
                    _ if symbols::is_in(address, "catch_unwind::cleanup") => Catching::Cleanup,
                    _ => Catching::Neither,
                })
        };
        let parts: Vec<_> = callers.into_iter().map(part).collect();
        let is_outside_closure = !parts.contains(&Catching::Body) && parts.len() < MOST_CALLERS;
        let thread = process.thread(actor);
        if thread.is_spawned && parts.contains(&Catching::Cleanup) && is_outside_closure {
            thread.panic = Some(panic);
        }
    }
}

/// Returns the new thread's handle.
pub(super) fn spawn(body: Routine, handler: Handler, site: Site) -> usize {
    context::pause(Some(site), None);
    context::checked(|context| {
        let child = Actor::thread(context.machine.spawn(site)?);
        let thread = context.process.thread(child);
        (thread.body, thread.is_spawned) = (Some(body), true);
        Ok(context.locals(child, handler)?.handle())
    })
}

pub(super) fn join(handle: usize, site: Site) {
    let thread = context::checked(|context| {
        let threads = context.process.threads.iter().skip(1);
        let mut handles = (threads.take(context.machine.threads.count()))
            .map(|thread| thread.locals.map(Locals::handle));
        handles.position(|own| own == Some(handle)).ok_or_else(|| {
            Halt::Misuse(format!(
                "at {site}, it joins a thread that was started outside the run"
            ))
        })
    });
    while !context::machine(|machine| machine.try_join(thread, site)) {
        context::machine(|machine| machine.learn_value(0));
        block(Blocker::Join(thread), site);
    }
    context::with(|context| context.process.thread(Actor::thread(thread)).panic = None);
}
