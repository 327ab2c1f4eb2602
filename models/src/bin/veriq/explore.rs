//! `veriq explore`: one search.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use veriq_linearizability::printable;
use veriq_models::{Coverage, Engine, Error, Exploration, Failure, Outcome, Part, catalogue};

use crate::check::seconds;
use crate::output::{Output, Status};
use crate::progress::Progress;
use crate::shard::{Shard, shard};

pub const FAILURES: &str = "veriq-failures";

#[derive(clap::Args)]
pub struct Args {
    /// A subject from `veriq list`
    subject: String,

    /// What chooses the schedules
    #[arg(long, ignore_case = true, default_value = "shuttle", value_parser = engine_names())]
    engine: Engine,

    /// Such as "enq(1) enq(2) | deq"; without it scenarios are generated, and a failing one is shrunk
    #[arg(long, value_name = "TEXT")]
    scenario: Option<String>,

    /// Bound the preemptions of weak, states, progress or loom [default: none with --scenario or weak, else 2]
    #[arg(long, value_name = "N")]
    preemptions: Option<u8>,

    /// How often a weak CAS may fail spuriously in one run [default: 2]
    #[arg(long, value_name = "N")]
    spurious_failures: Option<u8>,

    /// The number of executions; for threads without --scenario, of operations
    #[arg(long, value_name = "N")]
    iterations: Option<u64>,

    /// The most threads in a generated scenario
    #[arg(long, value_name = "N", conflicts_with = "scenario")]
    threads: Option<usize>,

    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Stop as undecided after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// The memory for remembered states; a search that fills it takes longer [default: 4096]
    #[arg(long, value_name = "MIB")]
    memory: Option<usize>,

    /// The cores for a search of a scenario under weak, states or progress [default: all]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Search only part K of N, counted from 1; `veriq merge` adds up what --json prints for each
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<Shard>,

    /// Where a failure's replay file goes
    #[arg(long, value_name = "DIR", default_value = FAILURES)]
    out: PathBuf,
}

fn engine_names() -> impl TypedValueParser<Value = Engine> {
    let names = Engine::ALL.iter().map(|engine| engine.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Engine>())
}

/// One line of `--json`, for `explore` and `verify`.
#[derive(Serialize)]
pub struct Record<'a> {
    subject: &'a str,
    engine: &'static str,
    scenario: &'a str,
    verdict: String,
    coverage: &'static str,
    executions: u64,
    states: u64,
    histories: u64,
    seed: u64,
    faulty: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    bound: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    violation: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    replay: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    shard: Option<&'a Part>,
}

impl<'a> Record<'a> {
    pub fn new(exploration: &Exploration, outcome: &'a Outcome, replay: Option<&Path>) -> Self {
        Self {
            subject: &outcome.subject,
            engine: outcome.engine.name(),
            scenario: &outcome.scenario,
            verdict: outcome.verdict().to_string(),
            coverage: outcome.coverage.name(),
            executions: outcome.executions,
            states: outcome.states,
            histories: outcome.histories,
            seed: outcome.seed,
            faulty: exploration.subject().is_faulty(),
            bound: match outcome.coverage {
                Coverage::Bounded(bound) => Some(bound),
                _ => None,
            },
            violation: outcome.failure.as_deref().map(Failure::name),
            replay: replay.map(|path| path.to_string_lossy().into()),
            message: outcome.limit.as_deref().or(outcome.note()),
            shard: outcome.part(),
        }
    }
}

/// Saves the outcome's failure, if it has one. The violation stands even if that does not work.
pub fn save(outcome: &Outcome, folder: &Path, output: &Output) -> Option<PathBuf> {
    let saved = outcome.failure.as_ref()?.save(folder);
    saved
        .map_err(|error| output.error(format_args!("the failure was not saved: {error}")))
        .ok()
}

/// Prints a report with its first line in colour, and how to replay it.
pub fn print_report(
    status: Status,
    report: impl ToString,
    replay: Option<&Path>,
    output: &mut Output,
) {
    let report = report.to_string();
    let (first, rest) = report.split_at(report.find([':', '\n']).unwrap_or(0));
    output.line(format_args!("{}{rest}", status.paint(first)));
    if let Some(path) = replay {
        output.line(format_args!("replay: veriq replay {}", shell_word(path)));
    }
}

/// A path as one word of a shell command, which is not taken for a flag.
fn shell_word(path: &Path) -> String {
    let text = printable(&path.to_string_lossy());
    let text = if text.starts_with('-') {
        format!("./{text}")
    } else {
        text
    };
    if text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
    {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

fn set<T>(
    exploration: Exploration,
    value: Option<T>,
    with: fn(Exploration, T) -> Exploration,
) -> Exploration {
    value.into_iter().fold(exploration, with)
}

pub fn run(args: &Args, output: &mut Output) -> Result<Status, Error> {
    let mut exploration = catalogue::find(&args.subject)?
        .explore(args.engine)
        .seed(args.seed)
        .jobs(args.jobs.map_or(0, NonZeroUsize::get));
    exploration = set(
        exploration,
        args.scenario.as_deref().map(str::parse).transpose()?,
        Exploration::scenario,
    );
    exploration = set(exploration, args.preemptions, Exploration::preemptions);
    exploration = set(
        exploration,
        args.spurious_failures,
        Exploration::spurious_failures,
    );
    exploration = set(exploration, args.iterations, Exploration::iterations);
    exploration = set(exploration, args.threads, Exploration::threads);
    exploration = set(exploration, args.timeout, Exploration::timeout);
    exploration = set(
        exploration,
        args.memory.map(|mib| mib.saturating_mul(1 << 20)),
        Exploration::memory,
    );
    exploration = set(exploration, args.shard, |exploration, shard| {
        exploration.shard(shard.part, shard.parts)
    });

    let progress = Arc::new(Progress::new());
    let shown = Arc::clone(&progress);
    let outcome = exploration
        .clone()
        .on_pieces(move |executions, pieces| shown.advance(executions, pieces))
        .run();
    progress.finish();

    let outcome = outcome?;
    let (status, replay) = (outcome.verdict().into(), save(&outcome, &args.out, output));
    print_report(status, &outcome, replay.as_deref(), output);
    output.json(&Record::new(&exploration, &outcome, replay.as_deref()));
    Ok(status)
}
