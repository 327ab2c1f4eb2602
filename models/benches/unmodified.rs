//! `cargo bench --bench unmodified`: `cargo veriq test` on crossbeam's `SegQueue`, and against plain loom on one ring.

use std::process::{Command, Stdio};
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use loom::sync::Arc;
use loom::sync::atomic::AtomicUsize;
use loom::thread;

struct Slot(loom::cell::Cell<usize>);

impl Slot {
    fn new(value: usize) -> Self {
        Self(loom::cell::Cell::new(value))
    }

    fn get(&self) -> usize {
        self.0.get()
    }

    fn set(&self, value: usize) {
        self.0.set(value);
    }
}

include!("../../corpus/drivers/ring.rs");

fn main() {
    let output = Command::new(env!("CARGO_BIN_EXE_cargo-veriq"))
        .args([
            "test",
            "--test",
            "speed",
            "--target-dir",
            env!("CARGO_TARGET_TMPDIR"),
        ])
        .args(["--", "--ignored", "--nocapture"])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../corpus/current"))
        .stderr(Stdio::inherit())
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    let [ring, _] = ["ring", "SegQueue"].map(|name| {
        let figures = text
            .lines()
            .find_map(|line| line.strip_prefix(&format!("timed {name} ")));
        let (seconds, executions) = figures.expect(&text).split_once(' ').unwrap();
        let seconds: f64 = seconds.parse().unwrap();
        println!(
            "veriq  {name:8}  {executions:>7} executions  {:9.1} ms",
            seconds * 1e3
        );
        seconds
    });

    static EXECUTIONS: AtomicU64 = AtomicU64::new(0);
    let start = Instant::now();
    loom::model(|| {
        EXECUTIONS.fetch_add(1, Relaxed);
        values_arrive_in_order();
    });
    let (seconds, executions) = (start.elapsed().as_secs_f64(), EXECUTIONS.load(Relaxed));
    println!(
        "loom   ring      {executions:>7} executions  {:9.1} ms",
        seconds * 1e3
    );
    println!("veriq is {:.0} times as fast as loom", seconds / ring);
}
