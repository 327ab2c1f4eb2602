//! `cargo bench --bench checker [-- [porcupine|scale|tiny] [FOLDER]]`
//!
//! FOLDER holds Porcupine's test histories, and defaults to `shared/histories/porcupine` beside the
//! repository. Every target is a ratio of two times from this one run.

#[path = "checker/porcupine.rs"]
mod porcupine;
#[path = "checker/scale.rs"]
mod scale;
#[path = "../tests/suite/simulate.rs"]
mod simulate;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use veriq_linearizability::{Checker, History, Options, SpecName, check};

use crate::simulate::Simulation;

const PARTS: [&str; 3] = ["porcupine", "scale", "tiny"];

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
