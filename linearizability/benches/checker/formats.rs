//! One history in each format, as whole processes that read, check and report it.

use std::fs;
use std::path::{Path, PathBuf};

use veriq_linearizability::{Action, Operation, SpecName, Time};

use crate::scale::{MILLION, ROUNDS, run, write_fastlin};
use crate::simulate::Simulation;
use crate::{judge, median};

/// The thread, the name, and the value or else `null`.
fn parts(operation: &Operation, null: &str) -> (String, &'static str, String) {
    let value = match &operation.op {
        Action::Enqueue(value) | Action::Dequeue(Some(value)) => value.to_string(),
        _ => null.into(),
    };
    let thread = operation.thread.as_ref().unwrap();
    (thread.to_string(), operation.op.name(), value)
}

fn json(operations: &[Operation]) -> String {
    let line = |operation| serde_json::to_string(operation).unwrap() + "\n";
    operations.iter().map(line).collect()
}

fn csv(operations: &[Operation]) -> String {
    let row = |operation: &Operation| {
        let (thread, name, value) = parts(operation, "");
        let (call, ret) = (operation.call, operation.ret.unwrap());
        format!("{thread},{name},{value},{call},{ret}\n")
    };
    let header = "thread,op,value,call,return\n".to_owned();
    [header]
        .into_iter()
        .chain(operations.iter().map(row))
        .collect()
}

fn edn(operations: &[Operation]) -> String {
    let mut events: Vec<(Time, &str, &Operation)> = Vec::new();
    for operation in operations {
        events.push((operation.call, "invoke", operation));
        events.push((operation.ret.unwrap(), "ok", operation));
    }
    events.sort_by_key(|&(time, ..)| time);
    let map = |(index, (time, kind, operation))| {
        let (process, name, value) = parts(operation, "nil");
        let value = if (kind, name) == ("invoke", "dequeue") {
            "nil"
        } else {
            &value
        };
        format!(
            "{{:index {index}, :time {time}, :type :{kind}, :process {process}, :f :{name}, :value {value}}}\n"
        )
    };
    events.into_iter().enumerate().map(map).collect()
}

fn save(name: &str, text: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::write(&path, text).unwrap();
    fs::File::open(&path).unwrap().sync_all().unwrap();
    path
}

pub fn measure() {
    println!("a million operations of a FIFO queue, 32 threads, whole process, median of {ROUNDS}");
    let simulation = Simulation {
        spec: SpecName::Fifo,
        operations: MILLION,
        threads: 32,
        enqueues: 55,
        preemption: 0,
        seed: 1,
    };
    let operations = simulation.run();
    let cases = [
        (
            "fastlin",
            write_fastlin("formats", "queue", &operations),
            None,
        ),
        (
            "JSON lines",
            save("queue.jsonl", &json(&operations)),
            Some(2.5),
        ),
        ("CSV", save("queue.csv", &csv(&operations)), Some(2.5)),
        ("EDN", save("queue.edn", &edn(&operations)), Some(5.0)),
    ];
    let rounds: Vec<_> = (0..ROUNDS)
        .map(|_| cases.each_ref().map(|(_, path, _)| run(path)))
        .collect();
    let time = |case: usize| median(rounds.iter().map(|round| round[case].1).collect());
    for (case, (name, path, target)) in cases.iter().enumerate() {
        let result = &rounds[0][case].0;
        assert!(result.starts_with("pass"), "{name}: {result}");
        println!("{name}: {} ms, {result}", time(case).as_millis());
        if let Some(target) = *target {
            judge(
                &format!("{name} / fastlin"),
                time(case).div_duration_f64(time(0)),
                target,
            );
        }
        fs::remove_file(path).unwrap();
    }
    println!();
}
