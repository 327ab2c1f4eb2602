//! Each violation is caught by every checker, with its name, sentence and witness.

use veriq_linearizability::SpecName::{Fifo, MaxPriority, Multiplicity, Priority, Stack};
use veriq_linearizability::{
    Action, CheckError, Checker, History, Operation, Options, SpecName, Value, check,
};

use crate::notation::{history, outcome, violation};

#[test]
fn violations_are_named_and_explained() {
    let cases: &[(SpecName, &str, &[usize], &str)] = &[
        (
            Fifo,
            "E1 0 1, D1 2 4, D1 3 5, E2 6 7",
            &[0, 1, 2],
            "MultiExt: thread 2's dequeue returned 1, and so did thread 1's dequeue",
        ),
        (
            Multiplicity,
            "E1 0 1, D1 2 4, D1 3 6, D1 5 7",
            &[0, 1, 2, 3],
            "MultiExt: thread 3's dequeue returned 1, which thread 1's dequeue had already taken",
        ),
        (
            Fifo,
            "E1 0 1, E2 2 3, D1 4 5, D- 6 7",
            &[1, 3],
            "MultiDeq: 2 went missing: it never came out, and at the end thread 3's dequeue returned empty",
        ),
        (
            Fifo,
            "E1 0 1, D2 2 3",
            &[1],
            "NotEnq: thread 1's dequeue returned 2, which was never added",
        ),
        (
            Stack,
            "D1 0 1, E1 2 3",
            &[0, 1],
            "NotEnq: thread 0's pop returned 1 before its push was called",
        ),
        (
            Fifo,
            "E1 0 1, D- 2 3",
            &[0, 1],
            "FalseEm: thread 1's dequeue returned empty, but 1 was in the queue during the whole call",
        ),
        (
            Priority,
            "E1 0 1, D- 2 9, E2 3 4, D1 5 6, D2 10 11",
            &[0, 1, 2, 3, 4],
            "FalseEm: thread 1's dequeue returned empty, but 1 or 2 was in the queue at every moment of the call",
        ),
        (
            Fifo,
            "E1 0 1, E2 2 3, D? 4, D- 5 6",
            &[0, 1, 2, 3],
            "FalseEm: thread 3's dequeue returned empty, but 1 or 2 was in the queue at every moment of the call, whatever the pending calls took",
        ),
        (
            Fifo,
            "E1 0 1, E2 2 3, D2 4 5, D? 6",
            &[0, 1, 2],
            "NotOrd: thread 2's dequeue returned 2, but 1 was enqueued before it and was still in the queue",
        ),
        (
            MaxPriority,
            "E1 0 1, E2 2 3, D1 4 5",
            &[0, 1, 2],
            "NotOrd: thread 2's dequeue returned 1, but the larger 2 was in the queue whenever it could take effect",
        ),
        (
            Stack,
            "E1 0 1, E2 2 3, D1 4 5",
            &[0, 1, 2],
            "NotOrd: thread 2's pop returned 1, but 2 was added after it and was still on the stack",
        ),
    ];
    for &(spec, text, witness, expected) in cases {
        for &checker in Checker::ALL {
            let outcome =
                check(spec, &history(text), &Options::default().checker(checker)).unwrap();
            let found = outcome.verdict.violation().expect(text);
            assert_eq!(
                format!("{}: {}", found.kind, found.sentence),
                expected,
                "{checker}"
            );
            assert_eq!(found.witness.operations, witness, "{text}, {checker}");
        }
    }
}

#[test]
fn repeated_values_give_a_part_of_the_shortest_prefix() {
    let history = history("E1 0 1, E1 2 3, D1 4 5, D1 6 7, D1 8 9, E2 8 20, E3 10 11");
    let found = violation(Fifo, &history);
    assert_eq!(
        (found.kind.name(), found.culprit, found.witness.end),
        ("MultiExt", 4, Some(9))
    );
    assert_eq!(found.witness.operations, [0, 1, 2, 3, 4]);
}

