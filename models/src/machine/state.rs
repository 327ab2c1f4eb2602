//! The machine: its parts, its threads, and the course of a run.

use super::access::{Access, WordId};
use super::actor::{Actor, Moment, Name};
use super::cells::Cells;
use super::choice::Action;
use super::digest::Digest;
use super::epochs::Guards;
use super::footprint::{Footprint, Resource};
use super::halt::{FailureKind, Halt};
use super::heap::{Allocation, Heap};
use super::lessons::Lessons;
use super::link::Link;
use super::memory::{Consistency, Memory};
use super::novelty::Novelties;
use super::pointers::Foreign;
use super::reuse::{Learner, Reuse};
use super::shadow::Shadow;
use super::site::Site;
use super::spin::{Refrain, Spin};
use super::trace::{Event, Trace};
use super::vigil::Vigil;
use super::visibility::Visibility;

/// What stays the same for all runs of a search.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub(crate) consistency: Consistency,
    /// An operation with more atomic steps than this is an endless loop.
    pub(crate) step_limit: u64,
    /// How often a weak CAS may fail spuriously in a run.
    pub(crate) spurious_failures: u8,
    pub(crate) reuse: Reuse,
    /// Whether to learn which addresses are worth reusing.
    pub(crate) learns: bool,
    /// Whether the fingerprint must tell RC11's graphs apart.
    pub(crate) hashes_graph: bool,
    /// Whether [`Machine::forget_operation`] is called.
    pub(crate) merges_states: bool,
    /// Whether [`Machine::end_summary`] and [`Machine::declare_version`] have an effect.
    pub(crate) summarises: bool,
    pub(crate) notes_novelties: bool,
}

/// Shared-memory steps, in the sense of the papers' bounds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub(crate) steps: u64,
    pub(crate) cas: u64,
}

/// What a thread will do in its next step, where that involves a choice.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Access(Access),
    Allocation(Allocation),
}

/// How far the machine goes into the choices of a step.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Scrutiny {
    /// The action is one that the machine has offered in this state.
    #[default]
    Trusted,
    /// An action that is not possible gives way to [`Action::Run`].
    Checked,
    /// The machine lists the other actions that the step could have had.
    Surveyed,
}

/// The step in progress, or the last one.
#[derive(Default)]
pub(crate) struct Step {
    /// What has been chosen, until it is carried out.
    pub(super) pending: Action,
    pub(super) scrutiny: Scrutiny,
    /// What a survey has found, without [`Action::Run`].
    pub(crate) alternatives: Vec<Action>,
    pub(crate) footprint: Footprint,
}

/// What a blocked thread waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Blocker {
    Wake,
    WakeOrTimeout,
    /// The end of this thread.
    Join(usize),
    /// This word's becoming 0.
    Unlock(WordId),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Activity {
    #[default]
    Ready,
    Blocked(Blocker, Site),
    Finished,
}

#[derive(Default)]
pub(super) struct ActorState {
    pub(super) activity: Activity,
    /// The mark of whoever has started or woken it, until it goes on.
    pub(super) waker: Option<Moment>,
    /// Its last mark, once it has ended, if it can be joined.
    pub(super) end: Option<Moment>,
    /// All that it has observed, and so all of its local state.
    pub(super) seen: Digest,
    /// What of that outlasts an operation: its history, its allocations and its releases.
    pub(super) deeds: Digest,
    /// Its plain accesses since its last atomic one.
    pub(super) open: Digest,
    /// The granules that its operation has written plainly, and whether each is on its stack.
    pub(super) written: Vec<(usize, bool)>,
    /// How often it has written plainly outside its stack.
    pub(super) plain_writes: u64,
    pub(super) named: u32,
    /// It has just been scheduled, so its next access needs no pause of its own.
    pub(super) prepaid: bool,
    pub(super) request: Option<Request>,
    pub(super) link: Option<Link>,
    pub(super) spin: Spin,
    pub(super) refrain: Refrain,
    pub(super) vigil: Vigil,
    /// How often it has changed an atomic's value.
    pub(super) changes: u64,
    /// The lock that it has found taken, and is still to get.
    pub(super) contended: Option<WordId>,
    in_operation: bool,
    has_called: bool,
    /// Of the operation in progress.
    pub(super) cost: Cost,
    pub(super) atomic_steps: u64,
    /// Where it will take its next step, or took its last.
    pub(super) site: Option<Site>,
    /// When it last dropped a guard, if addresses are reused.
    pub(super) unpinned: Option<Moment>,
}

