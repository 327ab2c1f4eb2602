//! Whole processes that read, check and report millions of operations.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use veriq_linearizability::{
    Action, Coverage, Operation, Options, Report, SpecName, check, format, hint,
};

use crate::simulate::{Simulation, plant_swap};
use crate::{judge, median, timed};

/// Makes the benchmark do what `veriq check` does with one file.
pub const CHILD_FLAG: &str = "--check";

pub const ROUNDS: usize = 5;
pub const MILLION: usize = 1_000_000;

/// Prints the verdict, the size of the witness and, on Linux, the peak memory.
pub fn child(path: &Path) {
    let file = format::read(File::open(path).unwrap()).unwrap();
    let (spec, options) = (file.spec.unwrap_or(SpecName::Fifo), Options::default());
    let outcome = check(spec, &file.history, &options).unwrap();
    std::hint::black_box(
        outcome
            .verdict
            .is_pass()
            .then(|| Coverage::new(&file, &options)),
    );
    std::hint::black_box(Report::new(&file.history, &outcome).to_string());
    print!("{}", outcome.verdict.name());
    if let Some(violation) = outcome.verdict.violation() {
        std::hint::black_box(hint(&file, &options, violation));
        print!(", witness of {}", violation.witness.operations.len());
    }
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    if let Some(kibibytes) = peak.and_then(|peak| peak.parse::<usize>().ok()) {
        print!(", {} MB", kibibytes * 1024 / MILLION);
    }
}

pub fn write_fastlin(name: &str, header: &str, operations: &[Operation]) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{header}-{name}.log"));
    let mut file = BufWriter::new(File::create(&path).unwrap());
    writeln!(file, "# {header}").unwrap();
    let (add, remove) = match header {
        "queue" => ("enq", "deq"),
        "stack" => ("push", "pop"),
        _ => ("insert", "poll"),
    };
    for Operation { op, call, ret, .. } in operations {
        match op {
            Action::Enqueue(value) => write!(file, "{add} {value}"),
            Action::Dequeue(Some(value)) => write!(file, "{remove} {value}"),
            _ => write!(file, "{remove} -1"),
        }
        .and_then(|()| writeln!(file, " {call} {}", ret.unwrap()))
        .unwrap();
    }
    file.into_inner().unwrap().sync_all().unwrap();
    path
}

pub fn run(path: &Path) -> (String, Duration) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let (output, time) = timed(|| command.arg(CHILD_FLAG).arg(path).output().unwrap());
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    (String::from_utf8(output.stdout).unwrap(), time)
}

pub fn measure() {
    println!("fastlin files, 32 threads, whole process, median of {ROUNDS}");
    let specs = [
        (SpecName::Fifo, "queue"),
        (SpecName::MaxPriority, "priorityqueue"),
        (SpecName::Stack, "stack"),
    ];
    for (spec, header) in specs {
        let simulate = |operations| {
            Simulation {
                spec,
                operations,
                threads: 32,
                enqueues: 55,
                preemption: 0,
                seed: 1,
            }
            .run()
        };
        let mut operations = simulate(MILLION);
        let mut cases = vec![(
            "1 million",
            "pass",
            write_fastlin("legal", header, &operations),
        )];
        plant_swap(&mut operations, 1000);
        cases.push((
            "1 million, one swap",
            "violation",
            write_fastlin("swap", header, &operations),
        ));
        if spec != SpecName::Stack {
            cases.push((
                "10 million",
                "pass",
                write_fastlin("long", header, &simulate(10 * MILLION)),
            ));
        }

        let rounds: Vec<Vec<_>> = (0..ROUNDS)
            .map(|_| cases.iter().map(|(_, _, path)| run(path)).collect())
            .collect();
        let mut times = Vec::new();
        for (case, (name, expected, path)) in cases.iter().enumerate() {
            let time = median(rounds.iter().map(|round| round[case].1).collect());
            let result = &rounds[0][case].0;
            assert!(result.starts_with(expected), "{spec}, {name}: {result}");
            println!("{spec}, {name}: {} ms, {result}", time.as_millis());
            times.push(time);
            fs::remove_file(path).unwrap();
        }
        if let [legal, swapped, long] = times[..] {
            judge("one swap / legal", swapped.div_duration_f64(legal), 2.0);
            judge("10 million / 1 million", long.div_duration_f64(legal), 13.0);
        }
    }
    println!();
}
