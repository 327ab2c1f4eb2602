//! Every checker against brute force, and every witness against its definition.

use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;
use veriq_linearizability::{
    Action, CheckError, Checker, History, Operation, SpecName, Value, Verdict, Witness, check,
};

use crate::brute_force::{Setup, is_linearizable, is_linearization};
use crate::random::{Mix, Tally, cases, for_all, histories};

const QUEUES_AND_STACKS: [SpecName; 5] = [
    SpecName::Fifo,
    SpecName::Priority,
    SpecName::MaxPriority,
    SpecName::Multiplicity,
    SpecName::Stack,
];

fn element(operation: &Operation) -> Option<&Value> {
    match &operation.op {
        Action::Enqueue(value) => Some(value),
        Action::Dequeue(value) | Action::Peek(value) => {
            value.as_ref().filter(|_| !operation.is_pending())
        }
        _ => None,
    }
}

/// The witness fails, and nothing that its kind allows to be dropped can be.
fn verify_witness(
    spec: Setup,
    checker: Checker,
    history: &History,
    witness: &Witness,
    is_linearizable: fn(Setup, &[Operation]) -> bool,
) -> TestCaseResult {
    let part = witness.extract(history);
    let part = part.operations();
    prop_assert!(witness.minimal);
    prop_assert!(
        !is_linearizable(spec, part),
        "the witness passes: {witness:?}"
    );
    // Another key, or another member of a set, may have failed earlier.
    let has_parts =
        matches!(spec.spec, SpecName::Kv | SpecName::Set) || matches!(part[0].op, Action::Keyed(_));
    if has_parts || (spec.capacity.is_some() && witness.end.is_none()) {
        return Ok(());
    }
    if let Some(end) = witness.end {
        // stateright's tester does not tell where it got stuck.
        if checker == Checker::Stateright && spec.spec == SpecName::Register {
            return Ok(());
        }
        let earlier = history
            .operations()
            .iter()
            .filter(|operation| operation.call < end);
        let earlier = earlier.map(|operation| Operation {
            ret: operation.ret.filter(|&ret| ret < end),
            ..operation.clone()
        });
        prop_assert!(
            is_linearizable(spec, &earlier.collect::<Vec<_>>()),
            "not the earliest"
        );
        return Ok(());
    }
    let last_return = part.iter().filter_map(|operation| operation.ret).max();
    let is_taken = |value| {
        part.iter()
            .any(|other| matches!(other.op, Action::Dequeue(_)) && element(other) == Some(value))
    };
    let has_leftover = part
        .iter()
        .any(|operation| matches!(&operation.op, Action::Enqueue(value) if !is_taken(value)));
    for (index, operation) in history.operations().iter().enumerate() {
        let same_value = element(operation).is_some()
            && part.iter().any(|kept| element(kept) == element(operation));
        let could_help = has_leftover
            && matches!(operation.op, Action::Dequeue(_))
            && operation.is_pending()
            && Some(operation.call) <= last_return;
        prop_assert!(!(same_value || could_help) || witness.operations.contains(&index));
    }
    for (place, dropped) in part.iter().enumerate() {
        if element(dropped).is_some() || !dropped.is_pending() {
            let mut rest = part.to_vec();
            rest.remove(place);
            rest.retain(|other| element(dropped).is_none() || element(other) != element(dropped));
            prop_assert!(is_linearizable(spec, &rest), "{dropped:?} can be dropped");
        }
    }
    Ok(())
}

fn agree_with_brute_force(spec: impl Into<Setup>, mix: Mix, count: u32) {
    let spec = spec.into();
    println!("{spec:?}, {mix:?}");
    let tally = Tally::default();
    let must_have_monitor = spec.spec == SpecName::Mutex
        || (QUEUES_AND_STACKS.contains(&spec.spec)
            && !mix.peeks
            && !mix.keys
            && spec.capacity.is_none());
    for_all(cases(count), histories(spec, mix, 4..10), |history| {
        let expected = is_linearizable(spec, history.operations());
        tally.count(expected);
        for &checker in Checker::ALL {
            let options = spec.options().checker(checker).linearization(true);
            let outcome = match check(spec.spec, &history, &options) {
                Err(CheckError::NoMonitor { .. }) if !must_have_monitor => continue,
                outcome => outcome?,
            };
            prop_assert_eq!(outcome.verdict.is_pass(), expected, "{}", checker);
            match outcome.verdict {
                Verdict::Pass => {
                    let order = outcome.linearization.expect("it was asked for");
                    prop_assert!(
                        is_linearization(spec, history.operations(), &order),
                        "{checker}: {order:?}"
                    );
                }
                Verdict::Violation(violation) => {
                    prop_assert!(violation.witness.operations.contains(&violation.culprit));
                    verify_witness(spec, checker, &history, &violation.witness, is_linearizable)?;
                }
                Verdict::Undecided(limit) => prop_assert!(false, "{checker} reached its {limit}"),
            }
        }
        Ok(())
    });
    tally.assert_both_are_common();
}

