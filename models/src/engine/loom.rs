//! The `loom` engine.
//!
//! loom runs inside a fiber. A failure or a limit leaves that fiber for good
//! instead of unwinding, since a destructor that touches loom then aborts the process.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use loom::model::Builder;

use super::schedule::{LoomPath, Schedule};
use super::session::{self, STEP_LIMIT, Session};
use super::simulator::{Fiber, new_stack};
use super::supervisor::Pulse;
use super::{Bound, End, Engine, Found, Search};
use crate::model::halt::{Halt, Mishap};
use crate::model::runtime::{self, Actor, Host};
use crate::model::weak;
use crate::panics::{self, Panic};
use crate::subject::Code;

/// loom counts a thread's operations in 16 bits, and a step takes several.
const LOOM_STEP_LIMIT: u64 = 3_000;
/// The executions in which `states` must confirm an endless loop.
const SECOND_OPINION: u64 = 20_000;
const MOST_BRANCHES: usize = 60_000;
/// For code on loom's own types, whose steps the model does not count.
const MOST_DIRECT_BRANCHES: usize = 10_000;

thread_local! {
    /// loom's own stacks are too small for a subject and a checker.
    static STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
    static UNFINISHED: Cell<usize> = const { Cell::new(0) };
    /// The threads that wait for the run's end.
    static PARKED: RefCell<Vec<loom::thread::Thread>> = const { RefCell::new(Vec::new()) };
    static END: Cell<Option<End>> = const { Cell::new(None) };
    /// In a replay, the steps that each thread took when the schedule was saved.
    static SAVED_STEPS: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
}

