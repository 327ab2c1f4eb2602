//! The calendar queue against its peers. See `docs/benchmarks-calendar.md`.
//!
//! ```text
//! cargo bench --bench hold                  a subset that takes a few minutes
//! cargo bench --bench hold -- full          every distribution, size and thread count
//! cargo bench --bench hold -- targets       only the holds that the speed targets need
//! cargo bench --bench hold -- keys          only the awkward keys
//! cargo bench --bench hold -- one QUEUE DISTRIBUTION EVENTS THREADS
//! ```

mod brown;
mod distribution;
mod hold;
mod keys;
mod peers;
mod report;

use std::process::ExitCode;

use distribution::Distribution;
use hold::Workload;
use peers::Peer;

const SIZES: [usize; 3] = [25_600, 256_000, 2_560_000];

fn grid(distributions: &[Distribution], sizes: &[usize], threads: &[usize]) -> Vec<Workload> {
    let mut workloads = Vec::new();
    for &distribution in distributions {
        for &events in sizes {
            workloads.extend(threads.iter().map(|&threads| Workload {
                distribution,
                events,
                threads,
            }));
        }
    }
    workloads
}

fn parse_one(words: &[&str]) -> Option<(Peer, Workload)> {
    let [peer, distribution, events, threads] = words else {
        return None;
    };
    let positive = |word: &str| word.parse().ok().filter(|&count| count > 0);
    let workload = Workload {
        distribution: Distribution::ALL
            .into_iter()
            .find(|d| d.name() == *distribution)?,
        events: positive(events)?,
        threads: positive(threads)?,
    };
    let peer = Peer::ALL.into_iter().find(|p| p.name() == *peer)?;
    (workload.threads <= workload.events).then_some((peer, workload))
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // Cargo passes `--bench` to benchmarks, and nothing when it runs them as tests.
    if arguments.is_empty() {
        return ExitCode::SUCCESS;
    }
    let words: Vec<&str> = arguments
        .iter()
        .map(String::as_str)
        .filter(|&word| word != "--bench")
        .collect();
    let (exponential, others) = Distribution::ALL.split_at(1);
    match words[..] {
        [] => {
            let mut workloads = grid(exponential, &SIZES, &[1, 2]);
            workloads.extend(grid(exponential, &SIZES[1..2], &[8]));
            workloads.extend(grid(others, &SIZES[..1], &[1]));
            report::holds(&workloads, &Peer::ALL, 1);
            keys::report();
        }
        ["full"] => {
            report::holds(&grid(&Distribution::ALL, &SIZES, &[1, 2, 8]), &Peer::ALL, 3);
            keys::report();
        }
        ["targets"] => {
            let peers = [Peer::Adaptive, Peer::Heap, Peer::SkipList];
            report::holds(&grid(exponential, &SIZES, &[1, 2]), &peers, 3);
        }
        ["keys"] => keys::report(),
        ["one", ref rest @ ..] if let Some((peer, workload)) = parse_one(rest) => {
            println!("{:.1}", peer.nanoseconds_per_hold(workload));
        }
        _ => {
            eprintln!(
                "usage: hold [full | targets | keys | one QUEUE DISTRIBUTION EVENTS THREADS]"
            );
            eprintln!("queues: {:?}", Peer::ALL.map(Peer::name));
            eprintln!(
                "distributions: {:?}",
                Distribution::ALL.map(Distribution::name)
            );
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
