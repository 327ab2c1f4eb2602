//! The run in progress on this operating-system thread, and the way back to its engine.

use std::cell::{RefCell, UnsafeCell};
use std::collections::BTreeMap;

use veriq::atomics::hooks::Fault;

use super::mirror::{Channel, Mirror};
use super::ordering::Audit;
use super::process::Process;
use crate::machine::{Actor, Cost, Digest, Halt, Machine, Request, Site};
use crate::platform::outside_subject;

thread_local! {
    static CONTEXT: UnsafeCell<RefCell<Context>> = UnsafeCell::default();
}

/// How threads take turns.
#[derive(Clone, Copy)]
pub(crate) enum Switch {
    /// This lets another thread run.
    Pause(fn()),
    /// The mirror's own operations do.
    Mirror(&'static dyn Mirror),
}

/// The engine's side of a run.
#[derive(Clone, Copy)]
pub(crate) struct Host {
    pub(crate) switch: Switch,
    /// Leaves the run for good.
    pub(crate) bail: fn() -> !,
}

/// How the subject's code behaves in all runs of a search.
#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) fault: Option<Fault>,
    /// Sizes and thresholds are the shipped ones, and invariants are not inspected.
    pub(crate) full_size: bool,
    pub(crate) audit: Audit,
    /// The compiler's calls are events too.
    pub(crate) is_compiled: bool,
    /// In each operation, the first weak CAS at each site fails whatever it finds.
    /// It stands in for the machine's choice where a mirror does the choosing.
    pub(crate) first_cas_fails: bool,
}

#[derive(Default)]
pub(crate) struct Context {
    pub(crate) machine: Machine,
    pub(crate) process: Process,
    pub(crate) config: Config,
    pub(crate) host: Option<Host>,
    pub(crate) probes: BTreeMap<&'static str, u64>,
    halt: Option<Halt>,
    /// Tells this run's atomics from those that outlived an earlier one.
    pub(super) run: u32,
    /// Where a first weak CAS has failed in the operations in progress.
    pub(super) failed_cas: Vec<(Actor, Site)>,
    /// A thread has acted while it was unwinding, which a mirror is not shown.
    pub(crate) unmirrored: bool,
}

impl Context {
    pub(crate) fn begin(&mut self, threads: usize) {
        self.run += 1;
        (self.halt, self.unmirrored) = (None, false);
        self.failed_cas.clear();
        if self.config.is_compiled {
            self.process.begin();
        }
        self.machine.begin(threads);
    }

    /// Notes why the run ends. Destructors that run after that must not be stopped in turn.
    pub(crate) fn set_halt(&mut self, why: Halt) {
        self.halt.get_or_insert(why);
        self.machine.unobserved += 1;
    }

    #[inline]
    pub(crate) fn halted(&self) -> Option<&Halt> {
        self.halt.as_ref()
    }

    #[inline]
    pub(super) fn host(&self) -> Host {
        (self.host).expect("`Model` works only inside a veriq engine; use `Std` elsewhere")
    }

    /// The machine, for a use of `Model` that needs an engine.
    #[inline]
    pub(super) fn hosted(&mut self) -> &mut Machine {
        self.host();
        &mut self.machine
    }

    #[inline]
    pub(super) fn check_run(&self, run: u32) -> Result<(), Halt> {
        if run == self.run {
            return Ok(());
        }
        Err(Halt::Misuse("it uses an atomic or a cell from an earlier run; build all of its state in the driver, and none in a static".into()))
    }

    /// The mirror, if it has to see what the current actor does. It need not see the
    /// harness, which is ordered before and after everything else.
    #[inline]
    pub(super) fn mirror(&mut self) -> Option<Reflection> {
        let Switch::Mirror(mirror) = self.host().switch else {
            return None;
        };
        let thread = (self.machine.current.as_thread()).filter(|_| self.machine.unobserved == 0)?;
        self.unmirrored |= std::thread::panicking();
        (!std::thread::panicking()).then_some(Reflection { mirror, thread })
    }

    /// The current actor is about to act. Returns the way to let others run first, if they may.
    #[inline]
    pub(super) fn arrive(
        &mut self,
        site: Option<Site>,
        request: Option<Request>,
        prepay: bool,
    ) -> Option<Pause> {
        let switch = self.host().switch;
        let pauses = self.machine.unobserved == 0 && self.machine.arrive(site, request, prepay);
        match switch {
            Switch::Pause(pause) if pauses => Some(Pause(pause, self.machine.current)),
            _ => None,
        }
    }
}

