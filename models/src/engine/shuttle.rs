//! The `shuttle` engine: seeded random schedules.
//!
//! shuttle's main task runs the set-up and the last phase. In between it stays
//! runnable but is never picked, so a deadlock is ours to report, and quietly.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use shuttle::scheduler::{Scheduler, Task, TaskId};
use shuttle::{Config, FailurePersistence, MaxSteps, Runner};
use veriq_core::search::{End, FAIR_AFTER, Follower, Policy, Turns};
use veriq_core::{Action, Actor, Choice, ChoiceCheck, FailureKind, Halt, Job, STEP_LIMIT};
use veriq_runtime::context::{self, Host};
use veriq_runtime::fiber::{self, STACK_BYTES};
use veriq_runtime::{Heartbeat, Program, Reporting, crash, panics};

use super::findings::SearchResult;
use super::job::Search;
use super::session::Session;

thread_local! {
    /// The scenario's threads that have not finished. Empty outside the middle phase.
    static UNFINISHED: Cell<usize> = const { Cell::new(0) };
    /// A task that has finished its part, and only has to exit.
    static EXITING: Cell<Option<TaskId>> = const { Cell::new(None) };
}

enum Chooser {
    Random(Policy),
    Saved(Follower, Option<u64>),
}

/// What outlives shuttle's runner.
struct State {
    chooser: Chooser,
    log: Turns,
    end: Option<End>,
}

struct Director {
    session: Rc<Session>,
    state: Rc<RefCell<State>>,
    /// The tasks other than main that can run; task 1 is number 0.
    runnable: Vec<usize>,
    last: Option<usize>,
    steps: usize,
    data_seed: u64,
    data: fastrand::Rng,
}

pub(super) fn search(search: &Search, job: &Job, heartbeat: &Arc<Heartbeat>) -> SearchResult {
    let policy = Policy::new(job.settings.seed);
    run(search, job, heartbeat, Chooser::Random(policy))
}

pub(super) fn replay(
    search: &Search,
    job: &Job,
    heartbeat: &Arc<Heartbeat>,
    turns: &Turns,
) -> SearchResult {
    let job = turns.job(job);
    let saved = Chooser::Saved(Follower::new(turns), turns.data_seed);
    run(search, &job, heartbeat, saved)
}

fn run(search: &Search, job: &Job, heartbeat: &Arc<Heartbeat>, chooser: Chooser) -> SearchResult {
    let pause = Some(pause as fn());
    context::open(job, Host { pause, bail }, heartbeat);
    if matches!(chooser, Chooser::Saved(..)) {
        context::machine(|machine| machine.enable_trace());
    }
    let session = Session::new(search, job).share();
    let state = Rc::new(RefCell::new(State {
        chooser,
        log: Turns::default(),
        end: None,
    }));
    let director = Director {
        session: Rc::clone(&session),
        state: Rc::clone(&state),
        runnable: Vec::new(),
        last: None,
        steps: 0,
        data_seed: 0,
        data: fastrand::Rng::with_seed(0),
    };
    let mut config = Config::new();
    (config.failure_persistence, config.max_steps) = (FailurePersistence::None, MaxSteps::None);
    config.silence_warnings = true;
    config.stack_size = STACK_BYTES;
    let body = || panics::catch(|| Runner::new(director, config).run(main_task));
    let escaped = match fiber::guarded(body, crash::explain) {
        Ok(Ok(_)) => None,
        Ok(Err(panic)) if panic.message.starts_with("deadlock") => {
            Some(FailureKind::Deadlock.because(panic.message))
        }
        // shuttle panics if the system refuses it a stack.
        Ok(Err(panic)) if panic.message.contains("OutOfMemory") => {
            Some(Halt::CutOff(format!("shuttle {panic}")))
        }
        Ok(Err(panic)) => Some(context::panicked(Actor::MAIN, panic)),
        Err(halt) => Some(halt),
    };
    let mut state = state.borrow_mut();
    context::machine(|machine| state.log.amend(machine));
    let end = context::with(|context| context.halted().cloned())
        .or(escaped)
        .map(End::Halted);
    let end = end.or(state.end.take()).unwrap_or(End::Spent);
    SearchResult::close(
        end,
        Some(std::mem::take(&mut state.log)),
        session.findings(),
    )
}

/// To shuttle, a sleep is just a scheduling point.
fn pause() {
    shuttle::thread::sleep(Duration::ZERO);
}

