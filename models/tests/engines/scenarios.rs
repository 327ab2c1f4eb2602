//! Scenarios: their syntax, a subject's rules, generation and shrinking.

use proptest::prelude::any;
use proptest::test_runner::TestRunner;
use veriq_models::{Engine, Scenario, Sketch, catalogue};

use crate::{passes, search};

#[test]
fn text_is_normalised_and_reads_back() {
    for (text, normal) in [
        ("ENQ( 1 )enq(2)|deq()\n deq", "enq(1) enq(2) | deq deq"),
        (";deq;deq", "; deq ; deq"),
        ("put(1, 2);get(1);", "put(1,2) ; get(1) ;"),
        (" ; deq ; ", "deq"),
    ] {
        let parsed: Scenario = text.parse().unwrap();
        assert_eq!(parsed.to_string(), normal);
        assert_eq!(normal.parse::<Scenario>().unwrap(), parsed);
    }
}

#[test]
fn errors_name_the_cause() {
    for (text, cause) in [
        ("", "thread 0 has no operation"),
        ("deq | | deq", "thread 1 has no operation"),
        ("enq(1) ; deq", "none or two"),
        ("a | b ; c ; d", "middle phase"),
        ("enq(1", "not closed"),
        ("enq(-1)", "no whole number"),
        ("enq 1", "found '1'"),
        ("deq, deq", "found ','"),
        (&"deq|".repeat(64), "more than 64 threads"),
        (&"deq ".repeat(30_000), "longer than"),
        ("enq | deq", "write it as `enq(1)`"),
        ("enq(1) | take", "no operation `take`, only enq, deq"),
        ("deq | deq", "only one thread may call `deq`, and here 2 do"),
        ("enq(1) | enq(2) | enq(3) | enq(4) | deq", "1 to 4 threads"),
    ] {
        let mpsc = catalogue::find("mpsc").unwrap();
        let run = text
            .parse()
            .and_then(|scenario| mpsc.explore(Engine::Loom).scenario(scenario).run());
        let error = run.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn sketches_keep_every_subjects_rules() {
    for subject in catalogue::subjects()
        .iter()
        .filter(|subject| !subject.is_faulty())
    {
        let runs = TestRunner::deterministic().run(&any::<Sketch>(), |sketch| {
            if let Ok(scenario) = subject.scenario(&sketch) {
                passes(search(subject, Engine::Shuttle, &scenario.to_string()).iterations(1));
            }
            Ok(())
        });
        runs.unwrap();
    }
}

#[test]
fn quickcheck_shrinks_a_sketch() {
    let mpsc = catalogue::find("mpsc").unwrap();
    let size = |sketch: &Sketch| mpsc.scenario(sketch).unwrap().operations();
    let mut sketch: Sketch = quickcheck::Arbitrary::arbitrary(&mut quickcheck::Gen::new(10));
    while let Some(smaller) =
        quickcheck::Arbitrary::shrink(&sketch).find(|smaller| size(smaller) < size(&sketch))
    {
        sketch = smaller;
    }
    assert_eq!(size(&sketch), 2, "{sketch:?}");
}
