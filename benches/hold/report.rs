//! Runs holds, and prints them with the ratios that the targets are stated in.

use std::process::Command;

use crate::distribution::Distribution;
use crate::hold::Workload;
use crate::peers::Peer;

/// The most that the adaptive queue's time should be, as a share of `peer`'s.
fn target(workload: Workload, peer: Peer) -> Option<f64> {
    if workload.distribution != Distribution::Exponential {
        return None;
    }
    match (peer, workload.events, workload.threads) {
        (Peer::SkipList, _, 1 | 2) => Some(0.62),
        (Peer::Heap, 256_000, 2) | (Peer::Heap, 2_560_000, 1) => Some(0.67),
        (Peer::Heap, 25_600, 1) => Some(3.0),
        _ => None,
    }
}

/// Measures in a fresh process, so that no queue inherits another's fragmented heap.
fn measure(peer: Peer, workload: Workload) -> f64 {
    let output = Command::new(std::env::current_exe().expect("the benchmark has a path"))
        .args(["one", peer.name(), workload.distribution.name()])
        .args([workload.events, workload.threads].map(|count| count.to_string()))
        .output()
        .expect("the benchmark can run itself");
    let figure = String::from_utf8_lossy(&output.stdout).trim().parse();
    figure.unwrap_or_else(|_| panic!("{peer:?} failed on {workload:?}: {output:?}"))
}

pub fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

/// A ratio, with its target if it has one.
pub fn judged(ratio: f64, target: Option<f64>) -> String {
    match target {
        Some(most) if ratio <= most => format!("{ratio:.2} (meets {most})"),
        Some(most) => format!("{ratio:.2} (MISSES {most})"),
        None => format!("{ratio:.2}"),
    }
}

/// Prints a Markdown table. The peers take turns, `rounds` times over.
pub fn holds(workloads: &[Workload], peers: &[Peer], rounds: usize) {
    let names: Vec<&str> = peers.iter().map(|peer| peer.name()).collect();
    println!("Nanoseconds per hold, median of {rounds}\n");
    println!(
        "| increments | events | threads | {} | ÷ heap | ÷ skiplist |",
        names.join(" | ")
    );
    println!("|---|{}", "--:|".repeat(peers.len() + 4));
    for &workload in workloads {
        let mut figures = vec![Vec::new(); peers.len()];
        for (column, &peer) in peers.iter().enumerate().cycle().take(rounds * peers.len()) {
            figures[column].push(measure(peer, workload));
        }
        let medians: Vec<f64> = figures.into_iter().map(median).collect();
        let time = |wanted| {
            medians[peers
                .iter()
                .position(|&peer| peer == wanted)
                .expect("always run")]
        };
        let ratios = [Peer::Heap, Peer::SkipList]
            .map(|peer| judged(time(Peer::Adaptive) / time(peer), target(workload, peer)));
        let cells: Vec<String> = medians
            .iter()
            .map(|time| format!("{time:.0}"))
            .chain(ratios)
            .collect();
        let Workload {
            distribution,
            events,
            threads,
        } = workload;
        println!(
            "| {} | {events} | {threads} | {} |",
            distribution.name(),
            cells.join(" | ")
        );
    }
    println!();
}
