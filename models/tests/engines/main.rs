//! The engines, on subjects written to test them.

mod blind_spots;
mod calibration;
mod direct;
mod litmus;
mod mishaps;
mod orderings;
mod progress;
mod reclamation;
mod scenarios;

use veriq_models::{Engine, Exploration, Failure, Outcome, Replay, Subject, Verdict};

const MODEL_ENGINES: [Engine; 3] = [Engine::Loom, Engine::States, Engine::Shuttle];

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