/// A scheduling point of an actor. It is taken outside [`with`].
pub(super) struct Pause(fn(), Actor);

impl Pause {
    #[inline]
    pub(super) fn take(self) {
        outside_subject(self.0);
        machine(|machine| machine.current = self.1);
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
        with(|context| context.machine.current = Actor::thread(self.thread));
        result
    }
}

/// Not inlined, since [`with`] changes which thread-locals are in place.
#[inline(never)]
fn slot() -> *mut RefCell<Context> {
    CONTEXT.with(UnsafeCell::get)
}

#[inline]
pub(crate) fn with<R>(f: impl FnOnce(&mut Context) -> R) -> R {
    // SAFETY: the slot lives as long as this thread, and only `recover` replaces it.
    outside_subject(|| f(&mut unsafe { &*slot() }.borrow_mut()))
}

/// Makes the context usable after a crash, which may have left it borrowed.
///
/// # Safety
///
/// No call of [`with`] that is under way on this thread ever goes on.
pub(crate) unsafe fn recover() {
    // SAFETY: the context moves into a new cell, and by our caller's promise nothing refers to the old one.
    unsafe { slot().write(RefCell::new((*slot()).as_ptr().read())) }
}

#[inline]
pub(crate) fn machine<R>(f: impl FnOnce(&mut Machine) -> R) -> R {
    with(|context| f(&mut context.machine))
}

/// As [`with`], but an error ends the run.
#[inline]
pub(crate) fn checked<R>(f: impl FnOnce(&mut Context) -> Result<R, Halt>) -> R {
    with(f).unwrap_or_else(|why| halt(why))
}

/// Ends the run without unwinding, so no destructor meets a broken structure.
#[cold]
pub(crate) fn halt(why: Halt) -> ! {
    let host = with(|context| {
        context.set_halt(why);
        context.host()
    });
    outside_subject(|| (host.bail)())
}

/// A point at which another thread may run; see [`Machine::arrive`].
#[inline]
pub(super) fn pause(site: Option<Site>, request: Option<Request>, prepay: bool) {
    if let Some(pause) = with(|context| context.arrive(site, request, prepay)) {
        pause.take();
    }
}

/// Lets other threads run, since the current one is blocked.
pub(super) fn give_way() {
    let pause = checked(|context| match context.host().switch {
        Switch::Pause(pause) => Ok(Pause(pause, context.machine.current)),
        Switch::Mirror(_) => Err(Halt::CutOff("the engine cannot block a thread".into())),
    });
    pause.take();
}

/// Shows an event of the current actor to the mirror, if there is one.
#[inline]
pub(super) fn mirrored(event: impl FnOnce(&dyn Mirror, usize)) {
    if let Some(reflection) = with(Context::mirror) {
        reflection.show(event);
    }
}

/// Starts an operation. `returned` gives the set of operations that precede it,
/// and is asked as late as possible, since a shorter interval is a harder test.
pub(crate) fn call(actor: Actor, returned: impl FnOnce() -> Digest) {
    machine(|machine| machine.current = actor);
    pause(None, None, true);
    mirrored(|mirror, thread| mirror.acquire(thread, Channel::Clock));
    let returned = returned();
    with(|context| {
        context.failed_cas.retain(|&(owner, _)| owner != actor);
        context.machine.call(returned);
    });
}

/// Ends an operation. Except under a mirror, no thread has run since its last step.
pub(crate) fn finish_call(actor: Actor) -> Cost {
    machine(|machine| machine.current = actor);
    mirrored(|mirror, thread| mirror.release(thread, Channel::Clock));
    checked(|context| match context.unmirrored {
        true => Err(Halt::CutOff(
            "the engine cannot follow what a thread does while it unwinds".into(),
        )),
        false => Ok(context.machine.finish_call()),
    })
}

/// Runs `f` as no step of any thread.
pub(super) fn unobserved(f: impl FnOnce()) {
    machine(|machine| machine.unobserved += 1);
    f();
    machine(|machine| machine.unobserved -= 1);
}
