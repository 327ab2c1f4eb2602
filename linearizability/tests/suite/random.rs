//! Random histories: legal runs, stretched in time and then spoiled a little.

use std::cell::Cell;
use std::fmt::Debug;
use std::ops::Range;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestCaseResult, TestRunner};
use veriq_linearizability::{Action, History, Operation, SpecName, Value};

use crate::brute_force::{Model, Setup};

/// Runs `test` on `cases` inputs. `PROPTEST_RNG_SEED` chooses other ones.
pub fn for_all<T: Debug>(
    cases: u32,
    inputs: impl Strategy<Value = T>,
    test: impl Fn(T) -> TestCaseResult,
) {
    let mut config = Config {
        cases,
        failure_persistence: None,
        ..Config::default()
    };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1993);
    }
    println!("seed: {}", config.rng_seed);
    if let Err(failure) = TestRunner::new(config).run(&inputs, test) {
        panic!(
            "{}",
            failure
                .to_string()
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        );
    }
}

/// How many histories each combination gets. `VERIQ_CASES` asks for another number.
pub fn cases(usual: u32) -> u32 {
    std::env::var("VERIQ_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

/// Counts verdicts, so that a generator that only makes one kind cannot go unnoticed.
#[derive(Default)]
pub struct Tally([Cell<u32>; 2]);

impl Tally {
    pub fn count(&self, passed: bool) {
        self.0[usize::from(passed)].update(|count| count + 1);
    }

    pub fn assert_both_are_common(&self) {
        let [violations, passes] = [self.0[0].get(), self.0[1].get()];
        println!("{passes} passes, {violations} violations");
        assert!(passes.min(violations) * 8 > passes + violations);
    }
}

/// What a history may contain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mix {
    pub pending: bool,
    pub repeats: bool,
    pub peeks: bool,
    /// Whether it is of two objects.
    pub keys: bool,
}

impl Mix {
    pub const PENDING: Self = Self {
        pending: true,
        repeats: false,
        peeks: false,
        keys: false,
    };
    pub const PEEKS: Self = Self {
        peeks: true,
        ..Self::PENDING
    };
    pub const REPEATS: Self = Self {
        repeats: true,
        ..Self::PEEKS
    };
}

/// The dice for one operation.
#[derive(Clone, Debug)]
struct Dice {
    kind: u8,
    value: u8,
    pause: u64,
    before: u64,
    after: u64,
    pending: bool,
}

fn dice() -> impl Strategy<Value = Dice> {
    let reach = || prop_oneof![6 => 0..3_u64, 2 => 0..8_u64, 1 => 0..20_u64];
    (
        0..10_u8,
        0..60_u8,
        0..4_u64,
        reach(),
        reach(),
        prop::bool::weighted(0.15),
    )
        .prop_map(|(kind, value, pause, before, after, pending)| Dice {
            kind,
            value,
            pause,
            before,
            after,
            pending,
        })
}

fn action(setup: Setup, mix: Mix, serial: usize, dice: &Dice, added: &[Value]) -> Action {
    let small = u64::from(dice.value % 3);
    let fresh = if mix.repeats {
        small
    } else {
        u64::from(dice.value) * 1000 + serial as u64
    };
    let content = |number: u64| (number > 0).then(|| Value::from(number));
    let entry = || {
        let text = ["a", "b", "ab", "", "é"][usize::from(dice.value % 5)];
        Box::new((Value::from(u64::from(dice.value > 45)), text.to_owned()))
    };
    let result = (dice.value >= 30).then_some(true);
    match (setup.spec, dice.kind) {
        (SpecName::Mutex, _) => Action::Acquire,
        (SpecName::Counter, 0..5) => {
            Action::Increment(small as i64 + 1 - 2 * i64::from(mix.repeats))
        }
        (SpecName::Counter, _) => Action::Read(None),
        (SpecName::Set, 0..=3) => Action::Insert(small.into(), result),
        (SpecName::Set, 4 | 5) => Action::Remove(small.into(), result),
        (SpecName::Set, 6) => Action::Contains(small.into(), true),
        (SpecName::Set, _) => Action::Members(Box::new([])),
        (SpecName::Register, 0 | 1) if !mix.repeats => Action::Write(content(fresh)),
        (SpecName::Kv, 9) => Action::KeyDelete(entry().0),
        (SpecName::Sequence, 0..5) => Action::append(fresh),
        (SpecName::Sequence, 5..8) => Action::get(u64::from(dice.value % 4), None),
        (SpecName::Sequence, _) => {
            let known = added
                .get(usize::from(dice.value % 3))
                .filter(|_| !mix.repeats);
            Action::index(known.cloned().unwrap_or(small.into()), None)
        }
        (SpecName::Register, 0..3) => Action::Write(content(small)),
        (SpecName::Register, 3..=7) => Action::Read(None),
        (SpecName::Register, _) => Action::Cas(Box::new((
            content(small),
            content(u64::from(dice.value / 20)),
        ))),
        (SpecName::Kv, 4 | 5) if mix.repeats => {
            let (key, new) = *entry();
            let old = ["", "a", "ab"][small as usize];
            Action::Cas(Box::new((Some(old.into()), Some(new.into())))).keyed(key)
        }
        (SpecName::Kv, 0) => Action::KeyPut(entry()),
        (SpecName::Kv, 1..5) => Action::KeyAppend(entry()),
        (SpecName::Kv, _) => Action::KeyGet(entry()),
        (_, 0..5) if setup.ties => Action::enqueue(Value::list([
            u64::from(dice.value / 20).into(),
            fresh.into(),
        ])),
        (_, 0..5) => Action::enqueue(fresh),
        (_, 8..) if mix.peeks => Action::Peek(None),
        _ => Action::Dequeue(None),
    }
}

fn legal_run(setup: Setup, mix: Mix, rolls: &[Dice]) -> Vec<Operation> {
    let (mut model, mut added, mut now) = (Model::new(setup), Vec::new(), 20);
    let mut operations: Vec<Operation> = Vec::new();
    for (serial, dice) in rolls.iter().enumerate() {
        let op = match operations.last().map(|last| &last.op) {
            Some(shared @ Action::Dequeue(_))
                if setup.spec == SpecName::Multiplicity && dice.kind == 5 =>
            {
                shared.clone()
            }
            _ => {
                now += dice.pause;
                let action = action(setup, mix, serial, dice, &added);
                model.perform(&if mix.keys {
                    action.keyed(u64::from(dice.value % 7 < 2))
                } else {
                    action
                })
            }
        };
        if let Action::Append(value) = &op {
            added.push(value.clone());
        }
        let ret = (!(mix.pending && dice.pending)).then_some(now + dice.after);
        operations.push(Operation {
            thread: None,
            op,
            call: now - dice.before,
            ret,
        });
    }
    operations
}

/// Swaps what the first dequeues from two places on returned, which keeps set semantics likely.
fn swap_results(operations: &mut [Operation], first: usize, second: usize) {
    let next = |start| {
        (start..operations.len())
            .find(|&index| matches!(operations[index].op, Action::Dequeue(Some(_))))
    };
    if let Some((first, second)) = next(first).zip(next(second))
        && let Ok([first, second]) = operations.get_disjoint_mut([first, second])
    {
        std::mem::swap(&mut first.op, &mut second.op);
    }
}

/// Histories of `length` operations. Times are small, so many of them are equal.
pub fn histories(
    setup: impl Into<Setup>,
    mix: Mix,
    length: Range<usize>,
) -> impl Strategy<Value = History> {
    let setup = setup.into();
    let faults = prop::collection::vec((0..10_u8, any::<Index>(), any::<Index>()), 1..8);
    (
        prop::collection::vec(dice(), length),
        faults,
        any::<Index>(),
    )
        .prop_map(move |(rolls, faults, turn)| {
            let mut operations = legal_run(setup, mix, &rolls);
            for (kind, first, second) in faults {
                let (first, second) = (
                    first.index(operations.len()),
                    second.index(operations.len()),
                );
                let (one, other) = (operations[first].op.clone(), operations[second].op.clone());
                match kind {
                    0 if operations.len() > 1 => drop(operations.remove(first)),
                    2..5 => swap_results(&mut operations, first, second),
                    1 if !matches!(other, Action::Enqueue(_)) => operations[first].op = other,
                    _ => (operations[first].op, operations[second].op) = (other, one),
                }
            }
            let turn = turn.index(operations.len());
            operations.rotate_left(turn);
            operations.into()
        })
}
