//! The systematic engines reach exactly what brute force reaches.

use veriq_models::Switches;
use veriq_models::{Coverage, Engine, Exploration, catalogue};

use crate::litmus::{Kind, Program};
use crate::{passes, search};

fn agrees_with_brute_force(
    engine: Engine,
    kind: Kind,
    seeds: impl Iterator<Item = u64>,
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

/// The first seeds that give so many programs of two threads, and of three. loom
/// takes about a hundred times as long for the latter.
fn seeds(kind: Kind, pairs: usize, triples: usize) -> impl Iterator<Item = u64> {
    let with =
        move |threads| (0..).filter(move |&seed| Program::random(seed, kind).0.len() == threads);
    with(2).take(pairs).chain(with(3).take(triples))
}

#[test]
#[cfg_attr(not(feature = "long"), ignore = "it needs the feature `long`")]
fn loom_reaches_the_outcomes_of_seq_cst_programs() {
    agrees_with_brute_force(
        Engine::Loom,
        Kind::Words,
        seeds(Kind::Words, 400, 12),
        |search| search,
    );
    agrees_with_brute_force(
        Engine::Loom,
        Kind::Pointers,
        seeds(Kind::Pointers, 100, 2),
        |search| search,
    );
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
    for (engine, pairs, triples) in [(Engine::States, 500, 500), (Engine::Loom, 150, 0)] {
        let (programs, seeds) = (pairs + triples, seeds(Kind::Careless, pairs, triples));
        let faulty = agrees_with_brute_force(engine, Kind::Careless, seeds, |search| search);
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
        let search = search(&catalogue::find(subject).unwrap(), engine, scenario).every_history();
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
    )
    .every_history();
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