#[test]
fn distinct_values() {
    for spec in QUEUES_AND_STACKS {
        agree_with_brute_force(spec, Mix::default(), 1500);
    }
}

#[test]
fn pending_calls() {
    for &spec in SpecName::ALL {
        agree_with_brute_force(spec, Mix::PENDING, 1500);
    }
}

#[test]
fn peeks() {
    for spec in QUEUES_AND_STACKS {
        agree_with_brute_force(spec, Mix::PEEKS, 1500);
    }
}

#[test]
fn repeated_values() {
    for &spec in SpecName::ALL {
        agree_with_brute_force(spec, Mix::REPEATS, 1500);
    }
}

#[test]
fn equal_priorities() {
    for spec in [SpecName::Priority, SpecName::MaxPriority] {
        for mix in [Mix::PENDING, Mix::REPEATS] {
            agree_with_brute_force(
                Setup {
                    ties: true,
                    ..spec.into()
                },
                mix,
                500,
            );
        }
    }
}

#[test]
fn capacities() {
    for spec in QUEUES_AND_STACKS {
        for (capacity, mix) in [(1, Mix::REPEATS), (2, Mix::PENDING)] {
            let ties = spec == SpecName::Priority;
            agree_with_brute_force(
                Setup {
                    capacity: Some(capacity),
                    ties,
                    ..spec.into()
                },
                mix,
                300,
            );
        }
    }
}

#[test]
fn initial_values() {
    for spec in [SpecName::Register, SpecName::Counter] {
        agree_with_brute_force(
            Setup {
                initial: Some(1),
                ..spec.into()
            },
            Mix::REPEATS,
            500,
        );
    }
}

#[test]
fn an_object_for_each_key() {
    for &spec in SpecName::ALL {
        if !matches!(spec, SpecName::Kv | SpecName::Multiplicity) {
            agree_with_brute_force(
                spec,
                Mix {
                    keys: true,
                    ..Mix::REPEATS
                },
                300,
            );
        }
    }
}

fn wing_gong_passes(setup: Setup, operations: &[Operation]) -> bool {
    let options = setup.options().checker(Checker::WingGong);
    check(setup.spec, &operations.to_vec().into(), &options)
        .unwrap()
        .verdict
        .is_pass()
}

/// Too long for brute force. A pass is proved by its order, and a violation by its witness.
fn agree_with_wing_gong(setup: Setup, mix: Mix, count: u32) {
    println!("{setup:?}, {mix:?}");
    let tally = Tally::default();
    for_all(cases(count), histories(setup, mix, 10..30), |history| {
        let auto = check(setup.spec, &history, &setup.options().linearization(true))?;
        prop_assert_eq!(
            auto.verdict.is_pass(),
            wing_gong_passes(setup, history.operations())
        );
        tally.count(auto.verdict.is_pass());
        match (auto.verdict.violation(), &auto.linearization) {
            (Some(violation), _) => verify_witness(
                setup,
                Checker::Auto,
                &history,
                &violation.witness,
                wing_gong_passes,
            )?,
            (None, order) => {
                let order = order.as_ref().expect("a pass");
                prop_assert!(is_linearization(setup, history.operations(), order));
            }
        }
        Ok(())
    });
    tally.assert_both_are_common();
}

#[test]
fn monitors_agree_with_wing_gong_on_longer_histories() {
    for spec in QUEUES_AND_STACKS {
        for mix in [Mix::default(), Mix::PENDING] {
            agree_with_wing_gong(spec.into(), mix, 1000);
        }
    }
    agree_with_wing_gong(
        Setup {
            ties: true,
            ..SpecName::Priority.into()
        },
        Mix::PENDING,
        500,
    );
    agree_with_wing_gong(SpecName::Mutex.into(), Mix::PENDING, 500);
}

#[test]
fn the_fifo_search_agrees_with_wing_gong_on_longer_histories() {
    for mix in [Mix::PEEKS, Mix::REPEATS] {
        agree_with_wing_gong(SpecName::Fifo.into(), mix, 1000);
    }
}

/// Its search looks ahead, and skips configurations that differ only far from the head.
#[test]
fn a_bounded_fifo_queue_agrees_with_brute_force_on_longer_histories() {
    for (capacity, mix) in [(3, Mix::default()), (4, Mix::REPEATS)] {
        let setup = Setup {
            capacity: Some(capacity),
            ..SpecName::Fifo.into()
        };
        let tally = Tally::default();
        for_all(cases(500), histories(setup, mix, 10..16), |history| {
            let expected = is_linearizable(setup, history.operations());
            tally.count(expected);
            prop_assert_eq!(wing_gong_passes(setup, history.operations()), expected);
            Ok(())
        });
        tally.assert_both_are_common();
    }
}

/// A peek that takes effect as early as it can would keep 1 from sinking under 2.
#[test]
fn a_peek_of_a_stack_may_have_to_wait() {
    let history = crate::notation::history("P2 0 2, E1 1 1, E2 0 2, P2 4 4");
    assert!(
        crate::notation::outcome(SpecName::Stack, &history)
            .verdict
            .is_pass()
    );
}