#[test]
fn a_small_witness_is_shrunk_and_named_even_without_time() {
    let history = history("D? 0, E1 0 1, E2 2 3, D2 4 5, D1 6 7");
    let outcome = check(
        Fifo,
        &history,
        &Options::default().timeout(std::time::Duration::ZERO),
    )
    .unwrap();
    let found = outcome.verdict.violation().unwrap();
    assert_eq!(
        (found.kind.name(), &found.witness.operations[..]),
        ("NotOrd", &[1, 2, 3, 4][..])
    );
}

#[test]
fn equal_times_overlap() {
    assert!(outcome(Fifo, &history("E1 0 2, D- 2 3")).verdict.is_pass());
    assert!(!outcome(Fifo, &history("E1 0 1, D- 2 3")).verdict.is_pass());
}

#[test]
fn the_largest_time_is_a_time_like_any_other() {
    let max = u64::MAX;
    assert!(
        !outcome(Fifo, &history(&format!("E1 0 1, D- 2 {max}")))
            .verdict
            .is_pass()
    );
    assert!(
        outcome(Fifo, &history(&format!("E1 0 1, D- 2 {max}, D? {max}")))
            .verdict
            .is_pass()
    );
}

#[test]
fn priorities_compare_exactly_across_kinds_of_value() {
    let float = |number: f64| Value::try_from(number).unwrap();
    let ascending = [
        float(-1e30),
        i64::MIN.into(),
        float(-0.5),
        0.into(),
        (u64::MAX - 1).into(),
        u64::MAX.into(),
        float(2f64.powi(64)),
        "a".into(),
        "b".into(),
    ];
    for pair in ascending.windows(2) {
        let actions = [
            Action::Enqueue(pair[0].clone()),
            Action::Enqueue(pair[1].clone()),
            Action::dequeue(pair[0].clone()),
        ];
        let history: History = (0..)
            .zip(actions)
            .map(|(time, op)| Operation::completed(op, time, time))
            .collect();
        assert!(outcome(Priority, &history).verdict.is_pass(), "{pair:?}");
        assert!(
            !outcome(MaxPriority, &history).verdict.is_pass(),
            "{pair:?}"
        );
    }
}

#[test]
fn auto_uses_a_monitor_only_where_it_is_exact() {
    let cases = [
        (Fifo, "E1 0 1, D? 2, D- 3 4", Checker::Monitor),
        (Fifo, "E1 0 1, E1 2 3", Checker::WingGong),
        (Fifo, "E1 0 1, P1 2 3", Checker::WingGong),
        (Priority, "E1 0 1, D? 2, D1 3 4", Checker::Monitor),
        (Priority, "E1 0 1, D? 2, D- 3 4", Checker::Monitor),
        (Stack, "E1 0 1, P1 2 3", Checker::WingGong),
    ];
    for (spec, text, checker) in cases {
        let auto = outcome(spec, &history(text));
        assert_eq!(
            (auto.verdict.name(), auto.checker),
            ("pass", checker),
            "{text}"
        );
        let forced = check(
            spec,
            &history(text),
            &Options::default().checker(Checker::Monitor),
        );
        assert_eq!(
            matches!(forced, Err(CheckError::NoMonitor { .. })),
            checker != Checker::Monitor
        );
    }
}

#[test]
fn malformed_histories_are_refused() {
    let refusal = |spec, text| check(spec, &history(text), &Options::default()).unwrap_err();
    assert_eq!(
        refusal(Fifo, "E1 0 1, D1 3 2"),
        CheckError::ReturnBeforeCall { index: 1 }
    );
    assert_eq!(
        refusal(SpecName::Register, "E1 0 1").to_string(),
        "`enqueue 1` is not an operation of the register spec"
    );
}

/// Popping 1 at once would sink 2 below the push of 3, which has to go under it.
#[test]
fn a_pop_may_have_to_wait_although_nothing_is_in_its_way() {
    let start = "E1 0 1, E2 0 4, E3 3 8, D1 5 20, D2 9 10, D3 11 12";
    let history = history(&format!("{start}, E4 21 22, D? 23, D- 24 25"));
    assert!(outcome(Stack, &history).verdict.is_pass());
}
