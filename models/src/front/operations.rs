//! The start and the end of a scenario's operation.

use veriq_core::{Actor, Digest, Halt, Machine};

use super::layer;
use super::mirror::Channel;

/// Starts an operation, and then lets `then` see the machine. `returned` gives the set of operations that
/// precede it, and is asked as late as possible, since a shorter interval is a harder test.
pub(crate) fn call<R>(
    actor: Actor,
    returned: impl FnOnce() -> Digest,
    then: impl FnOnce(&mut Machine) -> R,
) -> R {
    let (pause, mirror) = layer::with(|layer, context| {
        context.machine.switch_to(actor);
        (context.arrive(None, None), layer.mirror(&context.machine))
    });
    if let Some(pause) = pause {
        pause.take();
    }
    if let Some(mirror) = mirror {
        mirror.show(|mirror, thread| mirror.acquire(thread, Channel::Clock));
    }
    layer::with(|layer, context| {
        (layer.failed_cas.borrow_mut()).retain(|&(owner, _)| owner != actor);
        context.machine.skip_next_switch();
        context.machine.call(returned());
        then(&mut context.machine)
    })
}

/// Ends an operation, as [`call`] starts it. Except under a mirror, no thread has run since its last step.
pub(crate) fn finish_call<R>(actor: Actor, then: impl FnOnce(&mut Machine) -> R) -> R {
    let mirror = layer::with(|layer, context| {
        context.machine.switch_to(actor);
        layer.mirror(&context.machine)
    });
    if let Some(mirror) = mirror {
        mirror.show(|mirror, thread| mirror.release(thread, Channel::Clock));
    }
    layer::checked(|layer, context| {
        if layer.is_unmirrored.get() {
            let reason = "the engine cannot follow what a thread does while it unwinds";
            return Err(Halt::CutOff(reason.into()));
        }
        context.heartbeat().beat();
        context.machine.finish_call();
        Ok(then(&mut context.machine))
    })
}
