//! The state of the run in progress on this operating-system thread.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use veriq::atomics::Ordering;
use veriq::atomics::hooks::Fault;

use super::cells::{CellState, PlainAccess};
use super::digest::{Digest, Footprint, Name, Resource};
use super::epochs::Pin;
use super::halt::{Halt, Mishap};
use super::heap::Heap;
use super::signs::Signs;
use super::spin::Spin;
use super::trace::{Event, Step};
use super::words::WordState;
use super::{Site, weak};

/// After this many equal turns of a loop, a thread is suspected of waiting.
const SUSPECT_TURNS: usize = 3;
/// A trace keeps no more steps than this.
const LONGEST_TRACE: usize = 20_000;

thread_local! {
    static RUNTIME: RefCell<Runtime> = RefCell::default();
}

#[inline]
pub(crate) fn with<R>(f: impl FnOnce(&mut Runtime) -> R) -> R {
    RUNTIME.with_borrow_mut(f)
}

/// As [`with`], but an error ends the run.
#[inline]
pub(super) fn checked<R>(f: impl FnOnce(&mut Runtime) -> Result<R, Halt>) -> R {
    with(f).unwrap_or_else(|why| halt(why))
}

/// Ends the run without unwinding, so no destructor meets a broken structure.
pub(crate) fn halt(why: Halt) -> ! {
    let host = with(|runtime| {
        runtime.halt.get_or_insert(why);
        runtime.host()
    });
    (host.bail)()
}

/// Whoever takes a step: one of the scenario's threads, or the harness before and after them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Actor(u16);

impl Actor {
    pub(crate) const MAIN: Self = Self(0);

    pub(crate) fn thread(thread: usize) -> Self {
        Self(thread as u16 + 1)
    }

    pub(crate) fn as_thread(self) -> Option<usize> {
        self.index().checked_sub(1)
    }

    pub(super) fn index(self) -> usize {
        usize::from(self.0)
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_thread() {
            Some(thread) => write!(f, "thread {thread}"),
            None => f.write_str("main"),
        }
    }
}

/// The engine's side of a run.
#[derive(Clone, Copy)]
pub(crate) struct Host {
    /// Lets another thread run. `None` under loom, whose own operations do that.
    pub(crate) pause: Option<fn()>,
    /// Leaves the run for good.
    pub(crate) bail: fn() -> !,
}

/// What stays the same for all runs of a search.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rules {
    pub(crate) fault: Option<Fault>,
    /// Sizes and thresholds are the shipped ones, and invariants are not inspected.
    pub(crate) full_size: bool,
    /// One access whose ordering is replaced.
    pub(crate) weakened: Option<(Site, Ordering)>,
    /// In each operation, the first weak CAS at each site fails whatever it finds.
    pub(crate) spurious: bool,
    /// The structure is dropped as the threads leave it, with no last phase and no drain.
    pub(crate) undrained: bool,
}

/// Shared-memory steps, in the sense of the papers' bounds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub(crate) steps: u64,
    pub(crate) cas: u64,
}

#[derive(Default)]
pub(super) struct ActorState {
    /// All that it has observed, and so all of its local state.
    pub(super) seen: Digest,
    pub(super) named: u32,
    /// It has just been scheduled, so its next access needs no pause of its own.
    pub(super) prepaid: bool,
    /// Its plain accesses since its last atomic one. Any of them could still be to come.
    pub(super) window: Vec<PlainAccess>,
    pub(super) pins: Vec<Pin>,
    pub(super) spin: Spin,
    in_operation: bool,
    /// Where a weak CAS has failed spuriously in the operation in progress.
    pub(super) spurious: Vec<Site>,
    /// Of the operation in progress.
    pub(super) cost: Cost,
    pub(super) atomic_steps: u64,
    /// Where it will take its next step, or took its last.
    pub(super) site: Option<Site>,
}