impl ActorState {
    fn reset(&mut self, index: usize) {
        let mut spin = std::mem::take(&mut self.spin);
        spin.reset();
        let mut written = std::mem::take(&mut self.written);
        written.clear();
        *self = Self {
            seen: Digest::of(index as u128),
            deeds: Digest::of(index as u128),
            written,
            prepaid: true,
            spin,
            ..Self::default()
        };
    }
}

/// Runs the events that a front end reports, in the way that an engine chooses.
#[derive(Default)]
pub(crate) struct Machine {
    pub(crate) settings: Settings,
    pub(crate) current: Actor,
    /// The thread that a progress check has stopped.
    pub(crate) stopped: Option<usize>,
    pub(crate) step: Step,
    pub(crate) memory: Memory,
    pub(crate) cells: Cells,
    pub(crate) heap: Heap,
    pub(crate) guards: Guards,
    pub(crate) learner: Learner,
    pub(crate) lessons: Lessons,
    pub(crate) trace: Trace,
    pub(crate) novelties: Novelties,
    pub(crate) visibility: Visibility,
    /// While positive, accesses are neither steps nor checked.
    pub(crate) unobserved: u32,
    pub(super) actors: Vec<ActorState>,
    pub(super) foreign: Foreign,
    /// The run's spurious failures and reused addresses so far.
    pub(super) spurious_failures: u8,
    pub(super) reuses: u8,
    /// The retirements of the objects whose addresses have been reused.
    pub(super) reclaimed: Vec<Moment>,
    /// Counts the releases and unpins, after which an address may have become free.
    pub(super) heap_changes: u32,
    pub(super) shadow: Shadow,
    /// The threads that can run have changed.
    pub(super) stirred: bool,
    /// How many threads are blocked with a timeout.
    pub(super) timed_waits: usize,
    /// Some thread has found a lock taken.
    pub(super) has_contention: bool,
    /// How often an atomic's value has changed.
    pub(super) changes: u64,
    joined: bool,
}

impl Machine {
    /// Forgets the last run. Whatever it left allocated is leaked.
    pub(crate) fn begin(&mut self, threads: usize) {
        self.visibility.concurrent |= threads > 1;
        (self.stopped, self.current, self.unobserved) = (None, Actor::MAIN, 0);
        (self.spurious_failures, self.reuses, self.heap_changes) = (0, 0, 0);
        (self.step.pending, self.joined) = (Action::Run, false);
        (self.memory).reset(
            self.settings.consistency,
            threads,
            self.settings.hashes_graph,
        );
        self.cells.clear();
        self.heap.clear();
        self.guards.reset(threads + 1);
        self.learner.begin(threads + 1);
        self.foreign.clear();
        self.shadow.clear();
        (self.stirred, self.timed_waits, self.has_contention) = (false, 0, false);
        self.reclaimed.clear();
        self.trace.clear();
        self.novelties.reset(self.settings.notes_novelties);
        self.actors.resize_with(threads + 1, ActorState::default);
        (self.actors.iter_mut().enumerate()).for_each(|(index, actor)| actor.reset(index));
    }

    pub(super) fn add_thread(&mut self) {
        let mut actor = ActorState::default();
        actor.reset(self.actors.len());
        self.actors.push(actor);
        self.memory.add_thread();
        self.guards.add_actor();
        self.learner.add_actor();
    }

