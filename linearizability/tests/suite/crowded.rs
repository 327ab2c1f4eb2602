//! Small histories with so much overlap that a plain search does not finish.

use veriq_linearizability::{Action, Operation, SpecName, check};

use crate::brute_force::{Model, Setup, is_linearization};
use crate::random::cases;
use crate::simulate::Simulation;

type Ask = fn(u64, &mut fastrand::Rng) -> Action;

/// Legal runs, in which `ask` chooses each operation and `timeouts` in 100 never return.
struct Runs {
    setup: Setup,
    operations: usize,
    threads: usize,
    timeouts: u32,
    ask: Ask,
}

impl Runs {
    fn run(&self, seed: u64) -> Vec<Operation> {
        let simulation = Simulation {
            spec: SpecName::Fifo,
            operations: self.operations,
            threads: self.threads,
            enqueues: 50,
            preemption: 0,
            seed,
        };
        let mut operations = simulation.run();
        let mut rng = fastrand::Rng::with_seed(seed);
        operations.sort_by_cached_key(|operation| rng.u64(operation.call..=operation.ret.unwrap()));
        let mut model = Model::new(self.setup);
        for (serial, operation) in (0..).zip(&mut operations) {
            operation.op = (self.ask)(serial, &mut rng);
            operation.ret.take_if(|_| rng.u32(..100) < self.timeouts);
            if !operation.is_pending() || rng.bool() {
                operation.op = model.perform(&operation.op);
            }
        }
        operations
    }

    /// Each run passes with a legal order, and fails if `fault` follows it.
    fn assert_decided(&self, fault: &Action) {
        let Setup { spec, .. } = self.setup;
        let options = self.setup.options().linearization(true);
        for seed in 0..u64::from(cases(4)) {
            println!("{spec}, seed: {seed}");
            let mut operations = self.run(seed);
            let outcome = check(spec, &operations.clone().into(), &options).unwrap();
            let order = outcome.linearization.expect("a pass");
            assert!(is_linearization(self.setup, &operations, &order));

            let end = operations
                .iter()
                .filter_map(|other| other.ret)
                .max()
                .unwrap();
            operations.push(Operation::completed(fault.clone(), end + 1, end + 2));
            let outcome = check(spec, &operations.into(), &options).unwrap();
            assert_eq!(outcome.verdict.name(), "violation");
        }
    }
}

#[test]
fn a_counter_can_have_64_threads_or_timeouts() {
    for (operations, threads, timeouts) in [(90, 64, 0), (300, 20, 20)] {
        let runs = Runs {
            setup: SpecName::Counter.into(),
            operations,
            threads,
            timeouts,
            ask: |_, rng| match rng.bool() {
                true => Action::Increment(rng.i64(1..=5)),
                false => Action::Read(None),
            },
        };
        runs.assert_decided(&Action::Read(Some(7.into())));
    }
}

#[test]
fn a_register_can_have_many_values_and_timeouts() {
    let runs = Runs {
        setup: SpecName::Register.into(),
        operations: 1000,
        threads: 20,
        timeouts: 20,
        ask: |_, rng| {
            let [old, new] = [(); 2].map(|()| Some(rng.u64(..50).into()));
            match rng.u8(..3) {
                0 => Action::Read(None),
                1 => Action::Write(new),
                _ => Action::Cas(Box::new((old, new))),
            }
        },
    };
    runs.assert_decided(&Action::Read(None));
}

#[test]
fn a_stack_can_have_repeated_values() {
    for timeouts in [0, 3] {
        let runs = Runs {
            setup: SpecName::Stack.into(),
            operations: 120,
            threads: 16,
            timeouts,
            ask: |_, rng| match rng.u8(..20) {
                0..10 => Action::enqueue(rng.u64(..10)),
                _ => Action::Dequeue(None),
            },
        };
        runs.assert_decided(&Action::dequeue(10));
    }
}

#[test]
fn a_queue_can_reach_a_capacity_of_32() {
    let runs = Runs {
        setup: Setup {
            capacity: Some(32),
            ..SpecName::Fifo.into()
        },
        operations: 260,
        threads: 8,
        timeouts: 0,
        ask: |serial, rng| match rng.u8(..5) {
            0..3 => Action::enqueue(serial),
            _ => Action::Dequeue(None),
        },
    };
    runs.assert_decided(&Action::Dequeue(None));
}
