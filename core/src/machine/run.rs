//! The course of a run: its start and end, its scheduling points, and its operations.

use std::ops::Deref;

use crate::actor::{Actor, Name};
use crate::choice::{Action, Choice};
use crate::digest::Digest;
use crate::event::Event;
use crate::gaps::Gaps;
use crate::halt::{FailureKind, Halt};
use crate::observers::Observers;
use crate::races::VolatileSites;
use crate::settings::{Job, Method};
use crate::site::Site;
use crate::state::State;
use crate::threads::{Request, Thread};

/// A thread that has made this many equal turns of a loop is not merely backing off.
const STUCK_TURNS: usize = 1_000;
/// How often a run gets half the step limit more.
const MOST_OVERRUNS: u64 = 200;

/// How far the machine goes into the action that was chosen for a step.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ChoiceCheck {
    /// The action is one that the machine has offered in this state.
    #[default]
    Trusted,
    /// An action that is not possible gives way to [`Action::Run`].
    Checked,
    /// The machine also lists the other actions that the step could have had.
    Surveyed,
}

/// What has been chosen for the step in progress, or for the last one.
#[derive(Default)]
pub(crate) struct Decision {
    /// The action, until it is carried out.
    pending: Action,
    check: ChoiceCheck,
    /// What a survey has found, without [`Action::Run`].
    pub(crate) alternatives: Vec<Action>,
}

/// Carries out the steps that a front end reports, in the way that a scheduler chooses.
/// It dereferences to the state of the run, which only it can change.
#[derive(Default)]
pub struct Machine {
    pub(super) state: State,
    pub(crate) decision: Decision,
    pub observers: Observers,
    pub volatile: VolatileSites,
    /// What the front end has left out, in any run.
    pub gaps: Gaps,
    /// While positive, accesses are neither steps nor checked.
    pub unobserved: u32,
}

impl Deref for Machine {
    type Target = State;

    #[inline]
    fn deref(&self) -> &State {
        &self.state
    }
}

impl Machine {
    /// A machine with the observers that `job` needs.
    pub fn new(job: &Job) -> Self {
        let mut machine = Self {
            observers: Observers::new(job),
            ..Self::default()
        };
        machine.state.job = job.clone();
        machine
    }

    pub fn set_step_limit(&mut self, steps: u64) {
        self.state.job.settings.step_limit = steps;
    }

    #[inline(always)]
    pub(super) fn emit(&mut self, event: Event<'_>) {
        self.observers.observe(&self.state, event);
    }

    #[inline]
    pub(super) fn me(&mut self) -> &mut Thread {
        &mut self.state.threads[self.state.current]
    }

    /// Starts a run with so many threads. The harness acts first.
    pub fn begin(&mut self, threads: usize) {
        (self.decision.pending, self.unobserved) = (Action::Run, 0);
        self.state.reset(threads);
        self.observers.reset(threads);
    }

    /// What is reported from now on is `actor`'s.
    #[inline]
    pub fn switch_to(&mut self, actor: Actor) {
        self.state.current = actor;
    }

    /// Hands over to the harness, after everything that the threads did.
    pub fn join(&mut self) -> Result<(), Halt> {
        self.state.current = Actor::MAIN;
        self.state.memory.join(self.state.threads.stopped);
        if std::mem::replace(&mut self.state.is_joined, true) {
            return Ok(());
        }
        self.emit(Event::AllJoined);
        (self.memory.graph()).map_or(Ok(()), |graph| self.heap.check_guards(graph))
    }

    /// Settles who takes the next step, and how.
    #[inline]
    pub fn choose(&mut self, choice: Choice, check: ChoiceCheck) {
        (self.decision.pending, self.decision.check) = (choice.action, check);
        self.decision.alternatives.clear();
        self.state.current = Actor::thread(choice.thread);
        self.emit(Event::Chosen(choice));
        if choice.action == Action::Stop {
            self.decision.pending = Action::Run;
            self.state.threads.stopped = Some(choice.thread);
            self.emit(Event::Stopped);
        }
    }

    /// Lets the thread that a progress check has stopped go on, and says whether there was one.
    pub fn release_stopped(&mut self) -> bool {
        self.state.threads.stopped.take().is_some()
    }

    /// Whether the last step had no use for the action that was chosen for it.
    #[inline]
    pub(crate) fn take_refusal(&mut self) -> bool {
        std::mem::take(&mut self.decision.pending) != Action::Run
    }

