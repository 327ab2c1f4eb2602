//! The queues on a simulated machine of up to 64 cores. See `docs/benchmarks-contention.md`.
//!
//! ```text
//! cargo bench --bench contention                  the FIFO queues and the calendar, simulated
//! cargo bench --bench contention -- fifo          only the FIFO queues
//! cargo bench --bench contention -- calendar      only the calendar
//! cargo bench --bench contention -- holds DISTRIBUTION EVENTS
//! cargo bench --bench contention -- calibrate     this machine's costs, and real threads beside the model
//! ```
//!
//! `--svg FOLDER` also writes the plots.

#[path = "../hold/brown.rs"]
mod brown;
mod calibration;
mod checks;
#[path = "../hold/distribution.rs"]
mod distribution;
mod fifo;
mod holds;
mod michael_scott;
mod plot;
mod report;
mod sim;
mod spinlock;
mod stage;

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;

use distribution::Distribution;

/// Fewer would leave threads without an event to hold.
const FEWEST_EVENTS: u64 = 128;
/// The paper's largest queue.
const MOST_EVENTS: u64 = 2_560_000;

fn usage() -> Box<dyn Error> {
    let names = Distribution::ALL.map(Distribution::name).join(", ");
    format!(
        "usage: contention [fifo | calendar | holds DISTRIBUTION EVENTS | calibrate] [--svg FOLDER]\n\
         distributions: {names}\nevents: {FEWEST_EVENTS} to {MOST_EVENTS}"
    )
    .into()
}

fn run(words: &[&str]) -> Result<(), Box<dyn Error>> {
    let (words, folder) = match words {
        [rest @ .., "--svg", folder] => (rest, Some(Path::new(folder))),
        _ => (words, None),
    };
    if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
        return Err(format!("{} is not a folder", folder.display()).into());
    }
    let save = |name: &str, plot: plot::Plot| {
        folder.map_or(Ok(()), |folder| plot.save(&folder.join(name)))
    };
    checks::run();
    match words {
        [] | ["fifo" | "calendar"] => {
            if words != ["calendar"] {
                save("contention-fifo.svg", report::fifo())?;
            }
            if words != ["fifo"] {
                save("contention-calendar.svg", report::calendar())?;
            }
        }
        ["holds", name, events] => {
            let distribution = Distribution::ALL.into_iter().find(|d| d.name() == *name);
            let events = events.parse().ok();
            let events = events.filter(|events| (FEWEST_EVENTS..=MOST_EVENTS).contains(events));
            report::holds(distribution.ok_or_else(usage)?, events.ok_or_else(usage)?);
        }
        ["calibrate"] => calibration::report()?,
        _ => return Err(usage()),
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (flags, words): (Vec<_>, Vec<_>) =
        (arguments.iter().map(String::as_str)).partition(|&word| word == "--bench");
    // Cargo passes `--bench` to benchmarks, and not when it runs them as tests.
    if flags.is_empty() {
        checks::run();
    } else if let Err(error) = run(&words) {
        eprintln!("{error}");
        return ExitCode::from(2);
    }
    ExitCode::SUCCESS
}
