//! Entering a subject's code, and cleaning up after it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use veriq_core::Actor;

use super::{allocation, calls};
use crate::platform::{Routine, Span};
use crate::process::peek;
use crate::{context, panics};

/// How `std::thread::scope` passes on the panic of a thread that was not joined.
const SCOPE_PANIC: &str = "a scoped thread panicked";

/// Runs a subject's `code`, with `actor`'s thread-locals if the search sees compiled code.
/// All that it allocates belongs to the run, and may be freed only by such code.
pub fn run<R>(actor: Actor, code: impl FnOnce() -> R) -> R {
    let compiled = context::checked(|context| {
        if !context.is_compiled() {
            return Ok(None);
        }
        let private = context.process.stacks.private_part(context.machine.current);
        Ok(Some((context.locals(actor, calls::handle)?, private)))
    });
    let Some((locals, private)) = compiled else {
        return code();
    };
    let (mut code, mut result) = (Some(code), None);
    locals.run(private, &mut || {
        result = code.take().map(|code| catch_unwind(AssertUnwindSafe(code)))
    });
    result.expect("the code has run").unwrap_or_else(|payload| {
        let payload = std::mem::ManuallyDrop::new(payload);
        resume_unwind(Box::new(panics::text(&**payload).to_owned()))
    })
}

fn call(actor: Actor, Routine(function, argument): Routine) {
    // SAFETY: the subject has asked for this call, on this thread.
    run(actor, || unsafe { function(argument) });
}

/// Runs the destructors of `actor`'s thread-locals, as steps of the current actor.
fn run_destructors(actor: Actor) {
    while let Some(destructor) =
        context::with(|context| context.process.thread(actor).destructors.pop())
    {
        // One that it registers in turn goes to the current actor.
        call(actor, destructor);
    }
}

/// The life of a thread that the subject has started.
pub(crate) fn run_spawned(thread: usize) {
    let actor = Actor::thread(thread);
    let body = context::with(|context| {
        context.machine.awake();
        context.process.thread(actor).body.take()
    });
    call(actor, body.expect("the thread has been spawned"));
    run_destructors(actor);
    context::machine(|machine| machine.exit());
}

/// The current actor has returned `answer`, and has nothing left on its stack.
pub fn forget_operation(answer: u128) {
    context::with(|context| {
        let thread = context.process.thread(context.machine.current);
        thread.repeated_load = None;
        let rest = thread.lasting_state().then(answer);
        // SAFETY: the actor has written to the granule, and the machine keeps freed memory readable.
        let read = |address| unsafe { peek(Span { address, size: 8 }) };
        context.machine.forget_operation(rest, &read);
    });
}

/// Hands over to the harness. It ends the run if a panic has ended a thread that nobody has joined.
pub fn end_threads() {
    context::checked(|context| {
        context.machine.release_stopped();
        context.machine.join()?;
        let mut threads = context.process.threads.iter_mut().skip(1).enumerate();
        let unheard = threads.find_map(|(index, own)| Some((index, own.panic.take()?)));
        let is_passed_on = || panics::latest().is_some_and(|panic| panic.message == SCOPE_PANIC);
        unheard
            .filter(|_| !is_passed_on())
            .map_or(Ok(()), |(thread, panic)| {
                panics::take_recent();
                Err(context::panicked(Actor::thread(thread), panic))
            })
    });
}

/// Runs the destructors that are left, of so many first threads and of objects, and looks for leaks.
pub fn clean_up(threads: usize, is_leaky: bool) {
    let actors = (0..threads).map(Actor::thread).chain([Actor::MAIN]);
    actors.for_each(run_destructors);
    run(Actor::MAIN, allocation::destroy);
    if !is_leaky {
        allocation::find_leaks();
    }
}
