//! Histories like those of real threads: long, and with preempted operations.

use veriq_linearizability::{Action, Checker, History, Operation, Options, SpecName, check};

use crate::brute_force::is_linearization;
use crate::notation::{outcome, violation};
use crate::simulate::{Simulation, plant_swap};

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
