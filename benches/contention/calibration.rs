//! Measures the model's costs on this machine, and compares its predictions with real threads.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use crossbeam_utils::CachePadded;
use veriq::atomics::Std;

use crate::distribution::Distribution;
use crate::fifo::{Queue, SIMULATED_VALUES, Workload};
use crate::holds::{Holds, Pool, SMALL};
use crate::sim::{REFILL, STEP, Sim, TRANSFER, simulate};
use crate::stage::{Job, Sample, Stage};

const ROUNDS: usize = 7;

fn median(measure: impl FnMut() -> f64) -> f64 {
    let mut figures: Vec<_> = std::iter::repeat_with(measure).take(ROUNDS).collect();
    figures.sort_by(f64::total_cmp);
    figures[ROUNDS / 2]
}

/// One thread loads a word and swaps in the next number with a CAS.
fn step() -> f64 {
    const TURNS: u64 = 2_000_000;
    let word = AtomicU64::new(0);
    let work = || {
        for _ in 0..TURNS {
            let seen = black_box(&word).load(SeqCst);
            let _ = word.compare_exchange(seen, seen + 1, SeqCst, SeqCst);
        }
    };
    Std::run(vec![Box::new(work)]) / (2 * TURNS) as f64
}

/// Two threads take turns to advance a word. A turn has two transfers, as the model counts them:
/// a thread gets the line to see that it is its turn, and again to write it.
fn transfer() -> f64 {
    const TURNS: u64 = 400_000;
    let word = &CachePadded::new(AtomicU64::new(0));
    let player = |first: u64| -> Job<'_> {
        Box::new(move || {
            for turn in (first..TURNS).step_by(2) {
                while word.load(SeqCst) != turn {}
                word.store(turn + 1, SeqCst);
            }
        })
    };
    Std::run(vec![player(0), player(1)]) / (2 * TURNS) as f64
}

/// One thread follows a random cycle through 4 MB, which fits only in the cache that the cores share.
fn refill() -> f64 {
    const LINES: usize = 1 << 16;
    const TURNS: usize = 8 * LINES;
    let (mut next, mut rng) = (vec![[0; 8]; LINES], fastrand::Rng::with_seed(1));
    let mut order = Vec::from_iter(0..LINES);
    rng.shuffle(&mut order);
    for (place, &line) in order.iter().enumerate() {
        next[line][0] = order[(place + 1) % LINES];
    }
    let work = || _ = black_box((0..TURNS).fold(0, |line, _| next[line][0]));
    Std::run(vec![Box::new(work)]) / TURNS as f64
}

pub fn report() -> Result<(), &'static str> {
    if std::thread::available_parallelism().map_or(true, |cores| cores.get() < 2) {
        return Err("measuring a transfer takes two cores");
    }
    println!("| cost | measured, ns | in the model, ns |\n|---|--:|--:|");
    println!("| step | {:.1} | {} |", median(step), STEP.nanoseconds());
    println!(
        "| transfer | {:.0} | {} |",
        median(transfer),
        TRANSFER.nanoseconds()
    );
    println!(
        "| refill | {:.0} | {} |",
        median(refill),
        REFILL.nanoseconds()
    );

    println!(
        "\nNanoseconds for each value or hold: simulated, real, and the first over the second\n"
    );
    println!(
        "| workload | queue | 1 thread | | | 2 threads | | |\n|---|---|{}",
        "--:|".repeat(6)
    );
    for queue in Queue::ALL {
        let fitting = Workload::ALL
            .into_iter()
            .find(|&workload| queue.fits(workload, 2));
        let workload = fitting.expect("any queue can have one producer and one consumer");
        compare(
            [workload.name(), queue.name()],
            |threads| queue.sample::<Sim>(workload, threads, SIMULATED_VALUES),
            |threads| queue.sample::<Std>(workload, threads, 100_000),
        );
    }
    for pool in [
        Pool::Adaptive,
        Pool::Fixed(3),
        Pool::Fixed(96),
        Pool::Locked,
    ] {
        let holds = |threads| Holds {
            distribution: Distribution::Exponential,
            events: SMALL,
            threads,
        };
        compare(
            ["holds", &pool.to_string()],
            |threads| holds(threads).sample::<Sim>(pool),
            |threads| holds(threads).sample::<Std>(pool),
        );
    }
    Ok(())
}

fn compare(names: [&str; 2], simulated: impl Fn(usize) -> Sample, real: impl Fn(usize) -> Sample) {
    print!("| {} |", names.join(" | "));
    for threads in [1, 2] {
        let simulated = simulate(|| simulated(threads)).nanoseconds_per_value();
        let real = median(|| real(threads).nanoseconds_per_value());
        print!(" {simulated:.0} | {real:.0} | {:.2} |", simulated / real);
    }
    println!();
}
