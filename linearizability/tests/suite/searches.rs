//! Users' specs, stateright's specs and the limits of a search.

use std::time::Duration;

use proptest::prelude::*;
use stateright::semantics::vec::{VecOp, VecRet};
use veriq_linearizability::stateright::{Call, Sequential};
use veriq_linearizability::{
    Action, Checker, History, Limit, Operation, Options, Spec, SpecName, Verdict, check, check_with,
};

use crate::brute_force::is_linearizable;
use crate::random::{Mix, Tally, for_all, histories};

/// Remembers the order of its operations, so that no two orders look alike. 0 is never legal.
struct Log;

impl Spec for Log {
    type Op = u64;
    type State = Vec<u64>;

    fn initial(&self) -> Vec<u64> {
        Vec::new()
    }

    fn step(&self, log: &Vec<u64>, &entry: &u64) -> Option<Vec<u64>> {
        (entry != 0).then(|| [&log[..], &[entry]].concat())
    }

    fn step_pending(&self, log: &Vec<u64>, entry: &u64) -> Option<Vec<u64>> {
        self.step(log, entry)
    }
}

#[test]
fn a_limit_leaves_a_hopeless_search_undecided() {
    let history: History<u64> = (0..30)
        .map(|entry| Operation::completed(entry, 0, 1))
        .collect();
    let verdict = |options: Options| check_with(&Log, &history, &options).unwrap().verdict;
    let moment = Duration::from_millis(20);
    for checker in [Checker::WingGong, Checker::Stateright] {
        let options = Options::default().checker(checker).timeout(moment);
        assert_eq!(verdict(options), Verdict::Undecided(Limit::Time(moment)));
    }
    assert_eq!(
        verdict(Options::default().memory(1 << 20)),
        Verdict::Undecided(Limit::Memory(1 << 20))
    );
}

#[test]
fn the_depth_of_a_search_does_not_depend_on_the_stack() {
    let write = |time: u64| Operation::completed(Action::Write(Some(time.into())), time, time + 1);
    let history: History = (0..200_000).map(write).collect();
    let verdict = |checker| {
        check(
            SpecName::Register,
            &history,
            &Options::default().checker(checker),
        )
        .unwrap()
        .verdict
    };
    assert_eq!(verdict(Checker::WingGong), Verdict::Pass);
    assert_eq!(
        verdict(Checker::Stateright),
        Verdict::Undecided(Limit::Operations(500))
    );
    let cramped = check(
        SpecName::Register,
        &history,
        &Options::default().memory(30 << 20),
    );
    assert_eq!(
        cramped.unwrap().verdict,
        Verdict::Undecided(Limit::Memory(30 << 20))
    );
}

#[test]
fn more_than_64_operations_can_overlap() {
    for pending in [false, true] {
        let cas = |from: u64| {
            let old = from.checked_sub(1).map(Into::into);
            let op = Action::Cas(Box::new((old, Some(from.into()))));
            Operation {
                thread: None,
                op,
                call: 0,
                ret: (!pending).then_some(1),
            }
        };
        for (seen, expected) in [(199, "pass"), (200, "violation")] {
            let mut history: History = (0..200).rev().map(cas).collect();
            history.push(Operation::completed(Action::Read(Some(seen.into())), 2, 3));
            let outcome = check(SpecName::Register, &history, &Options::default()).unwrap();
            assert_eq!(outcome.verdict.name(), expected);
        }
    }
}

#[test]
fn a_hard_key_does_not_hide_a_violation_under_another() {
    let entry = |key: &str, text: String| Box::new((key.into(), text));
    let append =
        |part: u32| Operation::completed(Action::KeyAppend(entry("a", part.to_string())), 0, 1);
    let mut history: History = (0..60).map(append).collect();
    history.push(Operation::completed(
        Action::KeyGet(entry("a", "x".into())),
        4,
        5,
    ));
    history.push(Operation::completed(
        Action::KeyGet(entry("b", "x".into())),
        0,
        0,
    ));
    let outcome = check(SpecName::Kv, &history, &Options::default()).unwrap();
    assert_eq!(
        outcome.verdict.violation().unwrap().witness.operations,
        [61]
    );
}

#[test]
fn a_stateright_spec_agrees_with_brute_force() {
    let tally = Tally::default();
    let mix = Mix {
        peeks: false,
        ..Mix::REPEATS
    };
    for_all(2000, histories(SpecName::Stack, mix, 4..10), |history| {
        let convert = |Operation { op, call, ret, .. }: Operation| {
            let op = match op {
                Action::Enqueue(value) => Call::new(VecOp::Push(value), VecRet::PushOk),
                Action::Dequeue(value) if ret.is_some() => {
                    Call::new(VecOp::Pop, VecRet::PopOk(value))
                }
                _ => Call::unanswered(VecOp::Pop),
            };
            Operation {
                thread: None,
                op,
                call,
                ret,
            }
        };
        let calls: History<_> = history.operations().iter().cloned().map(convert).collect();
        let expected = is_linearizable(SpecName::Stack, history.operations());
        tally.count(expected);
        for checker in [Checker::WingGong, Checker::Stateright] {
            let outcome = check_with(
                &Sequential(Vec::new()),
                &calls,
                &Options::default().checker(checker),
            )?;
            prop_assert_eq!(outcome.verdict.is_pass(), expected);
            if let Some(violation) = outcome.verdict.violation() {
                let witness = violation.witness.extract(&history);
                prop_assert!(!is_linearizable(SpecName::Stack, witness.operations()));
            }
        }
        Ok(())
    });
    tally.assert_both_are_common();
}
