//! The model engines reach the rare paths, so their passes say something about them.

use veriq_models::{Engine, Exploration, catalogue};

fn search(subject: &str, engine: Engine, scenario: &str) -> Exploration {
    let subject = catalogue::find(subject).unwrap();
    let search = subject.explore(engine).scenario(scenario.parse().unwrap());
    match engine {
        Engine::Loom => search.preemptions(3),
        Engine::Shuttle => search.iterations(2_000),
        _ => search,
    }
}

#[track_caller]
fn assert_hit(search: Exploration, probes: &[&str]) {
    let outcome = search.run().unwrap();
    assert!(outcome.is_pass(), "{outcome}");
    for probe in probes {
        assert!(outcome.hits(probe) > 0, "{probe} was not hit in {outcome}");
    }
}

/// Runs a search that must pass, and hit each of `probes`.
#[track_caller]
fn assert_reached(subject: &str, engine: Engine, scenario: &str, probes: &[&str]) {
    assert_hit(search(subject, engine, scenario), probes);
}

const ENGINES: [Engine; 4] = [
    Engine::Loom,
    Engine::States,
    Engine::Progress,
    Engine::Shuttle,
];

#[test]
fn collection_helping_and_the_response_path_run_under_every_engine() {
    let scenario = "enq(1) ; deq | deq enq(2) ;";
    for engine in ENGINES {
        let probes = ["collected", "helped", "response-read"];
        assert_reached("block-tree-reclaiming", engine, scenario, &probes);
    }
}

#[test]
#[cfg_attr(not(feature = "loom"), ignore = "it needs the feature `loom`")]
fn both_kinds_of_sweep_trim_a_node_under_an_append() {
    let scenarios = [
        "enq(1) enq(2) enq(3) enq(4) deq deq deq ; deq | deq ;",
        "enq(1) deq deq deq deq deq ; deq | deq deq ;",
    ];
    for scenario in scenarios {
        let under = |engine| search("block-tree-reclaiming", engine, scenario);
        // The deep campaign has the second with no bound.
        for search in [under(Engine::Shuttle), under(Engine::States).preemptions(2)] {
            assert_hit(search, &["trimmed", "append-met-trim"]);
        }
    }
}

fn helping_short_hints_and_segment_races_run_under(engine: Engine) {
    let probes = [
        "child-advanced",
        "hint-one-short",
        "segment-installed",
        "segment-race-lost",
    ];
    // A short hint is read only after the other thread has installed two blocks in a row.
    let scenario = "enq(1) enq(2) ; deq | deq enq(3) ;";
    assert_reached("block-tree", engine, scenario, &probes);
}

#[test]
fn helping_short_hints_and_segment_races_are_searched() {
    for engine in [Engine::Loom, Engine::States, Engine::Shuttle] {
        helping_short_hints_and_segment_races_run_under(engine);
    }
}

#[test]
#[cfg_attr(not(feature = "loom"), ignore = "a long search; use --features loom")]
fn helping_short_hints_and_segment_races_are_checked_for_progress() {
    helping_short_hints_and_segment_races_run_under(Engine::Progress);
}

#[test]
fn a_doubling_search_doubles() {
    let scenario = "enq(1) enq(2) enq(3) enq(4) enq(5) ; deq | deq ;";
    assert_reached("block-tree", Engine::States, scenario, &["search-doubled"]);
}

#[test]
fn both_refreshes_fail_in_some_runs() {
    let scenario = "enq(1) enq(2) | deq";
    for subject in ["block-tree", "block-tree-reclaiming"] {
        assert_reached(
            subject,
            Engine::States,
            scenario,
            &["both-refreshes-failed"],
        );
    }
}
