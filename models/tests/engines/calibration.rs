//! The systematic engines reach exactly what brute force reaches.

use std::ops::Range;

use veriq_models::{Coverage, Engine, Exploration, catalogue};

use crate::litmus::{Kind, Program};
use crate::{passes, search};

fn agrees_with_brute_force(
    engine: Engine,
    kind: Kind,
    seeds: Range<u64>,
    tune: fn(Exploration) -> Exploration,
) -> usize {
    let is_faulty = |&seed: &u64| {
        let program = Program::random(seed, kind);
        let (search, reached) = program.on_model(engine);
        // A program whose every step is skipped gives the engine nothing to do.
        let Ok(outcome) = tune(search).run() else {
            assert_eq!(
                program.brute_force().map(|outcomes| outcomes.len()),
                Some(1),
                "seed {seed}: {program:?}"
            );
            return false;
        };
        match program.brute_force() {
            Some(outcomes) => {
                assert_eq!(
                    outcome.coverage,
                    Coverage::Complete,
                    "seed {seed}: {program:?}\n{outcome}"
                );
                assert_eq!(
                    *reached.lock().unwrap(),
                    outcomes,
                    "seed {seed}: {program:?}"
                );
            }
            None => assert!(
                outcome.failure.is_some(),
                "seed {seed}: a fault was missed in {program:?}"
            ),
        }
        outcome.failure.is_some()
    };
    seeds.filter(is_faulty).count()
}

#[test]
fn loom_reaches_the_outcomes_of_seq_cst_programs() {
    agrees_with_brute_force(Engine::Loom, Kind::Words, 0..500, |search| search);
    agrees_with_brute_force(Engine::Loom, Kind::Pointers, 0..60, |search| search);
}

#[test]
fn states_reaches_the_outcomes_with_each_reduction() {
    let tunings: [fn(Exploration) -> Exploration; 4] = [
        |search| search,
        |search| search.reductions(true, false),
        |search| search.reductions(false, true),
        |search| search.reductions(false, false),
    ];
    for tune in tunings {
        agrees_with_brute_force(Engine::States, Kind::Words, 0..500, tune);
        agrees_with_brute_force(Engine::States, Kind::Pointers, 0..500, tune);
    }
}

#[test]
fn races_and_uses_after_free_are_found_exactly_where_they_exist() {
    for (engine, programs) in [(Engine::States, 1_000), (Engine::Loom, 60)] {
        let faulty =
            agrees_with_brute_force(engine, Kind::Careless, 0..programs, |search| search) as u64;
        assert!(
            (programs / 10..programs * 9 / 10).contains(&faulty),
            "{faulty} of {programs} were faulty"
        );
    }
}

/// A reduced search runs only real schedules, so an equal count is an equal set.
#[test]
fn reductions_keep_every_history_of_a_queue() {
    for (subject, engine, scenario, bound) in [
        ("spsc", Engine::States, "enq(1) enq(2) | deq deq", None),
        ("spsc", Engine::Progress, "enq(1) enq(2) | deq", None),
        ("mpsc", Engine::States, "enq(1) | deq", None),
        ("mpsc", Engine::States, "enq(1) | enq(2) | deq deq", Some(2)),
    ] {
        let search = search(&catalogue::find(subject).unwrap(), engine, scenario);
        let search = bound.into_iter().fold(search, Exploration::preemptions);
        let plain = passes(search.clone().reductions(false, false));
        assert!(plain.histories > 2, "{}", *plain);
        for (caching, sleep_sets) in [(true, true), (true, false), (false, true)] {
            let reduced = passes(search.clone().reductions(caching, sleep_sets));
            assert_eq!(
                reduced.histories, plain.histories,
                "{search}: caching {caching}, sleep sets {sleep_sets}"
            );
        }
    }
}

#[test]
fn sleep_sets_skip_no_state() {
    let search = search(
        &catalogue::find("mpsc").unwrap(),
        Engine::States,
        "enq(1) enq(2) | deq deq",
    );
    let (with, without) = (
        passes(search.clone()),
        passes(search.reductions(true, false)),
    );
    assert_eq!(
        (with.states, with.histories),
        (without.states, without.histories)
    );
    assert!(with.executions < without.executions);
}