    /// The action for the current actor's request. `possible` lists those that it can have.
    #[inline]
    pub(super) fn decide(&mut self, possible: impl FnOnce(&State, &mut Vec<Action>)) -> Action {
        let Decision {
            pending,
            check,
            alternatives,
        } = &mut self.decision;
        match *check {
            _ if self.state.current == Actor::MAIN => Action::Run,
            ChoiceCheck::Trusted => std::mem::take(pending),
            ChoiceCheck::Checked if *pending == Action::Run => Action::Run,
            ChoiceCheck::Checked | ChoiceCheck::Surveyed => {
                alternatives.clear();
                possible(&self.state, alternatives);
                let is_possible = alternatives.contains(pending);
                alternatives.retain(|&own| *check == ChoiceCheck::Surveyed && own != Action::Run);
                match is_possible {
                    true => std::mem::take(pending),
                    false => Action::Run,
                }
            }
        }
    }

    /// The current actor is about to act. Says whether another thread may run first.
    ///
    /// Under a weak memory only a request is a scheduling point, and each one is.
    #[inline]
    pub fn arrive(&mut self, site: Option<Site>, request: Option<Request>) -> bool {
        if self.unobserved > 0 {
            return false;
        }
        let (weak, is_thread) = (self.memory.is_weak(), self.current != Actor::MAIN);
        if let (Some(Request::Access(access)), true) = (&request, weak && is_thread) {
            self.state.memory.prepare(access.word);
        }
        let me = self.me();
        me.site = site.or(me.site);
        me.request = request;
        let is_scheduled = std::mem::take(&mut me.skips_next_switch);
        is_thread
            && match request {
                Some(Request::Allocation(_)) => true,
                Some(Request::Access(_)) => weak || !is_scheduled,
                None => !weak && !is_scheduled,
            }
    }

    /// The current actor's next access follows at once, because nothing is gained by running before it.
    #[inline]
    pub fn skip_next_switch(&mut self) {
        if self.unobserved == 0 {
            self.me().skips_next_switch = true;
        }
    }

    /// Starts an operation of the current actor. `returned` stands for those that precede it.
    pub fn call(&mut self, returned: Digest) {
        self.emit(Event::Called(returned));
        let me = self.me();
        (me.in_operation, me.has_called) = (true, true);
    }

    /// Ends the current actor's operation.
    pub fn finish_call(&mut self) {
        self.emit(Event::Returned);
        let me = self.me();
        (me.in_operation, me.skips_next_switch, me.atomic_steps) = (false, false, 0);
    }

    /// Half of `thread`'s steps no longer count toward an endless loop, since a scheduler made it take them.
    pub(crate) fn forgive_steps(&mut self, thread: usize) {
        self.state.threads[Actor::thread(thread)].atomic_steps /= 2;
    }

    pub fn fresh_name(&mut self) -> Name {
        self.state.threads.fresh_name(self.state.current)
    }

    /// The current actor has gone past the step limit. That is an endless loop, unless a timeout is
    /// still to expire, or the run is a sampled one, which may be long.
    #[cold]
    pub(super) fn overrun(&mut self, site: Site) -> Result<(), Halt> {
        let Some(thread) = self.current.as_thread() else {
            return Err(self.endless(site));
        };
        let is_stuck = |own| self.has_turned(own, STUCK_TURNS) && self.looping(own).is_waiting();
        let mut runnable = (0..self.threads.count()).filter(|&own| self.threads.can_run(own));
        // Such threads have let every timeout expire as soon as it began.
        let are_all_stuck = runnable.all(is_stuck);
        let has_timed_out = !are_all_stuck && self.time_out();
        if !has_timed_out && self.job.method != Method::Sampled {
            return Err(self.endless(site));
        }
        self.forgive_steps(thread);
        self.state.overruns += 1;
        let steps = self.job.settings.step_limit / 2 * MOST_OVERRUNS;
        match self.current {
            _ if self.overruns <= MOST_OVERRUNS => Ok(()),
            own if are_all_stuck => Err(FailureKind::EndlessLoop.because(format_args!(
                "{own} spins at {site}: the run took over {steps} steps, and each thread that can run keeps reading the same values"
            ))),
            own => Err(Halt::CutOff(format!(
                "a run took over {steps} steps, and {own} was then at {site}"
            ))),
        }
    }

    /// The report for an operation of the current actor that does not end.
    fn endless(&self, site: Site) -> Halt {
        let spins = format!("{} spins at {site}", self.current);
        let Some(thread) = self.threads.stopped else {
            return FailureKind::EndlessLoop.because(format_args!(
                "{spins}: its operation took over {} steps, although no thread was held back",
                self.job.settings.step_limit
            ));
        };
        self.no_progress(thread, &spins)
    }

    pub(super) fn no_progress(&self, stopped: usize, others: &str) -> Halt {
        let at =
            (self.threads.site_of(stopped)).map_or("its start".into(), |site| site.to_string());
        FailureKind::NoProgress.because(format_args!(
            "with thread {stopped} stopped at {at}, {others}"
        ))
    }
}
