//! The model engines reach the rare paths of the timestamp structures.

use veriq_linearizability::{Action, Options, check, format};
use veriq_models::{Driver, Engine, Model, SpecName, Subject, catalogue};

const OVERTAKEN: &str = "enq(1) enq(2) enq(3) enq(4) ; deq | deq deq deq deq deq ;";

const RECLAMATION: &[&str] = &["segment-retired", "page-retired", "page-revisited"];

#[test]
fn small_scenarios_reach_every_rare_path() {
    let table: [(_, _, &[&str]); 8] = [
        ("spsc", "enq(1) peek | deq", &["helped", "free-later"]),
        (
            "mpsc",
            "enq(1) enq(2) enq(3) | deq deq deq",
            &["helped", "free-later"],
        ),
        ("mpsc", "enq(1) | enq(2) | deq", &["refresh-lost-twice"]),
        ("stack", "push(1) push(2) | pop", &["inbox-taken"]),
        (
            "mpmc",
            "enq(1) | deq | deq",
            &["round-helped", "round-lost"],
        ),
        ("mpmc", OVERTAKEN, RECLAMATION),
        ("relaxed", "enq(1) | deq | deq", &["round-lost"]),
        ("relaxed", OVERTAKEN, RECLAMATION),
    ];
    for (subject, scenario, probes) in table {
        for engine in [Engine::States, Engine::Loom] {
            let search = catalogue::find(subject).unwrap().explore(engine);
            let bound = if scenario == OVERTAKEN { 2 } else { 3 };
            let search = search
                .scenario(scenario.parse().unwrap())
                .preemptions(bound);
            let outcome = search.run().unwrap();
            assert!(outcome.is_pass(), "{outcome}");
            for probe in probes {
                assert!(outcome.hits(probe) > 0, "{search} never reached {probe}");
            }
        }
    }
}

#[test]
fn relaxed_gives_one_value_to_two_overlapping_dequeues() {
    let driver = Driver::split(
        veriq::relaxed::queue_on::<u64, Model>,
        |producer, value| producer.enqueue(value),
        |consumer| consumer.dequeue(),
    );
    let search = Subject::new("relaxed-as-fifo", SpecName::Fifo)
        .on_model(driver)
        .explore(Engine::States)
        .scenario("enq(1) ; deq | deq ;".parse().unwrap());
    let failure = search.run().unwrap().failure.expect("1 is shared");
    let saved = failure.replay().to_json();
    let history = format::read(saved.as_bytes()).unwrap().history;

    let takers = history.operations().iter();
    let takers: Vec<_> = takers
        .filter(|operation| operation.op == Action::Dequeue(Some(1.into())))
        .collect();
    let [one, other] = takers[..] else {
        panic!("{saved}")
    };
    assert!(!one.precedes(other) && !other.precedes(one));

    let verdict = |spec| check(spec, &history, &Options::default()).unwrap().verdict;
    assert!(verdict(SpecName::Multiplicity).is_pass());
    assert!(verdict(SpecName::Fifo).violation().is_some());
}
