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

use super::policy::Policy;
use super::schedule::{Choice, Follower, Schedule, Turns};
use super::session::{self, STEP_LIMIT, Session};
use super::supervisor::Pulse;
use super::{End, Found, Search};
use crate::model::halt::{Halt, Mishap};
use crate::model::runtime::{self, Actor, Host};
use crate::panics;

/// After this many steps a run's schedule becomes fair.
const FAIR_AFTER: usize = 20_000;

thread_local! {
    /// The scenario's threads that have not finished. Empty outside the middle phase.
    static UNFINISHED: Cell<usize> = const { Cell::new(0) };
    /// A task that has finished its part, and only has to exit.
    static EXITING: Cell<Option<TaskId>> = const { Cell::new(None) };
}

enum Source {
    Random(Policy),
    Saved(Follower, Option<u64>),
}

/// What outlives shuttle's runner.
struct State {
    source: Source,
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

pub(super) fn search(search: &Search, pulse: &Arc<Pulse>) -> Found {
    run(search, pulse, Source::Random(Policy::new(search.seed)))
}

pub(super) fn replay(search: &Search, pulse: &Arc<Pulse>, turns: Turns) -> Found {
    runtime::with(|runtime| runtime.trace = Some(Vec::new()));
    run(
        search,
        pulse,
        Source::Saved(Follower::new(&turns), turns.data_seed),
    )
}

fn run(search: &Search, pulse: &Arc<Pulse>, source: Source) -> Found {
    let session = Session::open(
        search,
        pulse,
        Host {
            pause: Some(pause),
            bail,
        },
        session::panicked,
    );
    let state = Rc::new(RefCell::new(State {
        source,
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
    let escaped = panics::catch(|| Runner::new(director, config).run(main_task)).err();

    let escaped = escaped.map(|panic| match panic.message.starts_with("deadlock") {
        true => Mishap::Deadlock.because(panic.message),
        false => session::panicked(Actor::MAIN, panic),
    });
    let mut state = state.borrow_mut();
    let end = runtime::with(|runtime| runtime.halt.take())
        .or(escaped)
        .map(End::Halted);
    let end = end.or(state.end.take()).unwrap_or(End::Spent);
    session.close(end, 0, Schedule::Turns(std::mem::take(&mut state.log)))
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
    session.set_up();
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
        runtime::with(|runtime| runtime.halt = Some(why));
        None
    }

    fn next_thread(&mut self, yielding: bool) -> usize {
        let State { source, log, .. } = &mut *self.state.borrow_mut();
        let (runnable, last) = (&self.runnable[..], self.last);
        runtime::with(|runtime| {
            let choice = match source {
                Source::Random(_) if self.steps > FAIR_AFTER => None,
                Source::Random(policy) => {
                    let waiting = yielding || last.is_some_and(|last| runtime.is_looping(last));
                    Some(Choice::Run(policy.choose(runnable, last, waiting)))
                }
                Source::Saved(follower, _) => follower.next(
                    |choice| matches!(choice, Choice::Run(thread) if runnable.contains(&thread)),
                ),
            };
            log.choices.extend(choice);
            match choice {
                Some(Choice::Run(thread)) => thread,
                _ => log.carry_on(runtime, runnable, last, yielding || self.steps > FAIR_AFTER),
            }
        })
    }
}

impl Scheduler for Director {
    fn new_execution(&mut self) -> Option<shuttle::scheduler::Schedule> {
        if runtime::with(|runtime| runtime.halt.is_some()) {
            return None;
        }
        let state = &mut *self.state.borrow_mut();
        state.end = match &state.source {
            Source::Random(_) => self.session.limit_reached(),
            Source::Saved(..) if self.session.executions() == 0 => None,
            Source::Saved(follower, _) if follower.fitted() => Some(End::Finished),
            Source::Saved(..) => Some(End::Halted(Halt::Misfit)),
        };
        if state.end.is_some() {
            return None;
        }
        self.data_seed = match &mut state.source {
            Source::Random(policy) => policy.restart(),
            Source::Saved(_, seed) => seed.unwrap_or(0),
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
        if runtime::with(|runtime| runtime.halt.is_some()) {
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
            return self.halt(Mishap::EndlessLoop.because(format_args!(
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
        if self.runnable.is_empty() {
            return self
                .halt(Mishap::Deadlock.because("every thread that has not finished is blocked"));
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