#[derive(Default)]
pub(crate) struct Runtime {
    pub(crate) rules: Rules,
    /// An operation with more atomic steps than this is an endless loop.
    pub(crate) step_limit: u64,
    pub(crate) host: Option<Host>,
    pub(crate) halt: Option<Halt>,
    pub(crate) current: Actor,
    /// The thread that a progress check has stopped.
    pub(crate) stopped: Option<usize>,
    pub(crate) footprint: Footprint,
    pub(crate) trace: Option<Vec<Step>>,
    pub(crate) probes: BTreeMap<&'static str, u64>,
    /// Every access with an ordering above `Relaxed`, when an audit asks for them.
    pub(crate) ordered_sites: Option<BTreeSet<(Site, super::Strength)>>,
    pub(crate) signs: Signs,
    /// Whether loom has been made to leave a looping thread, in any run.
    pub(crate) loops_cut_short: bool,
    /// Tells this run's atomics from those that outlived an earlier one.
    pub(super) run: u32,
    /// While positive, accesses are neither steps nor checked.
    pub(super) unobserved: u32,
    pub(super) actors: Vec<ActorState>,
    pub(super) words: Vec<WordState>,
    pub(super) cells: Vec<CellState>,
    pub(super) heap: Heap,
    /// How shared memory differs from its initial values.
    pub(super) memory: Digest,
}

impl Runtime {
    /// Forgets the last run. Whatever it left allocated is leaked.
    pub(crate) fn begin(&mut self, threads: usize) {
        self.run += 1;
        self.signs.concurrent |= threads > 1;
        (self.halt, self.stopped, self.current) = (None, None, Actor::MAIN);
        (self.unobserved, self.memory) = (0, Digest::default());
        self.words.clear();
        self.cells.clear();
        self.heap.clear();
        self.trace.iter_mut().for_each(Vec::clear);
        self.actors.resize_with(threads + 1, ActorState::default);
        for (index, actor) in self.actors.iter_mut().enumerate() {
            actor.seen = Digest::of(index as u128);
            (actor.named, actor.prepaid, actor.site) = (0, true, None);
            (actor.in_operation, actor.atomic_steps) = (false, 0);
            actor.window.clear();
            actor.pins.clear();
            actor.spurious.clear();
            actor.spin.reset();
        }
    }

    /// Hands over to the harness, after everything that the threads did.
    pub(crate) fn join(&mut self) {
        self.current = Actor::MAIN;
        self.me().spurious.clear();
        for (index, actor) in self.actors.iter_mut().enumerate() {
            if self
                .stopped
                .is_none_or(|thread| Actor::thread(thread).index() != index)
            {
                actor.window.clear();
            }
        }
    }

    /// Identifies the state: equal fingerprints have equal futures.
    pub(crate) fn fingerprint(&self) -> Digest {
        self.actors[1..].iter().fold(self.memory, |all, actor| {
            actor
                .pins
                .iter()
                .fold(all ^ actor.seen, |all, pin| all ^ pin.protects)
        })
    }

    pub(crate) fn local_state(&self, thread: usize) -> Digest {
        self.actors[thread + 1].seen
    }

    /// Whether `thread` has gone round a loop that changes nothing.
    pub(crate) fn is_looping(&self, thread: usize) -> bool {
        self.actors
            .get(thread + 1)
            .is_some_and(|actor| actor.spin.has_turned(SUSPECT_TURNS))
    }

    /// Whether it is looping, and another turn would read the same values again.
    pub(crate) fn is_waiting(&self, thread: usize) -> bool {
        let turn = self.actors[thread + 1].spin.turn();
        self.is_looping(thread)
            && turn
                .iter()
                .all(|old| self.value(old.word).bits == old.value)
    }

    /// Identifies the loop that `thread` is in, by its lines.
    pub(crate) fn loop_of(&self, thread: usize) -> Digest {
        let turn = self.actors[thread + 1].spin.turn().iter();
        let lines =
            turn.map(|sight| Digest::of(std::ptr::from_ref(sight.site).addr() as u128).bits());
        Digest::of(lines.fold(0, u128::wrapping_add))
    }

    /// The atomic steps of `thread`'s operation in progress.
    pub(crate) fn steps_taken(&self, thread: usize) -> u64 {
        self.actors
            .get(thread + 1)
            .map_or(0, |actor| actor.atomic_steps)
    }

    /// Where `thread` will take its next step.
    pub(crate) fn site_of(&self, thread: usize) -> Option<Site> {
        self.actors[thread + 1].site
    }

    /// Whether `thread` is inside an operation, and no thread has been stopped yet.
    pub(crate) fn can_stop(&self, thread: usize) -> bool {
        self.stopped.is_none() && self.is_in_operation(thread)
    }

    pub(crate) fn is_in_operation(&self, thread: usize) -> bool {
        self.actors[thread + 1].in_operation
    }

    pub(super) fn host(&self) -> Host {
        self.host
            .expect("`Model` works only inside a veriq engine; use `Std` elsewhere")
    }

