//! A search that is split, for cores or for shards, or that has little memory, loses nothing.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use veriq::atomics::Ordering::SeqCst;
use veriq_models::Switches;
use veriq_models::{Coverage, Engine, Exploration, Outcome, Part, Verdict, catalogue};

use crate::litmus::{Kind, Program};
use crate::{Board, EXHAUSTIVE_ENGINES, fails, passes, roles, search};

/// It is split at once, into a few pieces.
fn split(search: &Exploration) -> Exploration {
    search.clone().grain(1, 12)
}

fn built_in(subject: &str, engine: Engine, scenario: &str) -> Exploration {
    search(&catalogue::find(subject).unwrap(), engine, scenario)
}

fn shards(search: &Exploration, parts: usize) -> Vec<Part> {
    let part = |part| {
        let outcome = search.clone().shard(part, parts).run().unwrap();
        assert_ne!(outcome.coverage, Coverage::Complete);
        outcome.part().unwrap().clone()
    };
    (1..=parts).map(part).collect()
}

#[test]
fn the_shards_of_random_programs_have_all_their_outcomes() {
    let mut shared_out = 0;
    for seed in 0..200 {
        let program = Program::random(seed, [Kind::Words, Kind::Pointers][seed as usize % 2]);
        let (search, outcomes) = program.on_model(EXHAUSTIVE_ENGINES[seed as usize / 2 % 2]);
        let (search, expected) = (search.grain(seed % 3, 4), program.brute_force().unwrap());
        for part in 1..=3 {
            shared_out += usize::from(part == 2 && *outcomes.lock().unwrap() != expected);
            passes(search.clone().shard(part, 3));
        }
        assert_eq!(
            *outcomes.lock().unwrap(),
            expected,
            "seed {seed}: {program:?}"
        );
    }
    assert!(shared_out > 40, "{shared_out}");
}

#[test]
fn every_number_of_jobs_has_every_history() {
    for (subject, engine, scenario) in [
        ("mpsc", Engine::States, "enq(1) | enq(2) | deq deq"),
        ("mpmc", Engine::Progress, "enq(1) | enq(2) | deq"),
        ("michael-scott", Engine::States, "enq(1) deq | enq(2) deq"),
    ] {
        let whole = built_in(subject, engine, scenario).every_history();
        for whole in [whole.clone(), whole.preemptions(2)] {
            let expected = passes(whole.clone());
            for jobs in [1, 2, 5] {
                let outcome = passes(split(&whole).jobs(jobs));
                assert_eq!(
                    (outcome.coverage, outcome.histories),
                    (expected.coverage, expected.histories),
                    "{whole} with {jobs} jobs"
                );
            }
        }
    }
    let graphs = split(&built_in("mpmc", Engine::Weak, "enq(1) enq(2) | deq | deq"));
    let [one, three] = [1, 3].map(|jobs| passes(graphs.clone().jobs(jobs)));
    assert_eq!(
        (three.coverage, three.executions),
        (Coverage::Complete, one.executions)
    );
}

#[test]
fn every_number_of_jobs_reports_the_same_failure() {
    let report = |outcome: Outcome| outcome.failure.unwrap().replay().to_json();
    for (subject, scenario) in [
        ("mpsc/single-refresh", "enq(1) | enq(2) | deq deq"),
        ("mpmc/untagged", "enq(1) | enq(2) deq deq deq"),
        ("block-tree/single-refresh", "enq(1) enq(2) | deq"),
        ("relaxed/as-printed", "deq | enq(1) deq | enq(2)"),
    ] {
        for engine in EXHAUSTIVE_ENGINES {
            let search = split(&built_in(subject, engine, scenario)).shrink(false);
            let [one, two, five] =
                [1, 2, 5].map(|jobs| report(search.clone().jobs(jobs).run().unwrap()));
            assert!(one == two && one == five, "{search}");
        }
    }
}

/// Few runs have the reader between the writer's stores each time.
const RARE: [fn(&Board); 2] = [
    |board| (1..=6).for_each(|value| board.words[0].store(value, SeqCst)),
    |board| {
        assert!(
            (1..=5)
                .filter(|&value| board.words[0].load(SeqCst) == value)
                .count()
                < 5
        )
    },
];

#[test]
fn a_failure_in_one_piece_is_found_by_a_worker_and_by_a_shard() {
    for engine in EXHAUSTIVE_ENGINES {
        let search = split(&roles(engine, &RARE));
        fails(search.clone().jobs(3), "Panic");
        assert_eq!(
            Part::merge(&shards(&search, 4)).unwrap().verdict,
            Verdict::Violation
        );
    }
}

