//! Histories like those of real threads: long, and with preempted operations.

use std::collections::BTreeSet;

use veriq_linearizability::{Action, Checker, History, Operation, Options, SpecName, check};

use crate::brute_force::{Model, is_linearization};
use crate::notation::{outcome, violation};
use crate::random::cases;
use crate::simulate::{Simulation, crash, plant_swap};

fn simulate(spec: SpecName, operations: usize, enqueues: u32, seed: u64) -> Vec<Operation> {
    println!("{spec}, seed: {seed}");
    Simulation {
        spec,
        operations,
        threads: 8,
        enqueues,
        preemption: 2000,
        seed,
    }
    .run()
}

#[test]
fn monitors_order_long_runs_and_catch_one_swap() {
    for spec in [
        SpecName::Fifo,
        SpecName::Multiplicity,
        SpecName::Priority,
        SpecName::MaxPriority,
        SpecName::Stack,
    ] {
        for (seed, enqueues) in [(1, 45), (2, 52)] {
            let mut operations = simulate(spec, 30_000, enqueues, seed);
            let passed = outcome(spec, &operations.clone().into());
            assert_eq!(passed.checker, Checker::Monitor);
            assert!(is_linearization(
                spec,
                &operations,
                &passed.linearization.unwrap()
            ));

            plant_swap(&mut operations, 5000);
            let history = History::from(operations);
            let witness = violation(spec, &history).witness;
            assert!(
                witness.minimal && witness.operations.len() <= 8,
                "{witness:?}"
            );
            assert!(!outcome(spec, &witness.extract(&history)).verdict.is_pass());
        }
    }
}

#[test]
fn wing_gong_takes_thousands_of_operations() {
    let options = Options::default()
        .checker(Checker::WingGong)
        .linearization(true);
    for spec in [SpecName::Fifo, SpecName::Priority, SpecName::Sequence] {
        let operations = simulate(spec, 5000, 48, 3);
        let order = check(spec, &operations.clone().into(), &options)
            .unwrap()
            .linearization;
        assert!(is_linearization(spec, &operations, &order.unwrap()));
    }
}

#[test]
fn a_wrong_read_at_the_end_of_a_long_sequence_is_found() {
    let mut operations = simulate(SpecName::Sequence, 5000, 48, 4);
    let end = operations[operations.len() - 1].ret.unwrap();
    operations.push(Operation::completed(
        Action::get(100, None),
        end + 1,
        end + 2,
    ));
    assert_eq!(
        violation(SpecName::Sequence, &operations.into()).culprit,
        5000
    );
}

/// One empty dequeue that a relay of 20,000 elements covers needs every one of them.
#[test]
fn a_long_witness_is_minimal_without_a_long_search() {
    let relay = (0..20_000_u64).flat_map(|value| {
        let time = 4 * value;
        [
            Operation::completed(Action::enqueue(value), time, time + 1),
            Operation::completed(Action::dequeue(value), time + 6, time + 7),
        ]
    });
    let mut history: History = relay.collect();
    history.push(Operation::completed(Action::Dequeue(None), 2, 80_000));
    let found = violation(SpecName::Fifo, &history);
    assert_eq!(
        (found.kind.name(), found.witness.operations.len()),
        ("FalseEm", history.len())
    );
    assert!(found.witness.minimal);
}

fn is_dequeue(action: &Action) -> bool {
    matches!(action, Action::Dequeue(_))
}

#[track_caller]
fn assert_passes(spec: SpecName, operations: &[Operation]) {
    let order = outcome(spec, &operations.to_vec().into()).linearization;
    assert!(is_linearization(spec, operations, &order.expect("a pass")));
}

#[test]
fn monitors_find_what_the_pending_dequeues_took() {
    for spec in [SpecName::Fifo, SpecName::Priority, SpecName::Stack] {
        for (seed, period) in [(5, 200), (6, 20)] {
            let mut operations = simulate(spec, 6000, 49, seed);
            crash(&mut operations, period, is_dequeue);
            assert_passes(spec, &operations);

            // Without half of those dequeues, elements have vanished.
            let mut turn = 0;
            operations.retain(|operation| {
                turn += usize::from(operation.is_pending());
                !operation.is_pending() || turn % 2 == 0
            });
            let history = History::from(operations);
            let failed = outcome(spec, &history);
            let witness = &failed.verdict.violation().unwrap().witness;
            assert_eq!(failed.checker, Checker::Monitor);
            assert!(
                witness.minimal && witness.operations.len() < 40,
                "{witness:?}"
            );
        }
    }
}

/// A legal run with the times of a simulated one, in which `ask` chooses each operation.
fn rerun(
    spec: SpecName,
    seed: u64,
    ask: impl Fn(u64, &mut fastrand::Rng) -> Action,
) -> Vec<Operation> {
    let mut operations = simulate(SpecName::Fifo, 3000, 50, seed);
    let mut rng = fastrand::Rng::with_seed(seed);
    operations.sort_by_cached_key(|operation| rng.u64(operation.call..=operation.ret.unwrap()));
    let mut model = Model::new(spec.into());
    for (serial, operation) in (0..).zip(&mut operations) {
        operation.op = model.perform(&ask(serial, &mut rng));
    }
    operations
}

