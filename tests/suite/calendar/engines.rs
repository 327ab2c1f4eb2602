//! The queue in miniature, under the model engines.

use veriq::calendar::Queue;
use veriq_models::{
    Argument, Coverage, Driver, Engine, Exploration, Model, Sequential, SpecName, Subject,
    catalogue,
};

/// Runs a search that must pass, and take each of the paths that `probes` name.
#[track_caller]
fn passes(search: Exploration, probes: &[&str]) -> Coverage {
    let outcome = search.run().unwrap();
    if let Some(failure) = &outcome.failure {
        panic!("{failure}");
    }
    assert!(outcome.is_pass(), "{outcome}");
    for probe in probes {
        assert!(outcome.hits(probe) > 0, "{probe} never happened: {outcome}");
    }
    outcome.coverage
}

fn search(subject: &Subject, engine: Engine, scenario: &str) -> Exploration {
    subject.explore(engine).scenario(scenario.parse().unwrap())
}

/// Each model engine must pass `scenario` and reach `probes`.
#[track_caller]
fn reaches(subject: &Subject, scenario: &str, probes: &[&str]) {
    passes(
        search(subject, Engine::States, scenario).preemptions(2),
        probes,
    );
    passes(
        search(subject, Engine::Loom, scenario).preemptions(2),
        probes,
    );
    passes(
        search(subject, Engine::Shuttle, scenario).iterations(3000),
        probes,
    );
}

#[test]
#[cfg_attr(not(feature = "loom"), ignore = "it needs the feature `loom`")]
fn the_engines_reach_the_rare_paths() {
    let calendar = catalogue::find("calendar").unwrap();
    let table: [(&str, &[&str]); 12] = [
        (
            "enq(1) enq(2) enq(9) ; deq | deq deq ;",
            &["grew", "shrank", "two-helpers-one-node"],
        ),
        ("enq(1) enq(2) enq(9) ; deq | deq enq(1) ;", &["stale-copy"]),
        (
            "enq(20) enq(23) ; deq | enq(15) deq ;",
            &["dequeue-met-migration"],
        ),
        ("enq(1) enq(2) ; deq | deq ;", &["dequeue-conflict"]),
        ("enq(17) ; deq | enq(1) enq(16) ;", &["later-epoch"]),
        (
            "enq(1) enq(99) deq ; deq | enq(50) ;",
            &["forced-reshuffle"],
        ),
        ("enq(1) | enq(40) deq", &["retracted", "from-backlog"]),
        (
            "enq(1) | enq(40) enq(41) enq(42) deq",
            &["too-late-to-retract"],
        ),
        (
            "enq(5) enq(5) enq(5) ; deq | deq ;",
            &["heap", "rebuilt", "backlog-conflict"],
        ),
        (
            "enq(5) enq(5) enq(5) enq(3) enq(4) enq(6) enq(2) ; deq | enq(1) ;",
            &["backlog-merged"],
        ),
        (
            "enq(0) enq(90) enq(91) enq(92) enq(93) enq(94) enq(95) ; deq | enq(1) ;",
            &["early-outliers"],
        ),
        // The keys 0, 13 and 34 are among those whose enqueues are timed.
        ("enq(1) ; enq(13) | deq ;", &["adapted"]),
    ];
    for (scenario, probes) in table {
        reaches(&calendar, scenario, probes);
    }
}

/// Enough events for tables of eight buckets, helpers that start apart, and counting by sample.
#[test]
fn a_crowd_passes_random_schedules() {
    let crowd = "enq(0) enq(3) enq(3) enq(8) enq(13) enq(13) enq(14) enq(21) enq(34) enq(35) enq(60) enq(61) \
        ; enq(2) enq(13) enq(47) deq deq deq | enq(34) enq(1) deq deq deq deq \
        | deq enq(68) enq(3) deq deq | deq deq enq(0) deq ;";
    let calendar = catalogue::find("calendar").unwrap();
    let schedules = search(&calendar, Engine::Shuttle, crowd).iterations(5000);
    passes(
        schedules,
        &["two-helpers-one-node", "dequeue-met-migration", "adapted"],
    );
}

/// With room for its three events the queue does not reshuffle, as in the paper,
/// and the search needs no bound.
#[test]
fn figure_6_is_linearizable_in_every_interleaving() {
    let driver = Driver::shared(|| Queue::<u64, (), Model>::with_events_per_bucket_on(3))
        .enqueue(|queue, key| queue.enqueue(key, ()))
        .dequeue(|queue| Some(queue.dequeue()?.0));
    let subject = Subject::new("calendar-3", SpecName::Priority).on_model(driver);
    let figure_6 = search(
        &subject,
        Engine::States,
        "enq(10) enq(11) ; deq | deq | enq(1) ;",
    );
    assert_eq!(passes(figure_6, &["dequeue-conflict"]), Coverage::Complete);
}

/// The `priority` spec allows any order among equal keys. This one tells them apart.
fn stable_calendar() -> Subject {
    let spec = Sequential::new(Vec::<(u64, u64)>::new())
        .op(
            "put",
            [Argument::Below(3), Argument::Fresh],
            |events, [key, id]| {
                events.insert(events.partition_point(|event| event.0 <= key), (key, id));
            },
        )
        .op("take", [], |events, []| {
            (!events.is_empty()).then(|| events.remove(0).1)
        });
    let driver = Driver::shared(Queue::<u64, u64, Model>::new_on)
        .op("put", |queue, [key, id]| queue.enqueue(key * 15, id))
        .op("take", |queue, []| queue.dequeue().map(|event| event.1));
    Subject::new("stable-calendar", spec).on_model(driver)
}

#[test]
fn equal_keys_keep_their_order_under_the_engines() {
    let stable = stable_calendar();
    let table: [(&str, &[&str]); 3] = [
        (
            "put(1,1) put(2,2) ; put(1,3) take | put(1,4) ; take take take take",
            &["grew"],
        ),
        (
            "put(1,1) put(1,2) ; put(1,3) take | put(1,4) ; take take take take",
            &["heap"],
        ),
        (
            "; put(0,1) | put(2,2) put(0,3) take ; take take take",
            &["retracted"],
        ),
    ];
    for (scenario, probes) in table {
        reaches(&stable, scenario, probes);
    }
    passes(
        stable.explore(Engine::Shuttle).iterations(10_000),
        &["from-backlog", "rebuilt", "two-helpers-one-node"],
    );
}
