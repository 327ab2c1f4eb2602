//! Wing-Gong against the `porcupine-rs` crate, on the same parsed histories.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use porcupine_rs::Model;
use veriq_linearizability::format::{HistoryFile, read};
use veriq_linearizability::{Action, Checker, Operation, Options, SpecName, Value, check};

use crate::{judge, median, timed};

const ROUNDS: usize = 3;

#[derive(Clone, Debug)]
struct Register;

#[derive(Clone, Debug)]
enum RegisterOp {
    Read(Option<i64>),
    Write(Option<i64>),
    Cas {
        from: Option<i64>,
        to: Option<i64>,
        pending: bool,
    },
}

impl Model for Register {
    type State = Option<i64>;
    type Op = RegisterOp;
    type Metadata = ();

    fn init() -> Option<i64> {
        None
    }

    fn step(&content: &Option<i64>, op: &RegisterOp) -> (bool, Option<i64>) {
        match *op {
            RegisterOp::Read(seen) => (seen == content, content),
            RegisterOp::Write(new) => (true, new),
            RegisterOp::Cas { from, to, .. } if from == content => (true, to),
            RegisterOp::Cas { pending, .. } => (pending, content),
        }
    }
}

#[derive(Clone, Debug)]
struct Kv;

fn entry(action: &Action) -> &(Value, String) {
    match action {
        Action::KeyGet(entry) | Action::KeyPut(entry) | Action::KeyAppend(entry) => entry,
        other => panic!("kv has no {other:?}"),
    }
}

impl Model for Kv {
    type State = String;
    type Op = Action;
    type Metadata = ();

    fn partition_operations(
        history: &[porcupine_rs::Operation<Self>],
    ) -> Vec<Vec<porcupine_rs::Operation<Self>>> {
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        for operation in history {
            by_key
                .entry(&entry(&operation.op).0)
                .or_default()
                .push(operation.clone());
        }
        by_key.into_values().collect()
    }

    fn init() -> String {
        String::new()
    }

    fn step(content: &String, action: &Action) -> (bool, String) {
        let text = &entry(action).1;
        match action {
            Action::KeyGet(_) if content != text => (false, String::new()),
            Action::KeyAppend(_) => (true, [content.as_str(), text].concat()),
            _ => (true, text.clone()),
        }
    }
}

fn register_op(operation: &Operation) -> RegisterOp {
    let number =
        |value: &Option<Value>| Some(value.as_ref()?.as_integer().expect("an integer") as i64);
    match &operation.op {
        Action::Read(value) => RegisterOp::Read(number(value)),
        Action::Write(value) => RegisterOp::Write(number(value)),
        Action::Cas(cas) => RegisterOp::Cas {
            from: number(&cas.0),
            to: number(&cas.1),
            pending: operation.is_pending(),
        },
        other => panic!("Jepsen's register has no {other:?}"),
    }
}

/// Porcupine's verdict and time. A pending read constrains nothing, and it is spared those.
fn porcupine<M: Model>(file: &HistoryFile, op: impl Fn(&Operation) -> M::Op) -> (bool, Duration) {
    let matters = |operation: &&Operation| {
        !(operation.is_pending() && matches!(operation.op, Action::Read(_) | Action::KeyGet(_)))
    };
    let convert = |operation: &Operation| porcupine_rs::Operation::<M> {
        client_id: None,
        call_time: operation.call as i64,
        return_time: operation.ret.map_or(i64::MAX, |ret| ret as i64),
        op: op(operation),
        metadata: None,
    };
    let history: Vec<_> = file
        .history
        .operations()
        .iter()
        .filter(matters)
        .map(convert)
        .collect();
    timed(|| porcupine_rs::check_operations(&history))
}

fn load(folder: &Path, files: &mut Vec<HistoryFile>) {
    let entries =
        fs::read_dir(folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    for path in entries.map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            load(&path, files);
        } else if path
            .extension()
            .is_some_and(|kind| kind == "log" || kind == "txt")
        {
            files.push(read(File::open(path).unwrap()).unwrap());
        }
    }
}

pub fn compare(folder: &Path) {
    let mut files = Vec::new();
    load(folder, &mut files);
    let options = Options::default().checker(Checker::WingGong);
    println!("Porcupine's histories, median of {ROUNDS}; veriq's time includes the witnesses");
    for spec in [SpecName::Register, SpecName::Kv] {
        let files: Vec<_> = files
            .iter()
            .filter(|file| file.spec == Some(spec))
            .collect();
        assert!(
            !files.is_empty(),
            "{} has no {spec} histories",
            folder.display()
        );
        let (mut ours, mut theirs) = (vec![Duration::ZERO; ROUNDS], vec![Duration::ZERO; ROUNDS]);
        for round in 0..ROUNDS {
            for file in &files {
                let (outcome, time) = timed(|| check(spec, &file.history, &options).unwrap());
                ours[round] += time;
                let (passes, time) = match spec {
                    SpecName::Kv => porcupine::<Kv>(file, |operation| operation.op.clone()),
                    _ => porcupine::<Register>(file, register_op),
                };
                theirs[round] += time;
                assert_eq!(
                    outcome.verdict.name(),
                    if passes { "pass" } else { "violation" }
                );
            }
        }
        let (ours, theirs) = (median(ours), median(theirs));
        println!(
            "{spec}, {} files: veriq {ours:.1?}, porcupine-rs {theirs:.1?}",
            files.len()
        );
        judge("veriq / porcupine-rs", ours.div_duration_f64(theirs), 0.5);
    }
    println!();
}
