//! The run in progress on this operating-system thread, and the way back to its scheduler.

use std::cell::{RefCell, UnsafeCell};
use std::sync::Arc;

use veriq_core::search::{self, End};
use veriq_core::{Actor, FailureKind, Halt, Job, Machine, Request, Site};

use crate::heartbeat::Heartbeat;
use crate::panics::{self, Panic};
use crate::platform::outside_subject;
use crate::process::Process;

thread_local! {
    static CONTEXT: UnsafeCell<RefCell<Context>> = UnsafeCell::default();
}

/// Whatever runs the threads.
#[derive(Clone, Copy)]
pub struct Host {
    /// Lets another thread run. `None` if the host switches by itself.
    pub pause: Option<fn()>,
    /// Leaves the run for good.
    pub bail: fn() -> !,
}

#[derive(Default)]
pub struct Context {
    pub machine: Machine,
    pub(crate) process: Process,
    /// Tells this run's atomics from those that outlived an earlier one.
    pub run: u32,
    host: Option<Host>,
    heartbeat: Option<Arc<Heartbeat>>,
    halt: Option<Halt>,
}

/// Takes over this thread, which serves one search.
pub fn open(job: &Job, host: Host, heartbeat: &Arc<Heartbeat>) {
    with(|context| {
        context.machine = Machine::new(job);
        context.host = Some(host);
        context.set_heartbeat(heartbeat);
    });
}

impl Context {
    /// Starts a run with so many threads, and puts back all that the last one changed.
    pub fn begin(&mut self, threads: usize) {
        self.heartbeat().count();
        (self.run, self.halt) = (self.run + 1, None);
        panics::take_recent();
        if self.is_compiled() {
            self.process.reset();
        }
        self.machine.begin(threads);
    }

    /// Whether the compiler's calls are steps too.
    #[inline]
    pub fn is_compiled(&self) -> bool {
        self.machine.job.traits.is_compiled
    }

    #[inline]
    pub fn heartbeat(&self) -> &Arc<Heartbeat> {
        self.heartbeat.as_ref().expect("a search is open")
    }

    pub(crate) fn set_heartbeat(&mut self, heartbeat: &Arc<Heartbeat>) {
        self.heartbeat = Some(Arc::clone(heartbeat));
    }

    /// Notes why the run ends. Destructors that run after that must not be stopped in turn.
    pub fn set_halt(&mut self, why: Halt) {
        self.halt.get_or_insert(why);
        self.machine.unobserved += 1;
    }

    #[inline]
    pub fn halted(&self) -> Option<&Halt> {
        self.halt.as_ref()
    }

    #[inline]
    pub fn host(&self) -> Host {
        (self.host).expect("`Model` works only inside a veriq engine; use `Std` elsewhere")
    }

    /// The current actor is about to act. Returns the way to let others run first, if they may.
    #[inline]
    pub fn arrive(&mut self, site: Option<Site>, request: Option<Request>) -> Option<Pause> {
        let pause = self.host().pause;
        let pauses = self.machine.arrive(site, request);
        pause.filter(|_| pauses).map(Pause)
    }
}

/// A scheduling point. It is taken outside [`with`]. Whoever resumes a thread makes it the current actor.
#[must_use]
pub struct Pause(fn());

impl Pause {
    #[inline]
    pub fn take(self) {
        outside_subject(self.0);
    }
}

/// Not inlined, since [`with`] changes which thread-locals are in place.
#[inline(never)]
fn slot() -> *mut RefCell<Context> {
    CONTEXT.with(UnsafeCell::get)
}

#[inline]
pub fn with<R>(f: impl FnOnce(&mut Context) -> R) -> R {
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
pub fn machine<R>(f: impl FnOnce(&mut Machine) -> R) -> R {
    with(|context| f(&mut context.machine))
}

/// As [`with`], but an error ends the run.
#[inline]
pub fn checked<R>(f: impl FnOnce(&mut Context) -> Result<R, Halt>) -> R {
    with(f).unwrap_or_else(|why| halt(why))
}

/// Ends the run without unwinding, so no destructor meets a broken structure.
#[cold]
pub fn halt(why: Halt) -> ! {
    let host = with(|context| {
        context.set_halt(why);
        context.host()
    });
    outside_subject(|| (host.bail)())
}

/// How many runs the search on this thread has begun.
pub fn executions() -> u64 {
    with(|context| context.heartbeat().executions())
}

/// Why it must not begin another.
pub fn limit_reached() -> Option<End> {
    with(|context| {
        search::limit_reached(
            &context.machine.job.settings,
            context.heartbeat().executions(),
        )
    })
}

pub fn panicked(actor: Actor, panic: Panic) -> Halt {
    FailureKind::Panic.because(format_args!("{actor} {panic}"))
}

/// Runs the subject's code; a panic ends the run.
pub fn attempt<R>(actor: Actor, code: impl FnOnce() -> R) -> R {
    panics::catch(code).unwrap_or_else(|panic| halt(panicked(actor, panic)))
}

/// A point at which another thread may run; see [`Machine::arrive`].
#[inline]
pub fn pause(site: Option<Site>, request: Option<Request>) {
    if let Some(pause) = with(|context| context.arrive(site, request)) {
        pause.take();
    }
}

/// Lets other threads run, since the current one is blocked.
pub(crate) fn give_way() {
    match with(|context| context.host().pause) {
        Some(pause) => Pause(pause).take(),
        None => halt(Halt::CutOff("the engine cannot block a thread".into())),
    }
}

/// Runs `f` as no step of any thread.
pub fn unobserved(f: impl FnOnce()) {
    machine(|machine| machine.unobserved += 1);
    f();
    machine(|machine| machine.unobserved -= 1);
}
