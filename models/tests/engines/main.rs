//! The engines, on subjects written to test them.

mod blind_spots;
mod calibration;
mod direct;
mod double_refresh;
mod histories;
mod litmus;
mod mishaps;
mod orderings;
mod pieces;
mod progress;
mod rc11;
mod reclamation;
mod reuse;
mod scenarios;
mod spans;
mod specs;
mod step_bounds;
mod summaries;
mod timestamp_paths;
mod traces;
mod unaided;
mod versions;
mod waits;
mod weak_memory;

use veriq::atomics::{AtomicU64, UnsafeCell};
use veriq_models::{
    Driver, Engine, Exploration, Failure, Model, Outcome, Replay, Sequential, Subject, Verdict,
};

const MODEL_ENGINES: [Engine; 4] = [Engine::Loom, Engine::States, Engine::Shuttle, Engine::Weak];

/// The engines that can finish, and have every choice.
const EXHAUSTIVE_ENGINES: [Engine; 2] = [Engine::States, Engine::Weak];

/// What the threads of [`roles`] share.
#[derive(Default)]
struct Board {
    words: [AtomicU64<Model>; 3],
    cell: UnsafeCell<u64, Model>,
}

// SAFETY: the model runs one thread at a time, and ends the run before a race on `cell`.
unsafe impl Sync for Board {}

impl Board {
    /// Two threads that do this unordered are a `DataRace`.
    #[track_caller]
    fn enter(&self) {
        self.cell.with_mut(|_| ());
    }
}

type Role<T> = (&'static str, fn(&T));

/// A subject on a shared `T`, whose operations return nothing.
fn with_roles<T: Send + Sync + 'static>(build: fn() -> T, roles: &[Role<T>]) -> Subject {
    let (mut spec, mut driver) = (Sequential::new(()), Driver::shared(build));
    for &(name, role) in roles {
        spec = spec.op(name, [], |(), []| ());
        driver = driver.op(name, move |own, []| role(own));
    }
    Subject::new("roles", spec).on_model(driver)
}

/// A search in which each thread runs one of `roles`, which check for themselves.
fn roles(engine: Engine, roles: &[fn(&Board)]) -> Exploration {
    let names = &["a", "b", "c", "d"][..roles.len()];
    let named: Vec<_> = names.iter().copied().zip(roles.iter().copied()).collect();
    search(
        &with_roles(Board::default, &named),
        engine,
        &names.join(" | "),
    )
}

fn search(subject: &Subject, engine: Engine, scenario: &str) -> Exploration {
    let search = subject.explore(engine).scenario(scenario.parse().unwrap());
    match engine {
        Engine::Shuttle => search.iterations(2_000),
        Engine::Threads => search.iterations(20),
        _ => search,
    }
}

/// An outcome that has been checked, and so may be ignored.
struct Passed(Outcome);

impl std::ops::Deref for Passed {
    type Target = Outcome;

    fn deref(&self) -> &Outcome {
        &self.0
    }
}

#[track_caller]
fn passes(search: Exploration) -> Passed {
    let outcome = search.run().unwrap();
    assert!(outcome.is_pass(), "{outcome}");
    Passed(outcome)
}

/// Expects a failure of this name, and that its file replays to the same one.
#[track_caller]
fn fails(search: Exploration, name: &str) -> Failure {
    let outcome = search.run().unwrap();
    let failure = outcome
        .failure
        .as_deref()
        .unwrap_or_else(|| panic!("{name} was missed: {outcome}"));
    assert_eq!(failure.name(), name, "{failure}");
    if search.engine() != Engine::Threads {
        let saved = Replay::read(failure.replay().to_json().as_bytes()).unwrap();
        let replayed = saved.run(search.subject()).unwrap();
        assert_eq!(
            replayed.verdict,
            Verdict::Violation,
            "{failure}\n{:?}",
            replayed.note()
        );
        assert_eq!(replayed.failure.unwrap().replay(), &saved);
    }
    failure.clone()
}
