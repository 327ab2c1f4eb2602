//! `cargo bench --bench engines`: `states`, `weak` and unbounded loom against each other, two cores against one, and the cost of recording.

use std::hint::black_box;
use std::time::{Duration, Instant};

use veriq_models::{Answer, Coverage, Engine, Outcome, Recorder, catalogue};

const OPERATIONS: usize = 2_000_000;

/// The median of five runs, with the last result.
fn timed<R>(mut run: impl FnMut() -> (Duration, R)) -> (f64, R) {
    let mut runs: Vec<_> = (0..5).map(|_| run()).collect();
    runs.sort_by_key(|(time, _)| *time);
    let (time, result) = runs.swap_remove(2);
    (time.as_secs_f64(), result)
}

fn complete(engine: Engine, scenario: &str) -> f64 {
    let search = catalogue::find("mpsc")
        .unwrap()
        .explore(engine)
        .scenario(scenario.parse().unwrap());
    let (
        seconds,
        Outcome {
            coverage,
            executions,
            states,
            ..
        },
    ) = timed(|| {
        let start = Instant::now();
        let outcome = search.run().unwrap();
        (start.elapsed(), outcome)
    });
    assert_eq!(coverage, Coverage::Complete);
    println!(
        "{engine:6}  {scenario:26}  {executions:>7} executions  {states:>7} states  {:9.2} ms",
        seconds * 1e3
    );
    seconds
}

/// One complete search, in seconds.
fn long(subject: &str, engine: Engine, scenario: &str, jobs: usize) -> f64 {
    let search = catalogue::find(subject).unwrap().explore(engine);
    let search = search.scenario(scenario.parse().unwrap()).jobs(jobs);
    let start = Instant::now();
    let (outcome, seconds) = (search.run().unwrap(), start.elapsed().as_secs_f64());
    assert_eq!(outcome.coverage, Coverage::Complete);
    println!("{outcome}; {seconds:.2} s with --jobs {jobs}");
    seconds
}

/// The time that one thread spends on recording one empty operation, while all do.
fn recording(threads: usize) -> f64 {
    let (seconds, ()) = timed(|| {
        let recorder = Recorder::new(vec![OPERATIONS; threads]);
        let start = Instant::now();
        std::thread::scope(|scope| {
            for thread in 0..threads {
                let recorder = &recorder;
                scope.spawn(move || {
                    recorder.run(thread, |index| black_box(Answer::Value(index as u64)))
                });
            }
        });
        (start.elapsed(), ())
    });
    seconds * 1e9 / OPERATIONS as f64
}

fn main() {
    println!("mpsc, complete searches, median of 5");
    let [loom, states, weak] = [Engine::Loom, Engine::States, Engine::Weak]
        .map(|engine| complete(engine, "enq(1) enq(2) | deq"));
    println!(
        "states is {:.0} times as fast as loom, and weak {:.0} times",
        loom / states,
        loom / weak
    );
    for scenario in ["enq(1) enq(2) | deq deq", "enq(1) | enq(2) | deq deq"] {
        let [states, weak] =
            [Engine::States, Engine::Weak].map(|engine| complete(engine, scenario));
        println!("weak takes {:.2} times as long as states", weak / states);
    }

    println!("\nthree threads, one search each");
    for (subject, scenario) in [
        ("michael-scott", "enq(1) deq | enq(2) deq | enq(3) deq"),
        ("mpsc", "enq(1) enq(2) | enq(3) enq(4) | deq deq"),
        ("block-tree", "enq(1) | enq(2) | deq"),
        ("mpmc", "enq(1) deq | enq(2) deq | enq(3)"),
    ] {
        long(subject, Engine::States, scenario, 2);
    }
    let scenario = "enq(1) enq(2) | enq(3) | deq deq";
    let [one, two] = [1, 2].map(|jobs| long("mpsc", Engine::States, scenario, jobs));
    println!("two cores are {:.2} times as fast as one", one / two);

    println!("\nrecording on real threads, per operation");
    for threads in [1, 2] {
        println!("{threads} at once: {:.1} ns", recording(threads));
    }
}
