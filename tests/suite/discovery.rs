//! With no scenario given, shuttle finds each planted fault and shrinks it.

use veriq_models::{Engine, Scenario, catalogue};

/// The operations in the failing scenario that this seed ends with.
fn shrunk(subject: &str, seed: u64, shrink: bool) -> usize {
    let search = catalogue::find(subject)
        .unwrap()
        .explore(Engine::Shuttle)
        .seed(seed);
    let outcome = search.shrink(shrink).run().unwrap();
    assert!(outcome.failure.is_some(), "{outcome}");
    println!(
        "{subject}, seed {seed}: {} after {} executions",
        outcome.scenario, outcome.executions
    );
    outcome.scenario.parse::<Scenario>().unwrap().operations()
}

#[test]
fn every_variant_is_found() {
    for subject in catalogue::subjects()
        .iter()
        .filter(|subject| subject.is_faulty())
    {
        shrunk(subject.name(), 0, false);
    }
}

#[test]
#[ignore = "the scheduled campaign runs it"]
fn a_priority_inversion_shows_its_cycle() {
    let search = catalogue::find("calendar/no-epoch")
        .unwrap()
        .explore(Engine::Shuttle);
    let report = search.run().unwrap().to_string();
    assert!(
        report.contains("NotOrd") && report.contains("\ncycle: "),
        "{report}"
    );
}

fn shrinks_for_each_of_ten_seeds(subject: &str, most: usize) {
    std::thread::scope(|scope| {
        for seed in 0..10 {
            scope.spawn(move || {
                assert!(
                    shrunk(subject, seed, true) <= most,
                    "{subject}, seed {seed}"
                )
            });
        }
    });
}

#[test]
fn a_shared_empty_shrinks_to_four_operations() {
    shrinks_for_each_of_ten_seeds("relaxed/as-printed", 4);
}

#[test]
#[ignore = "the scheduled campaign runs it"]
fn an_aba_shrinks_to_six_operations() {
    shrinks_for_each_of_ten_seeds("mpmc/untagged", 6);
}

#[test]
fn a_single_refresh_shrinks_to_three_operations() {
    shrinks_for_each_of_ten_seeds("mpsc/single-refresh", 3);
}
