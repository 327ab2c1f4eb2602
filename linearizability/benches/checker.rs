//! `cargo bench --bench checker [-- [porcupine|scale|formats|pending|tiny] [FOLDER]]`
//!
//! FOLDER holds Porcupine's test histories, and defaults to `shared/histories/porcupine` beside the
//! repository. Every target is a ratio of two times from this one run.

#[path = "checker/formats.rs"]
mod formats;
#[path = "checker/porcupine.rs"]
mod porcupine;
#[path = "checker/scale.rs"]
mod scale;
#[path = "../tests/suite/simulate.rs"]
mod simulate;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use veriq_linearizability::{Action, Checker, History, Operation, Options, SpecName, check};

use crate::simulate::{Simulation, crash, plant_swap};

const PARTS: [&str; 5] = ["porcupine", "scale", "formats", "pending", "tiny"];

fn main() {
    let arguments: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    if let [flag, file] = &arguments[..]
        && flag == scale::CHILD_FLAG
    {
        return scale::child(Path::new(file));
    }
    let (parts, folders): (Vec<_>, Vec<_>) = arguments
        .iter()
        .partition(|word| PARTS.contains(&word.as_str()));
    let wanted = |part: &str| parts.is_empty() || parts.iter().any(|chosen| *chosen == part);

    if wanted("porcupine") {
        let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
        let given = folders.first().map(|folder| repository.join(folder));
        let default: PathBuf = repository.join("../shared/histories/porcupine");
        match given.or(default.is_dir().then_some(default)) {
            Some(folder) => porcupine::compare(&folder),
            None => println!("porcupine: skipped; name the folder with its histories\n"),
        }
    }
    if wanted("scale") {
        scale::measure();
    }
    if wanted("formats") {
        formats::measure();
    }
    if wanted("pending") {
        pending();
    }
    if wanted("tiny") {
        tiny();
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (black_box(work()), start.elapsed())
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}

fn judge(what: &str, ratio: f64, target: f64) {
    let verdict = if ratio <= target { "met" } else { "MISSED" };
    println!("  {what}: {ratio:.3} (target: at most {target}, {verdict})");
}

/// The cost of removals that never returned.
fn pending() {
    println!("100,000 operations on 8 threads, one removal in 200 pending, median of 5");
    for spec in [SpecName::Fifo, SpecName::Priority, SpecName::Stack] {
        let time = |operations: &[Operation], expected| {
            let history = History::from(operations.to_vec());
            let run = |_| {
                let (outcome, time) = timed(|| check(spec, &history, &Options::default()).unwrap());
                assert_eq!(outcome.verdict.name(), expected);
                time
            };
            median((0..5).map(run).collect())
        };
        let simulation = Simulation {
            spec,
            operations: 100_000,
            threads: 8,
            enqueues: 50,
            preemption: 0,
            seed: 1,
        };
        let mut operations = simulation.run();
        let complete = time(&operations, "pass");
        crash(&mut operations, 200, |action| {
            matches!(action, Action::Dequeue(_))
        });
        let legal = time(&operations, "pass");
        plant_swap(&mut operations, 1000);
        let swapped = time(&operations, "violation");
        println!("{spec}: {legal:.1?}, with one swap {swapped:.1?}");
        judge("pending / complete", legal.div_duration_f64(complete), 10.0);
        judge("one swap / legal", swapped.div_duration_f64(legal), 2.0);
    }
    println!();
}

/// The cost of a call on the histories that model checkers make.
fn tiny() {
    println!("12 operations on 3 threads, mean of 10,000 histories");
    for spec in [SpecName::Fifo, SpecName::Priority, SpecName::Stack] {
        let run = |seed| {
            Simulation {
                spec,
                operations: 12,
                threads: 3,
                enqueues: 50,
                preemption: 0,
                seed,
            }
            .run()
        };
        let histories: Vec<History> = (0..10_000).map(|seed| run(seed).into()).collect();
        for checker in [Checker::Monitor, Checker::WingGong] {
            let options = Options::default().checker(checker);
            let passes = |history| check(spec, history, &options).unwrap().verdict.is_pass();
            let (all_pass, time) = timed(|| histories.iter().all(passes));
            assert!(all_pass);
            println!(
                "  {spec:9} {checker:9} {:.1?}",
                time / histories.len() as u32
            );
        }
    }
}
