//! The FIFO queues against their peers. See `docs/benchmarks-fifo.md`.
//!
//! ```text
//! cargo bench --bench fifo                     every workload and queue
//! cargo bench --bench fifo -- pairs-2 mpmc     only those named, and SegQueue
//! cargo bench --bench fifo -- ping-pong        a workload of the blocking channels
//! ```

mod channels;
mod figures;
mod queues;
mod workload;

use std::process::ExitCode;
use std::time::Duration;

use channels::Traffic;
use figures::{ROUNDS, VALUES, spread};
use queues::Queue;
use workload::{Clock, Latency, Sample, Throughput, Workload};

const LATENCY_ROUNDS: usize = 3;

const WORKLOADS: [Workload; 7] = [
    Workload::Pairs(1),
    Workload::Pairs(2),
    Workload::Pairs(8),
    Workload::Bursts,
    stream(1, 1),
    stream(7, 1),
    stream(4, 4),
];

const fn stream(producers: usize, consumers: usize) -> Workload {
    Workload::Stream {
        producers,
        consumers,
    }
}

/// For each queue, `figure` of each of its runs.
fn interleaved<C: Clock>(
    queues: &[(Queue, &str)],
    workload: Workload,
    rounds: usize,
    figure: fn(Sample) -> Duration,
) -> Vec<Vec<f64>> {
    let mut figures = vec![Vec::new(); queues.len()];
    for _ in 0..rounds {
        for (&(queue, name), figures) in queues.iter().zip(&mut figures) {
            let sample = queue.sample::<C>(workload, VALUES);
            let exact = sample.taken == VALUES;
            let shared = queue == Queue::Relaxed && sample.taken > VALUES;
            assert!(
                exact || shared,
                "{name} gave {} of {VALUES} values",
                sample.taken
            );
            figures.push(figure(sample).as_secs_f64() * 1e9);
        }
    }
    figures
}

fn tail_latency(mut sample: Sample) -> Duration {
    let rank = sample.latencies.len() * 999 / 1000;
    *sample.latencies.select_nth_unstable(rank).1
}

fn report(queues: &[(Queue, &str)], workload: Workload) {
    let times = interleaved::<Throughput>(queues, workload, ROUNDS, |sample| sample.elapsed);
    let tails = interleaved::<Latency>(queues, workload, LATENCY_ROUNDS, tail_latency);
    let title = workload.to_string();
    println!("\n{title:<22} ns/value  over SegQueue (range)    p99.9 ns");
    for ((&(queue, name), own), tails) in queues.iter().zip(&times).zip(tails) {
        let [_, time, _] = spread(own.iter().map(|time| time / VALUES as f64));
        let [low, ratio, high] = spread(own.iter().zip(&times[0]).map(|(own, base)| own / base));
        let [_, tail, _] = spread(tails.into_iter());
        let range = format!("({low:.2} to {high:.2})");
        let verdict = match queue.target().filter(|_| workload == Workload::Pairs(1)) {
            Some(target) if ratio <= target => format!("  target {target}: met"),
            Some(target) => format!("  target {target}: missed"),
            None => String::new(),
        };
        println!("{name:<22} {time:>8.1} {ratio:>6.2} {range:<18} {tail:>8.0}{verdict}");
    }
    let time_of = |wanted| Some(&times[queues.iter().position(|&(queue, _)| queue == wanted)?]);
    if let (Some(mpmc), Some(crtq)) = (time_of(Queue::Mpmc), time_of(Queue::Crtq)) {
        let [low, ratio, high] = spread(mpmc.iter().zip(crtq).map(|(own, peer)| own / peer));
        println!("mpmc over crtq: {ratio:.2} ({low:.2} to {high:.2})");
    }
}

fn main() -> ExitCode {
    let mut words: Vec<String> = std::env::args().skip(1).collect();
    // Cargo passes `--bench` to benchmarks, and nothing when it runs them as tests.
    if !words.iter().any(|word| word == "--bench") {
        return ExitCode::SUCCESS;
    }
    words.retain(|word| word != "--bench");
    let mut workloads = WORKLOADS.map(|workload| workload.to_string()).to_vec();
    workloads.extend(Traffic::ALL.map(|traffic| traffic.to_string()));
    let queues = Queue::ALL.map(|(_, name)| name.to_owned());
    if let Some(word) = words
        .iter()
        .find(|w| !workloads.contains(w) && !queues.contains(w))
    {
        let (workloads, queues) = (workloads.join(", "), queues.join(", "));
        eprintln!("{word:?} is neither a workload ({workloads}) nor a queue ({queues})");
        return ExitCode::from(2);
    }
    let chosen = |name: &str, among: &[String]| {
        words.iter().any(|word| word == name) || !words.iter().any(|word| among.contains(word))
    };
    for workload in WORKLOADS {
        if chosen(&workload.to_string(), &workloads) {
            let mut entrants = Queue::ALL.to_vec();
            entrants.retain(|&(queue, name)| {
                queue.fits(workload) && (queue == Queue::Segmented || chosen(name, &queues))
            });
            report(&entrants, workload);
        }
    }
    let names_no_queue = !words.iter().any(|word| queues.contains(word));
    for traffic in Traffic::ALL {
        let name = traffic.to_string();
        if words.contains(&name) || (names_no_queue && chosen(&name, &workloads)) {
            channels::report(traffic);
        }
    }
    ExitCode::SUCCESS
}