#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
#[test]
fn the_pieces_of_a_worker_that_dies_are_searched_again() {
    static HOME: AtomicU64 = AtomicU64::new(0);
    HOME.store(std::process::id().into(), Relaxed);
    fn reader(board: &Board) {
        if HOME.load(Relaxed) != u64::from(std::process::id()) {
            std::process::exit(0);
        }
        RARE[1](board);
    }
    for engine in EXHAUSTIVE_ENGINES {
        fails(split(&roles(engine, &[RARE[0], reader])).jobs(2), "Panic");
    }
}

#[test]
fn a_merge_is_complete_only_with_every_shard_of_one_search() {
    let search = split(&built_in("mpsc", Engine::Weak, "enq(1) | enq(2) | deq"));
    let merged = |parts: &[Part]| {
        Part::merge(parts)
            .map(|all| (all.verdict, all.coverage))
            .ok()
    };
    let with_last = |search: &Exploration, last: Exploration| {
        merged(&[&shards(search, 3)[..2], &shards(&last, 3)[2..]].concat())
    };
    let (parts, undecided) = (
        shards(&search, 3),
        Some((Verdict::Undecided, Coverage::CutOff)),
    );
    assert_eq!(merged(&parts), Some((Verdict::Pass, Coverage::Complete)));
    assert_eq!(merged(&[&parts[..2], &parts[..1]].concat()), undecided);
    assert_eq!(
        with_last(&search, search.clone().timeout(Default::default())),
        undecided
    );
    assert_eq!(with_last(&search, search.clone().grain(1, 40)), undecided);
    assert_eq!(with_last(&search, search.clone().preemptions(1)), None);
    assert_eq!(merged(&[&parts[..], &shards(&search, 2)].concat()), None);
    assert_eq!(merged(&[]), None);
    assert_eq!(
        merged(&shards(&search.preemptions(1), 2)),
        Some((Verdict::Pass, Coverage::Bounded(1)))
    );
}

#[test]
fn a_full_cache_costs_time_and_loses_nothing() {
    // With every history, the number of states does not depend on the order of the search.
    let roomy = built_in("mpsc", Engine::States, "enq(1) | enq(2) | deq deq").every_history();
    let expected = passes(roomy.clone());
    for tight in [roomy.clone().memory(0), split(&roomy).memory(0).jobs(2)] {
        let outcome = passes(tight);
        assert_eq!(outcome.coverage, Coverage::Complete);
        assert!(outcome.states > expected.states);
    }
    for engine in EXHAUSTIVE_ENGINES {
        let faulty = built_in("mpmc/untagged", engine, "enq(1) | enq(2) deq deq deq");
        assert!(
            faulty
                .memory(0)
                .shrink(false)
                .run()
                .unwrap()
                .failure
                .is_some()
        );
    }
}

#[test]
fn a_split_search_tells_how_many_pieces_are_done() {
    let (last, executions) = (Arc::new(Mutex::new(None)), Arc::new(AtomicU64::new(0)));
    let seen = (Arc::clone(&last), Arc::clone(&executions));
    let search = split(&built_in("mpsc", Engine::States, "enq(1) | enq(2) | deq"));
    let outcome = passes(search.jobs(2).on_pieces(move |more, pieces| {
        *seen.0.lock().unwrap() = pieces;
        seen.1.fetch_add(more, Relaxed);
    }));
    let (done, all) = last.lock().unwrap().unwrap();
    assert!(done == all && all >= 12, "{done} of {all}");
    assert_eq!(executions.load(Relaxed), outcome.executions);
}

#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
#[test]
fn a_search_whose_worker_is_killed_is_undecided() {
    static HOME: AtomicU64 = AtomicU64::new(0);
    HOME.store(std::process::id().into(), Relaxed);
    fn reader(board: &Board) {
        if HOME.load(Relaxed) != u64::from(std::process::id()) {
            let _ = std::process::Command::new("sh")
                .args(["-c", "kill -KILL $PPID"])
                .status();
        }
        RARE[1](board);
    }
    let outcome = split(&roles(Engine::Weak, &[RARE[0], reader]))
        .jobs(2)
        .run()
        .unwrap();
    assert_eq!(outcome.verdict(), Verdict::Undecided);
    assert!(outcome.to_string().contains("SIGKILL"), "{outcome}");
}