enum Checkpoint<'a> {
    None,
    /// Save the path of the execution with this number.
    Save(&'a Path, u64),
    Load(&'a Path),
}

pub(super) fn search(search: &Search) -> Found {
    let mut found = search.supervised(|search, pulse| run(search, pulse, Checkpoint::None));
    // loom's limit on steps is low enough for a long operation to reach. The simulator's is not.
    let endless =
        |found: &Found| matches!(found.end, End::Halted(Halt::Failed(Mishap::EndlessLoop, _)));
    if endless(&found) && !is_direct(search) && !found.run.records.is_empty() {
        let second_opinion = Search {
            engine: Engine::States,
            executions: SECOND_OPINION,
            observer: None,
            ..search.clone()
        };
        if !endless(&second_opinion.run()) {
            found.end = End::Halted(Halt::CutOff(format!(
                "an operation took over {LOOM_STEP_LIMIT} steps, which is all that loom can follow"
            )));
        }
    }
    found
}

/// loom saves a path only when told beforehand, so this searches again, up to the failing execution.
pub(crate) fn capture(search: &Search, execution: u64) -> Schedule {
    let search = Search {
        executions: execution,
        deadline: None,
        ..search.clone()
    };
    let found = search.supervised(move |search, pulse| {
        with_file(|file| {
            let mut found = run(search, pulse, Checkpoint::Save(file, execution));
            let path = serde_json::from_slice(&std::fs::read(file)?)?;
            let steps = weak::steps()[..search.plan.threads.len()].to_vec();
            found.run.schedule = Schedule::Loom(LoomPath {
                execution,
                steps,
                path,
            });
            Ok(found)
        })
    });
    if found.is_failure() {
        found.run.schedule
    } else {
        Schedule::None
    }
}

pub(super) fn replay(search: &Search, pulse: &Arc<Pulse>, saved: &LoomPath) -> Found {
    runtime::with(|runtime| runtime.trace = Some(Vec::new()));
    SAVED_STEPS.set(saved.steps.clone());
    with_file(|file| {
        std::fs::write(file, saved.path.to_string())?;
        let mut found = run(
            &Search {
                executions: 1,
                ..search.clone()
            },
            pulse,
            Checkpoint::Load(file),
        );
        found.end = match found.end {
            End::Spent => End::Finished,
            End::Halted(_) if found.tally.executions == 0 => End::Halted(Halt::Misfit),
            End::Halted(Halt::Misuse(_) | Halt::CutOff(_)) => End::Halted(Halt::Misfit),
            end => end,
        };
        found.run.schedule = Schedule::Loom(saved.clone());
        Ok(found)
    })
}

fn with_file(work: impl FnOnce(&Path) -> std::io::Result<Found>) -> Found {
    let found = tempfile::tempdir().and_then(|folder| work(&folder.path().join("path.json")));
    found.unwrap_or_else(|error| {
        Found::halted(Halt::CutOff(format!(
            "loom's checkpoint file failed: {error}"
        )))
    })
}

fn is_direct(search: &Search) -> bool {
    search.plan.offer.code == Code::Loom
}

fn run(search: &Search, pulse: &Arc<Pulse>, checkpoint: Checkpoint<'_>) -> Found {
    let session = Session::open(
        search,
        pulse,
        Host {
            pause: None,
            bail: Fiber::bail,
        },
        classify,
    );
    // Every field is set, so that no `LOOM_*` variable can shorten the search unnoticed.
    let mut builder = Builder::new();
    builder.max_branches = if is_direct(search) {
        MOST_DIRECT_BRANCHES
    } else {
        MOST_BRANCHES
    };
    (builder.max_permutations, builder.max_duration, builder.log) = (None, None, false);
    builder.location = is_direct(search) && matches!(checkpoint, Checkpoint::Load(_));
    builder.preemption_bound = search
        .bound
        .map(|(Bound::Preemptions(most) | Bound::Switches(most))| most.into());
    (builder.checkpoint_file, builder.checkpoint_interval) = match checkpoint {
        Checkpoint::None => (None, usize::MAX),
        Checkpoint::Save(file, execution) => (Some(file.into()), execution as usize),
        Checkpoint::Load(file) => (Some(file.into()), usize::MAX),
    };
    let mut fiber = Fiber::new(new_stack(), move || {
        let checked = panics::catch(|| builder.check(|| on_a_large_stack(main_thread)));
        END.set(Some(checked.map_or_else(
            |panic| End::Halted(classify(Actor::MAIN, panic)),
            |()| End::Finished,
        )));
    });
    fiber.resume();
    drop(fiber.into_stack());

    let end = runtime::with(|runtime| runtime.halt.take())
        .map(End::Halted)
        .or(END.take());
    session.close(end.unwrap_or(End::Spent), 0, Schedule::None)
}

/// loom reports everything by panicking.
fn classify(actor: Actor, panic: Panic) -> Halt {
    let message = &panic.message;
    let from_loom = panic
        .place
        .split(['/', '\\'])
        .any(|folder| folder.starts_with("loom-0."));
    if message.starts_with("deadlock; threads") {
        Mishap::Deadlock.because("every thread that has not finished is blocked")
    } else if message.starts_with("Causality violation") {
        Mishap::DataRace.because(format_args!("loom stopped {actor}: {message}"))
    } else if message.starts_with("Model exceeded maximum number of branches") {
        match is_direct(&Session::current().search) {
            true => Mishap::EndlessLoop.because(format_args!(
                "{actor} was still running after {MOST_DIRECT_BRANCHES} of loom's branches; a loop that waits must call `yield_now`"
            )),
            false => Halt::CutOff(format!("a run took over {MOST_BRANCHES} of loom's branches")),
        }
    } else if message.contains("Is the model fully deterministic?") {
        Halt::Misuse("it did not repeat itself under the same schedule".into())
    } else if from_loom && message.contains("leaked") {
        Mishap::Leak.because(format_args!("loom says: {message}"))
    } else if from_loom && (message.contains("internal bug") || message.contains("assertion")) {
        Halt::CutOff(format!("loom failed at {}: {message}", panic.place))
    } else {
        session::panicked(actor, panic)
    }
}

fn on_a_large_stack(body: impl FnOnce()) {
    let mut stack = STACKS.with_borrow_mut(Vec::pop).unwrap_or_else(new_stack);
    corosensei::on_stack(&mut stack, body);
    STACKS.with_borrow_mut(|stacks| stacks.push(stack));
}

fn main_thread() {
    let session = Session::current();
    if let Some(end) = session.limit_reached() {
        END.set(Some(end));
        Fiber::bail();
    }
    session.set_up();
    weak::begin(session.threads());
    runtime::with(|runtime| runtime.step_limit = LOOM_STEP_LIMIT);
    UNFINISHED.set(session.threads());
    for thread in 0..session.threads() {
        loom::thread::spawn(move || on_a_large_stack(|| scenario_thread(thread)));
    }
    wait_for_the_end(&session);
}

/// Nobody joins: that would multiply the executions. The last thread runs the last phase.
fn scenario_thread(thread: usize) {
    let session = Session::current();
    session.run_thread(thread);
    // loom would follow the saved path into a thread that has ended, and hang.
    if SAVED_STEPS.with_borrow(|saved| {
        saved
            .get(thread)
            .is_some_and(|&steps| steps > weak::steps()[thread])
    }) {
        runtime::halt(Halt::Misfit);
    }
    if UNFINISHED.get() > 1 {
        UNFINISHED.set(UNFINISHED.get() - 1);
        return wait_for_the_end(&session);
    }
    if is_direct(&session.search) {
        weak::join(thread);
    }
    runtime::with(|runtime| runtime.step_limit = STEP_LIMIT);
    session.conclude();
    session.tear_down();
    if weak::was_unfair() {
        runtime::halt(Halt::CutOff(
            "an operation took so many steps that loom's search has no end".into(),
        ));
    }
    UNFINISHED.set(0);
    PARKED.take().iter().for_each(loom::thread::Thread::unpark);
}

/// Code on loom's types can block, and loom raises a deadlock in whichever thread
/// stops last. That must happen here, where it is caught, and not as a thread exits.
fn wait_for_the_end(session: &Session) {
    if is_direct(&session.search) {
        PARKED.with_borrow_mut(|parked| parked.push(loom::thread::current()));
        while UNFINISHED.get() > 0 {
            session.attempt(Actor::MAIN, loom::thread::park);
        }
    }
}