#[test]
fn a_fifo_queue_can_have_peeks_and_repeated_values() {
    for values in [10, u64::MAX] {
        let mut operations = rerun(SpecName::Fifo, 7, |serial, rng| match rng.u8(..10) {
            0..5 => Action::enqueue(serial % values),
            5 => Action::Peek(None),
            _ => Action::Dequeue(None),
        });
        crash(&mut operations, 200, is_dequeue);
        assert_passes(SpecName::Fifo, &operations);
        let end = operations
            .iter()
            .filter_map(|operation| operation.ret)
            .max()
            .unwrap();
        let late = |op, turn| Operation::completed(op, end + turn, end + turn);
        operations.extend([
            late(Action::enqueue("z"), 1),
            late(Action::Peek(Some("z".into())), 2),
        ]);
        assert_eq!(
            violation(SpecName::Fifo, &operations.into()).kind.name(),
            "NotOrd"
        );
    }
}

#[test]
fn a_register_can_have_many_writes_that_timed_out() {
    for values in [5, u64::MAX] {
        let mut operations = rerun(SpecName::Register, 8, |serial, rng| {
            if rng.bool() {
                Action::Write(Some((serial % values).into()))
            } else {
                Action::Read(None)
            }
        });
        crash(&mut operations, 5, |action| {
            matches!(action, Action::Write(_))
        });
        assert_passes(SpecName::Register, &operations);
        let stale = operations
            .iter()
            .rposition(|operation| matches!(operation.op, Action::Read(_)));
        operations[stale.unwrap()].op = Action::Read(None);
        let witness = violation(SpecName::Register, &operations.into()).witness;
        assert_eq!(witness.operations.len(), 2);
    }
}

/// A legal run stays legal however many of its dequeues never return.
#[test]
fn crashes_raise_no_false_alarm() {
    for seed in 0..u64::from(cases(60)) {
        println!("seed: {seed}");
        for spec in [SpecName::Priority, SpecName::Stack] {
            let threads = 4 << (seed % 4);
            let mut operations = Simulation {
                spec,
                operations: 1000,
                threads,
                enqueues: 50,
                preemption: seed % 3 * 50,
                seed,
            }
            .run();
            crash(&mut operations, 5 + seed as usize % 50, is_dequeue);
            assert_passes(spec, &operations);
        }
    }
}

/// The results that need the writes are far apart, so no slice near the last one fails.
#[test]
fn a_write_that_timed_out_takes_effect_only_once() {
    let mut operations = rerun(SpecName::Register, 9, |serial, rng| {
        if rng.bool() {
            Action::Write(Some((serial % 20).into()))
        } else {
            Action::Read(None)
        }
    });
    crash(&mut operations, 10, |action| {
        matches!(action, Action::Write(_))
    });
    let rare = || Some("rare".into());
    operations.extend([0, 1].map(|call| Operation::pending(Action::Write(rare()), call)));
    // Each of these reads can come just before the write whose times it has.
    for start in [500, 1500] {
        let is_write = |other: &&Operation| matches!(other.op, Action::Write(_));
        let mut writes = operations[start..].iter().filter(is_write);
        let write = writes.find(|write| !write.is_pending()).unwrap();
        operations.push(Operation {
            op: Action::Read(rare()),
            ..write.clone()
        });
    }
    assert_passes(SpecName::Register, &operations);

    let end = operations.iter().filter_map(|other| other.ret).max();
    let time = end.unwrap() + 1;
    operations.push(Operation::completed(Action::Read(rare()), time, time));
    let history = History::from(operations);
    let found = violation(SpecName::Register, &history);
    assert_eq!(found.culprit, history.len() - 1);
    assert!(found.witness.operations.len() < 30, "{:?}", found.witness);
    let witness = found.witness.extract(&history);
    assert!(!outcome(SpecName::Register, &witness).verdict.is_pass());
}

/// All pops of a drain that overlaps another operation are waiting at once.
#[test]
fn thousands_of_removals_can_overlap_each_other_and_pending_ones() {
    for spec in [SpecName::Priority, SpecName::Stack] {
        let mut operations = simulate(spec, 6000, 70, 10);
        crash(&mut operations, 50, is_dequeue);
        let end = operations.iter().filter_map(|other| other.ret).max();
        let time = end.unwrap() + 1;
        let mut left = BTreeSet::new();
        for operation in &operations {
            if let Action::Enqueue(value) | Action::Dequeue(Some(value)) = &operation.op
                && !left.remove(value)
            {
                left.insert(value.clone());
            }
        }
        let results = left.into_iter().map(Some).chain([None]);
        let drain = results.map(|value| Operation::completed(Action::Dequeue(value), time, time));
        operations.extend(drain);
        assert_passes(spec, &operations);

        // Each pending dequeue is needed already, so none can have taken this one.
        operations.swap_remove(6000);
        let history = History::from(operations);
        let witness = violation(spec, &history).witness.extract(&history);
        assert!(witness.len() < 200, "{spec}: {}", witness.len());
        assert!(!outcome(spec, &witness).verdict.is_pass());
    }
}

#[test]
fn a_growing_set_can_be_read_whole_while_additions_time_out() {
    let mut operations = rerun(SpecName::Set, 11, |serial, rng| match rng.u8(..30) {
        0 => Action::Members(Box::new([])),
        _ => Action::Insert(serial.into(), None),
    });
    crash(&mut operations, 20, |action| {
        matches!(action, Action::Insert(..))
    });
    assert_passes(SpecName::Set, &operations);
}
