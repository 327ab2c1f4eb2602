//! Runs a search under loom.
//!
//! loom runs inside a fiber. A failure or a limit leaves that fiber for good
//! instead of unwinding, since a destructor that touches loom then aborts the process.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::sync::Arc;

use loom::model::Builder;
use veriq_core::search::End;
use veriq_core::{Actor, FailureKind, Gap, Halt, Job, STEP_LIMIT};
use veriq_runtime::context::{self, Host};
use veriq_runtime::fiber::{self, Fiber, Stack, new_stack, take_crash};
use veriq_runtime::panics::{self, Panic};
use veriq_runtime::{Heartbeat, Program, Reporting, crash};

use super::mirror::{self, Loom};
use crate::engine::findings::SearchResult;
use crate::engine::job::Search;
use crate::engine::schedule::{LoomPath, Schedule};
use crate::engine::session::Session;
use crate::front::{Channel, Mirror};
use crate::subject::Code;

/// loom counts a thread's operations in 16 bits, and a step takes several.
const LOOM_STEP_LIMIT: u64 = 3_000;
const MOST_BRANCHES: usize = 60_000;

thread_local! {
    /// loom's own stacks are too small for a subject and a checker.
    static STACKS: RefCell<Vec<Stack>> = const { RefCell::new(Vec::new()) };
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

pub(crate) fn search(search: &Search, job: &Job, heartbeat: &Arc<Heartbeat>) -> SearchResult {
    run(search, job, heartbeat, Checkpoint::None)
}

/// loom saves a path only when told beforehand, so this searches again, up to the failing execution.
pub(crate) fn capture(search: &Search, execution: u64) -> Schedule {
    let mut search = search.clone().limited_to(execution);
    search.settings.deadline = None;
    let found = search.supervised(move |search, job, heartbeat| {
        with_file(|file| {
            let mut found = run(search, job, heartbeat, Checkpoint::Save(file, execution));
            let path = serde_json::from_slice(&std::fs::read(file)?)?;
            let steps = mirror::steps()[..search.plan.threads.len()].to_vec();
            found.findings.last_run.loom_path = Some(LoomPath {
                execution,
                steps,
                path,
            });
            Ok(found)
        })
    });
    if found.is_failure() {
        Schedule::of(&found)
    } else {
        Schedule::None
    }
}

pub(crate) fn replay(
    search: &Search,
    job: &Job,
    heartbeat: &Arc<Heartbeat>,
    saved: &LoomPath,
) -> SearchResult {
    SAVED_STEPS.set(saved.steps.clone());
    with_file(|file| {
        std::fs::write(file, saved.path.to_string())?;
        let mut job = job.clone();
        job.settings.executions = 1;
        let mut found = run(search, &job, heartbeat, Checkpoint::Load(file));
        found.end = match found.end {
            End::Spent => End::Finished,
            End::Halted(_) if found.statistics.executions == 0 => End::Halted(Halt::Misfit),
            End::Halted(Halt::Misuse(_) | Halt::CutOff(_)) => End::Halted(Halt::Misfit),
            end => end,
        };
        found.findings.last_run.loom_path = Some(saved.clone());
        Ok(found)
    })
}

fn with_file(work: impl FnOnce(&Path) -> std::io::Result<SearchResult>) -> SearchResult {
    let found = tempfile::tempdir().and_then(|folder| work(&folder.path().join("path.json")));
    found.unwrap_or_else(|error| {
        SearchResult::halted(Halt::CutOff(format!(
            "loom's checkpoint file failed: {error}"
        )))
    })
}

fn is_direct(search: &Search) -> bool {
    search.plan.binding.code == Code::Loom
}

fn run(
    search: &Search,
    job: &Job,
    heartbeat: &Arc<Heartbeat>,
    checkpoint: Checkpoint<'_>,
) -> SearchResult {
    let host = Host {
        pause: None,
        bail: Fiber::bail,
    };
    context::open(job, host, heartbeat);
    if matches!(checkpoint, Checkpoint::Load(_)) {
        context::machine(|machine| machine.enable_trace());
    }
    let session = Session::mirrored(search, job, Some(&Loom), classify).share();
    // Every field is set, so that no `LOOM_*` variable can shorten the search unnoticed.
    let mut builder = Builder::new();
    builder.max_branches = MOST_BRANCHES;
    (builder.max_permutations, builder.max_duration, builder.log) = (None, None, false);
    builder.location = is_direct(search) && matches!(checkpoint, Checkpoint::Load(_));
    builder.preemption_bound = job.settings.bound.map(|bound| bound.most().into());
    (builder.checkpoint_file, builder.checkpoint_interval) = match checkpoint {
        Checkpoint::None => (None, usize::MAX),
        Checkpoint::Save(file, execution) => (Some(file.into()), execution as usize),
        Checkpoint::Load(file) => (Some(file.into()), usize::MAX),
    };
    let stack = match new_stack() {
        Ok(stack) => stack,
        Err(halt) => return SearchResult::halted(halt),
    };
    let mut fiber = Fiber::new(stack, move || {
        let checked = panics::catch(|| builder.check(|| on_a_large_stack(main_thread)));
        END.set(Some(checked.map_or_else(
            |panic| End::Halted(classify(Actor::MAIN, panic)),
            |()| End::Finished,
        )));
    });
    fiber.resume();
    drop(fiber.into_stack());
    take_crash().into_iter().for_each(crash::note);

    let end = context::with(|context| context.halted().cloned())
        .map(End::Halted)
        .or(END.take());
    let mut result = SearchResult::close(end.unwrap_or(End::Spent), None, session.findings());
    (result.statistics.gaps).extend(mirror::has_left_a_loop().then_some(Gap::YieldedLoop));
    result
}

/// loom reports everything by panicking.
fn classify(actor: Actor, panic: Panic) -> Halt {
    let message = &panic.message;
    let from_loom = panic
        .place
        .split(['/', '\\'])
        .any(|folder| folder.starts_with("loom-0."));
    if message.starts_with("deadlock; threads") {
        FailureKind::Deadlock.because("every thread that has not finished is blocked")
    } else if message.starts_with("Causality violation") {
        FailureKind::DataRace.because(format_args!("loom stopped {actor}: {message}"))
    } else if message.starts_with("Model exceeded maximum number of branches") {
        out_of_branches()
    } else if message.contains("Is the model fully deterministic?") {
        Halt::Misuse("it did not repeat itself under the same schedule".into())
    } else if from_loom && message.contains("leaked") {
        FailureKind::Leak.because(format_args!("loom says: {message}"))
    } else if from_loom
        && ["internal bug", "assertion", "overflow"]
            .iter()
            .any(|word| message.contains(word))
    {
        Halt::CutOff(format!("loom failed at {}: {message}", panic.place))
    } else {
        context::panicked(actor, panic)
    }
}

/// loom may hold a thread back for ever while another waits for it, and one operation may simply be
/// long. But in its first run it switches only where a thread yields or blocks.
fn out_of_branches() -> Halt {
    let (session, unfinished) = (Session::current(), UNFINISHED.get());
    if context::executions() == 1
        && unfinished > 1
        && session.operations_in_progress() == unfinished
    {
        return FailureKind::EndlessLoop.because(format_args!(
            "the threads were still waiting for each other after {MOST_BRANCHES} of loom's branches"
        ));
    }
    Halt::CutOff(format!(
        "a run took over {MOST_BRANCHES} of loom's branches: it is too long, it never ends, or loom holds back the thread that a loop waits for"
    ))
}

fn on_a_large_stack(body: impl FnOnce()) {
    let stack = STACKS.with_borrow_mut(Vec::pop).map_or_else(new_stack, Ok);
    let mut stack = stack.unwrap_or_else(|halt| context::halt(halt));
    fiber::on_stack(&mut stack, body);
    STACKS.with_borrow_mut(|stacks| stacks.push(stack));
}

fn main_thread() {
    let session = Session::current();
    if let Some(end) = context::limit_reached() {
        END.set(Some(end));
        Fiber::bail();
    }
    session.begin();
    mirror::begin(session.threads());
    context::machine(|machine| machine.set_step_limit(LOOM_STEP_LIMIT));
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
            .is_some_and(|&steps| steps > mirror::steps()[thread])
    }) {
        context::halt(Halt::Misfit);
    }
    if UNFINISHED.get() > 1 {
        UNFINISHED.set(UNFINISHED.get() - 1);
        return wait_for_the_end(&session);
    }
    if is_direct(&session.search) {
        Loom.acquire(thread, Channel::Clock);
    }
    context::machine(|machine| machine.set_step_limit(STEP_LIMIT));
    session.conclude();
    session.tear_down();
    if mirror::was_unfair() {
        context::halt(Halt::CutOff(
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