    /// Hands over to the harness, after everything that the threads did.
    pub(crate) fn join(&mut self) -> Result<(), Halt> {
        self.current = Actor::MAIN;
        self.memory.join(self.stopped);
        if std::mem::replace(&mut self.joined, true) {
            return Ok(());
        }
        if self.settings.learns {
            self.learner.end(&self.heap, self.memory.graph());
        }
        (self.memory.graph()).map_or(Ok(()), |graph| self.heap.check_guards(graph))
    }

    /// Whether what the current actor reads can teach the learner anything.
    #[inline]
    pub(super) fn is_learning(&self) -> bool {
        self.settings.learns && !self.joined
    }

    /// Settles how the next step goes.
    #[inline]
    pub(crate) fn choose(&mut self, action: Action, scrutiny: Scrutiny) {
        (self.step.pending, self.step.scrutiny) = (action, scrutiny);
        self.step.alternatives.clear();
    }

    /// Whether the last step had no use for the action that was chosen for it.
    #[inline]
    pub(crate) fn take_refusal(&mut self) -> bool {
        std::mem::take(&mut self.step.pending) != Action::Run
    }

    /// The action for the current actor's request. `possible` lists those that it can have.
    #[inline]
    pub(super) fn decide(&mut self, possible: impl FnOnce(&Self, &mut Vec<Action>)) -> Action {
        if self.current == Actor::MAIN || self.step.scrutiny != Scrutiny::Trusted {
            return self.scrutinise(possible);
        }
        std::mem::take(&mut self.step.pending)
    }

    fn scrutinise(&mut self, possible: impl FnOnce(&Self, &mut Vec<Action>)) -> Action {
        let surveys = self.step.scrutiny == Scrutiny::Surveyed;
        if self.current == Actor::MAIN || !surveys && self.step.pending == Action::Run {
            return Action::Run;
        }
        let mut actions = std::mem::take(&mut self.step.alternatives);
        actions.clear();
        possible(self, &mut actions);
        let action = match actions.contains(&self.step.pending) {
            true => std::mem::take(&mut self.step.pending),
            false => Action::Run,
        };
        actions.retain(|&action| surveys && action != Action::Run);
        self.step.alternatives = actions;
        action
    }

    /// The current actor is about to act. Says whether another thread may run first.
    ///
    /// With `prepay`, its next access follows at once, because nothing is gained by running
    /// between the two. Under RC11 only a request is a scheduling point, and each one is.
    #[inline]
    pub(crate) fn arrive(
        &mut self,
        site: Option<Site>,
        request: Option<Request>,
        prepay: bool,
    ) -> bool {
        let (weak, is_thread) = (self.memory.is_weak(), self.current != Actor::MAIN);
        if let (Some(Request::Access(access)), true) = (&request, weak && is_thread) {
            self.memory.prepare(access.word);
        }
        let me = self.me();
        me.site = site.or(me.site);
        me.request = request;
        let prepaid = std::mem::replace(&mut me.prepaid, prepay);
        is_thread
            && match request {
                Some(Request::Allocation(_)) => true,
                Some(Request::Access(_)) => weak || !prepaid,
                None => !weak && !prepaid,
            }
    }

    /// The current actor's next access follows at once.
    pub(crate) fn prepay(&mut self) {
        self.me().prepaid = true;
    }

    /// Starts an operation of the current actor. `returned` stands for those that precede it.
    pub(crate) fn call(&mut self, returned: Digest) {
        self.observe(returned.bits());
        self.commit(returned.bits());
        self.novelties.call();
        self.step.footprint |= Footprint::left(Resource::Clock);
        if self.is_learning() {
            self.learner.call(self.current);
        }
        let me = self.me();
        (me.in_operation, me.cost) = (true, Cost::default());
        me.has_called = true;
        me.refrain = Refrain::default();
        me.vigil = Vigil::default();
        me.spin.reset();
    }

    /// Ends the current actor's operation.
    pub(crate) fn finish_call(&mut self) -> Cost {
        self.step.footprint |= Footprint::right(Resource::Clock);
        let me = self.me();
        (me.in_operation, me.prepaid, me.atomic_steps) = (false, false, 0);
        me.spin.reset();
        me.cost
    }

