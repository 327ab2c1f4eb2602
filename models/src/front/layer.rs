//! What the atomics layer keeps for the search on this thread, beside the runtime's context.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use veriq::atomics::hooks::Fault;
use veriq_core::{Access, Actor, Halt, Machine, Site};
use veriq_runtime::context::{self, Context};

use super::mirror::Mirror;
use super::ordering::Audit;

thread_local! {
    static LAYER: Rc<Layer> = Rc::default();
}

/// How the subject's code behaves in all runs of a search.
#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) fault: Option<Fault>,
    /// Sizes and thresholds are the shipped ones, and invariants are not inspected.
    pub(crate) full_size: bool,
    pub(crate) audit: Option<Audit>,
    /// In each operation, the first weak CAS at each site fails whatever it finds.
    /// It stands in for the machine's choice where a mirror does the choosing.
    pub(crate) first_cas_fails: bool,
}

#[derive(Default)]
pub(crate) struct Layer {
    pub(crate) config: RefCell<Config>,
    mirror: Cell<Option<&'static dyn Mirror>>,
    /// No audit, mirror or failing CAS has a say in an access, so it goes straight to the machine.
    pub(super) is_direct: Cell<bool>,
    pub(crate) probes: RefCell<BTreeMap<&'static str, u64>>,
    /// Where a first weak CAS has failed in the operations in progress.
    pub(super) failed_cas: RefCell<Vec<(Actor, Site)>>,
    /// In this run a thread has acted while it was unwinding, which a mirror is not shown.
    pub(crate) is_unmirrored: Cell<bool>,
}

/// Not inlined, since [`context::with`] changes which thread-locals are in place.
#[inline(never)]
fn layer() -> *const Layer {
    LAYER.with(Rc::as_ptr)
}

/// As [`context::with`], with the layer.
#[inline]
pub(super) fn with<R>(f: impl FnOnce(&Layer, &mut Context) -> R) -> R {
    // SAFETY: the layer lives as long as this thread.
    context::with(|context| f(unsafe { &*layer() }, context))
}

/// As [`with`], but an error ends the run.
#[inline]
pub(super) fn checked<R>(f: impl FnOnce(&Layer, &mut Context) -> Result<R, Halt>) -> R {
    with(f).unwrap_or_else(|why| context::halt(why))
}

/// The machine, for a use of `Model` that needs an engine.
#[inline]
pub(super) fn hosted(context: &mut Context) -> &mut Machine {
    context.host();
    &mut context.machine
}

/// Checks that something which was made in `run` is of this one.
#[inline]
pub(super) fn check_run(context: &Context, run: u32) -> Result<(), Halt> {
    context.host();
    if run == context.run {
        return Ok(());
    }
    Err(Halt::Misuse("it uses an atomic or a cell from an earlier run; build all of its state in the driver, and none in a static".into()))
}

/// Shows an event of the current actor to the mirror, if there is one.
#[inline]
pub(super) fn mirrored(event: impl FnOnce(&dyn Mirror, usize)) {
    if let Some(reflection) = with(|layer, context| layer.mirror(hosted(context))) {
        reflection.show(event);
    }
}

impl Layer {
    /// This thread's layer, made ready for a search.
    pub(crate) fn open(config: &Config, mirror: Option<&'static dyn Mirror>) -> Rc<Self> {
        let layer = LAYER.with(Rc::clone);
        let is_direct = mirror.is_none() && config.audit.is_none() && !config.first_cas_fails;
        layer.is_direct.set(is_direct);
        layer.config.replace(config.clone());
        layer.mirror.set(mirror);
        layer
    }

    /// The mirror, if it has to see what the current actor does. It need not see the
    /// harness, which is ordered before and after everything else.
    #[inline]
    pub(super) fn mirror(&self, machine: &Machine) -> Option<Reflection> {
        let mirror = self.mirror.get()?;
        let thread = (machine.current.as_thread()).filter(|_| machine.unobserved == 0)?;
        if std::thread::panicking() {
            self.is_unmirrored.set(true);
            return None;
        }
        Some(Reflection { mirror, thread })
    }

    /// Whether `actor`'s `access` must fail as the first try of a weak CAS.
    pub(super) fn is_first_cas(&self, actor: Actor, access: &Access) -> bool {
        let (attempt, failed) = ((actor, access.site), &mut *self.failed_cas.borrow_mut());
        let fails =
            access.weak && self.config.borrow().first_cas_fails && !failed.contains(&attempt);
        failed.extend(fails.then_some(attempt));
        fails
    }
}

/// A mirror, and the thread whose events it is to be shown. It is used outside [`with`].
#[derive(Clone, Copy)]
pub(super) struct Reflection {
    mirror: &'static dyn Mirror,
    thread: usize,
}

impl Reflection {
    pub(super) fn show<R>(self, event: impl FnOnce(&dyn Mirror, usize) -> R) -> R {
        let result = event(self.mirror, self.thread);
        context::machine(|machine| machine.switch_to(Actor::thread(self.thread)));
        result
    }
}