    pub(super) fn me(&mut self) -> &mut ActorState {
        &mut self.actors[self.current.index()]
    }

    pub(super) fn observe(&mut self, value: u128) {
        let me = self.me();
        me.seen = me.seen.then(value);
    }

    pub(super) fn fresh_name(&mut self) -> Name {
        self.host();
        let maker = self.current.0;
        let me = self.me();
        me.named += 1;
        Name {
            maker,
            number: me.named - 1,
        }
    }

    /// Destructors that run during a panic or after a failure must not be stopped in turn.
    pub(super) fn is_unobserved(&self) -> bool {
        self.unobserved > 0 || self.halt.is_some() || std::thread::panicking()
    }

    /// Whether loom has to see what the current actor does. It need not see the
    /// harness, which is ordered before and after everything else.
    pub(super) fn is_weak(&self) -> bool {
        self.current != Actor::MAIN && self.host().pause.is_none() && !self.is_unobserved()
    }

    #[inline]
    pub(crate) fn record(&mut self, site: Option<Site>, event: impl FnOnce(&Self) -> Event) {
        if self
            .trace
            .as_ref()
            .is_some_and(|trace| trace.len() < LONGEST_TRACE)
        {
            let step = Step {
                actor: self.current,
                site,
                event: event(self),
            };
            self.trace.get_or_insert_default().push(step);
        }
    }

    /// The report for an operation of the current actor that does not end.
    pub(super) fn endless(&self, site: Site) -> Halt {
        let spins = format!("{} spins at {site}", self.current);
        let Some(thread) = self.stopped else {
            return Mishap::EndlessLoop.because(format_args!(
                "{spins}: its operation took over {} steps, although no thread was held back",
                self.step_limit
            ));
        };
        let at = self
            .site_of(thread)
            .map_or("its start".into(), ToString::to_string);
        Mishap::NoProgress.because(format_args!(
            "with thread {thread} stopped at {at}, {spins}"
        ))
    }
}

/// A point at which another thread may run. With `prepay`, the current actor's
/// next access follows at once, because nothing is gained by running between the two.
#[inline]
pub(super) fn pause(site: Option<Site>, prepay: bool) {
    let (actor, pause) = with(|runtime| {
        let pause = runtime.host().pause;
        if runtime.is_unobserved() {
            return (runtime.current, None);
        }
        let me = runtime.me();
        me.site = site.or(me.site);
        let prepaid = std::mem::replace(&mut me.prepaid, prepay);
        (
            runtime.current,
            pause.filter(|_| !prepaid && runtime.current != Actor::MAIN),
        )
    });
    if let Some(pause) = pause {
        pause();
        with(|runtime| runtime.current = actor);
    }
}

/// Runs loom operations, which may switch threads, for the current actor if it is a thread under loom.
pub(super) fn weakly(operations: impl FnOnce(usize)) {
    if let Some(actor) = with(|runtime| runtime.is_weak().then_some(runtime.current)) {
        operations(actor.index() - 1);
        with(|runtime| runtime.current = actor);
    }
}

/// Starts an operation. `returned` gives the set of operations that precede it,
/// and is asked as late as possible, since a shorter interval is a harder test.
pub(crate) fn call(actor: Actor, returned: impl FnOnce() -> Digest) {
    with(|runtime| runtime.current = actor);
    pause(None, true);
    weakly(|thread| weak::acquire(weak::Channel::Clock, thread));
    let returned = returned();
    with(|runtime| {
        runtime.observe(returned.bits());
        runtime.footprint |= Footprint::left(Resource::Clock);
        let me = runtime.me();
        (me.in_operation, me.cost) = (true, Cost::default());
        me.spurious.clear();
        me.spin.reset();
    });
}

/// Ends an operation. Except under loom, no thread has run since its last step.
pub(crate) fn finish_call(actor: Actor) -> Cost {
    with(|runtime| runtime.current = actor);
    weakly(|thread| weak::release(weak::Channel::Clock, thread));
    with(|runtime| {
        runtime.footprint |= Footprint::right(Resource::Clock);
        let me = runtime.me();
        (me.in_operation, me.prepaid, me.atomic_steps) = (false, false, 0);
        me.spin.reset();
        me.cost
    })
}

/// Runs `f` as no step of any thread.
pub(super) fn unobserved(f: impl FnOnce()) {
    with(|runtime| runtime.unobserved += 1);
    f();
    with(|runtime| runtime.unobserved -= 1);
}