    /// `thread` takes no more steps.
    pub(crate) fn stop(&mut self, thread: usize) {
        (self.stopped, self.current) = (Some(thread), Actor::thread(thread));
        self.step.pending = Action::Run;
        self.record(self.site_of(thread), |_| Event::Stop);
    }

    /// Identifies the state: equal fingerprints have equal futures.
    pub(crate) fn fingerprint(&self) -> Digest {
        let shared = self.memory.fingerprint()
            ^ self.cells.contents()
            ^ self.shadow.contents
            ^ self.guards.fingerprint();
        (self.actors[1..].iter()).fold(shared, |all, actor| all ^ self.essence(actor))
    }

    pub(crate) fn local_state(&self, thread: usize) -> Digest {
        self.actors[thread + 1].seen
    }

    pub(crate) fn request(&self, thread: usize) -> Option<&Request> {
        self.actors[thread + 1].request.as_ref()
    }

    pub(crate) fn heap_changes(&self) -> u32 {
        self.heap_changes
    }

    /// The atomic steps of `thread`'s operation in progress.
    pub(crate) fn steps_taken(&self, thread: usize) -> u64 {
        (self.actors.get(thread + 1)).map_or(0, |actor| actor.atomic_steps)
    }

    pub(crate) fn plain_writes(&self, thread: usize) -> u64 {
        self.actors[thread + 1].plain_writes
    }

    /// Where `thread` will take its next step.
    pub(crate) fn site_of(&self, thread: usize) -> Option<Site> {
        self.actors[thread + 1].site
    }

    /// Whether `thread` is inside an operation, and no thread has been stopped yet.
    pub(crate) fn can_stop(&self, thread: usize) -> bool {
        self.stopped.is_none() && self.is_in_operation(thread)
    }

    pub(crate) fn has_called(&self, thread: usize) -> bool {
        self.actors[thread + 1].has_called
    }

    pub(crate) fn is_in_operation(&self, thread: usize) -> bool {
        self.actors[thread + 1].in_operation
    }

    #[inline]
    pub(super) fn me(&mut self) -> &mut ActorState {
        &mut self.actors[self.current.index()]
    }

    #[inline]
    pub(super) fn observe(&mut self, value: u128) {
        let me = self.me();
        me.seen = me.seen.then(value);
    }

    /// Notes something that the current actor's state must still show after its operation.
    #[inline]
    pub(super) fn commit(&mut self, deed: u128) {
        let me = self.me();
        me.deeds = me.deeds.then(deed);
    }

    /// The name of the next thing that `actor` makes.
    pub(super) fn next_name(&self, actor: Actor) -> Name {
        actor.name(self.actors[actor.index()].named)
    }

    pub(crate) fn fresh_name(&mut self) -> Name {
        let name = self.next_name(self.current);
        self.me().named += 1;
        name
    }

    #[inline]
    pub(crate) fn record(&mut self, site: Option<Site>, event: impl FnOnce(&Self) -> Event) {
        if self.trace.has_room() {
            let event = event(self);
            self.trace.push(self.current, site, event);
        }
    }

    /// Runs events that belong to the machinery, and would only clutter a trace.
    pub(crate) fn untraced<R>(&mut self, events: impl FnOnce(&mut Self) -> R) -> R {
        let trace = std::mem::take(&mut self.trace);
        let result = events(self);
        self.trace = trace;
        result
    }

    /// The report for an operation of the current actor that does not end.
    pub(super) fn endless(&self, site: Site) -> Halt {
        let spins = format!("{} spins at {site}", self.current);
        let Some(thread) = self.stopped else {
            return FailureKind::EndlessLoop.because(format_args!(
                "{spins}: its operation took over {} steps, although no thread was held back",
                self.settings.step_limit
            ));
        };
        self.no_progress(thread, &spins)
    }

    pub(super) fn no_progress(&self, stopped: usize, others: &str) -> Halt {
        let at = (self.site_of(stopped)).map_or("its start".into(), |site| site.to_string());
        FailureKind::NoProgress.because(format_args!(
            "with thread {stopped} stopped at {at}, {others}"
        ))
    }
}