/// The director stops a halted run at its next scheduling point.
fn bail() -> ! {
    loop {
        pause();
    }
}

fn main_task() {
    let session = Session::current();
    session.begin();
    for thread in 0..session.threads() {
        shuttle::thread::spawn(move || {
            Session::current().run_thread(thread);
            UNFINISHED.set(UNFINISHED.get() - 1);
            EXITING.set(Some(shuttle::current::me()));
        });
    }
    UNFINISHED.set(session.threads());
    pause();
    session.conclude();
    session.tear_down();
}

impl Director {
    fn halt(&self, why: Halt) -> Option<TaskId> {
        context::with(|context| context.set_halt(why));
        None
    }

    fn next_thread(&mut self, yielding: bool) -> usize {
        let State { chooser, log, .. } = &mut *self.state.borrow_mut();
        let (runnable, last) = (&self.runnable[..], self.last);
        context::machine(|machine| {
            log.amend(machine);
            let choice = match chooser {
                Chooser::Random(_) if self.steps > FAIR_AFTER => None,
                Chooser::Random(policy) => Some(policy.next(machine, runnable, last, yielding)),
                Chooser::Saved(follower, _) => follower.next(|choice| {
                    choice.action != Action::Stop && runnable.contains(&choice.thread)
                }),
            };
            log.choices.extend(choice);
            let yielding = yielding || self.steps > FAIR_AFTER;
            let choice = choice
                .unwrap_or_else(|| Choice::run(log.carry_on(machine, runnable, last, yielding)));
            machine.choose(choice, ChoiceCheck::Checked);
            choice.thread
        })
    }
}

impl Scheduler for Director {
    fn new_execution(&mut self) -> Option<shuttle::scheduler::Schedule> {
        if context::with(|context| context.halted().is_some()) {
            return None;
        }
        let state = &mut *self.state.borrow_mut();
        state.end = match &state.chooser {
            Chooser::Random(_) => context::limit_reached(),
            Chooser::Saved(..) if context::executions() == 0 => None,
            Chooser::Saved(follower, _) if follower.fitted() => Some(End::Finished),
            Chooser::Saved(..) => Some(End::Halted(Halt::Misfit)),
        };
        if state.end.is_some() {
            return None;
        }
        self.data_seed = match &mut state.chooser {
            Chooser::Random(policy) => policy.restart(),
            Chooser::Saved(_, seed) => seed.unwrap_or(0),
        };
        self.data.seed(self.data_seed);
        state.log.choices.clear();
        (state.log.data_seed, self.last, self.steps) = (None, None, 0);
        EXITING.set(None);
        Some(shuttle::scheduler::Schedule::new(self.data_seed))
    }

    fn next_task(
        &mut self,
        tasks: &[&Task],
        current: Option<TaskId>,
        yielding: bool,
    ) -> Option<TaskId> {
        if context::with(|context| context.halted().is_some()) {
            return None;
        }
        let ids = tasks.iter().map(|task| task.id());
        if let Some(exiting) = EXITING
            .take()
            .filter(|&exiting| ids.clone().any(|id| id == exiting))
        {
            return Some(exiting);
        }
        self.steps += 1;
        // The model has a limit of its own, which names the line. This one is for shuttle's types.
        if self.steps as u64 > 2 * STEP_LIMIT * (self.session.threads() as u64 + 1) {
            return self.halt(FailureKind::EndlessLoop.because(format_args!(
                "the run took over {} steps, although no thread was held back",
                self.steps - 1
            )));
        }
        if UNFINISHED.get() == 0 {
            let main = ids.clone().find(|&id| usize::from(id) == 0 && !yielding);
            let next = || ids.clone().find(|&id| Some(id) > current);
            return main.or_else(next).or(ids.clone().next());
        }
        self.runnable.clear();
        self.runnable
            .extend(ids.filter_map(|id| usize::from(id).checked_sub(1)));
        // shuttle also offers a parked task, which may wake spuriously but need not.
        if !(tasks.iter()).any(|task| usize::from(task.id()) > 0 && task.runnable()) {
            return self.halt(
                FailureKind::Deadlock.because("every thread that has not finished is blocked"),
            );
        }
        let thread = self.next_thread(yielding);
        self.last = Some(thread);
        Some(TaskId::from(thread + 1))
    }

    fn next_u64(&mut self) -> u64 {
        self.state.borrow_mut().log.data_seed = Some(self.data_seed);
        self.data.u64(..)
    }
}
