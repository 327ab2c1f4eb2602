//! Every checker against brute force, and every witness against its definition.

use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;
use veriq_linearizability::{
    Action, CheckError, Checker, History, Operation, Options, SpecName, Value, Verdict, Witness,
    check,
};

use crate::brute_force::{is_linearizable, is_linearization};
use crate::random::{Mix, Tally, for_all, histories};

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
    spec: SpecName,
    history: &History,
    witness: &Witness,
    is_linearizable: fn(SpecName, &[Operation]) -> bool,
) -> TestCaseResult {
    let part = witness.extract(history);
    let part = part.operations();
    prop_assert!(witness.minimal);
    prop_assert!(
        !is_linearizable(spec, part),
        "the witness passes: {witness:?}"
    );
    if let Some(end) = witness.end {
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
            "not the shortest"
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

fn agree_with_brute_force(spec: SpecName, mix: Mix) {
    println!("{spec}, {mix:?}");
    let tally = Tally::default();
    let takes_pending = matches!(spec, SpecName::Fifo | SpecName::Multiplicity);
    let must_have_monitor = !mix.peeks && (takes_pending || !mix.pending);
    for_all(2000, histories(spec, mix, 4..10), |history| {
        let expected = is_linearizable(spec, history.operations());
        tally.count(expected);
        for &checker in Checker::ALL {
            let options = Options::default().checker(checker).linearization(true);
            let outcome = match check(spec, &history, &options) {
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
                    verify_witness(spec, &history, &violation.witness, is_linearizable)?;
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
        agree_with_brute_force(spec, Mix::default());
    }
}

#[test]
fn pending_calls() {
    for &spec in SpecName::ALL {
        agree_with_brute_force(
            spec,
            Mix {
                pending: true,
                ..Mix::default()
            },
        );
    }
}

#[test]
fn peeks() {
    for spec in QUEUES_AND_STACKS {
        agree_with_brute_force(
            spec,
            Mix {
                pending: true,
                peeks: true,
                repeats: false,
            },
        );
    }
}

#[test]
fn repeated_values() {
    for &spec in SpecName::ALL {
        agree_with_brute_force(
            spec,
            Mix {
                pending: true,
                peeks: true,
                repeats: true,
            },
        );
    }
}

fn wing_gong_passes(spec: SpecName, operations: &[Operation]) -> bool {
    let options = Options::default().checker(Checker::WingGong);
    check(spec, &operations.to_vec().into(), &options)
        .unwrap()
        .verdict
        .is_pass()
}

/// Too long for brute force. A pass is proved by its order, and a violation by its witness.
#[test]
fn monitors_agree_with_wing_gong_on_longer_histories() {
    for spec in QUEUES_AND_STACKS {
        for pending in [false, true] {
            let tally = Tally::default();
            for_all(
                1000,
                histories(
                    spec,
                    Mix {
                        pending,
                        ..Mix::default()
                    },
                    10..30,
                ),
                |history| {
                    let options = Options::default().linearization(true);
                    let auto = check(spec, &history, &options)?;
                    let searched = check(spec, &history, &options.checker(Checker::WingGong))?;
                    prop_assert_eq!(auto.verdict.name(), searched.verdict.name());
                    tally.count(auto.verdict.is_pass());
                    match (auto.verdict.violation(), &auto.linearization) {
                        (Some(violation), _) => {
                            verify_witness(spec, &history, &violation.witness, wing_gong_passes)?
                        }
                        (None, order) => {
                            let order = order.as_ref().expect("a pass");
                            prop_assert!(is_linearization(spec, history.operations(), order));
                        }
                    }
                    Ok(())
                },
            );
            tally.assert_both_are_common();
        }
    }
}
