//! `veriq verify`: the catalogue's campaign.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use veriq_models::catalogue::{self, Tier};
use veriq_models::{Engine, Error, Exploration, Outcome, Verdict};

use crate::explore::{FAILURES, Record, print_report, save};
use crate::output::{Output, Status, progress_bar};
use crate::shard::{Shard, shard};

#[derive(clap::Args)]
pub struct Args {
    /// Only these subjects [default: all]
    #[arg(value_name = "SUBJECT")]
    subjects: Vec<String>,

    /// Run the long campaign
    #[arg(long)]
    deep: bool,

    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Run only part K of N, counted from 1; the parts are disjoint and add up to the whole
    #[arg(long, value_name = "K/N", default_value = "1/1", value_parser = shard)]
    shard: Shard,

    /// How many searches run at once [default: the number of cores, up to 4]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Where replay files go
    #[arg(long, value_name = "DIR", default_value = FAILURES)]
    out: PathBuf,
}

impl Args {
    fn campaign(&self) -> Result<Vec<Exploration>, Error> {
        let wanted = self
            .subjects
            .iter()
            .map(|name| catalogue::find(name))
            .collect::<Result<Vec<_>, _>>()?;
        let is_wanted = |search: &Exploration| {
            let name = search.subject().name();
            let structure = name
                .split_once('+')
                .map_or(name, |(structure, _)| structure);
            wanted.is_empty() || (wanted.iter()).any(|own| [name, structure].contains(&own.name()))
        };
        let searches = catalogue::campaign(if self.deep { Tier::Deep } else { Tier::Quick })
            .into_iter()
            .filter(is_wanted);
        let prepare = |search: Exploration| {
            let surprise = !search.subject().is_faulty();
            search.seed(self.seed).shrink(surprise)
        };
        Ok(searches
            .skip(self.shard.part - 1)
            .step_by(self.shard.parts)
            .map(prepare)
            .collect())
    }
}

struct Table {
    subject: usize,
    scenario: usize,
}

impl Table {
    fn row(
        &self,
        [
            subject,
            engine,
            scenario,
            executions,
            coverage,
            time,
            verdict,
        ]: [&str; 7],
    ) -> String {
        let Self {
            subject: first,
            scenario: third,
        } = self;
        format!(
            "{subject:first$}  {engine:8}  {scenario:third$}  {executions:>10}  {coverage:15}  {time:>7}  {verdict}"
        )
    }
}

pub fn run(args: &Args, output: &mut Output) -> Result<Status, Error> {
    let searches = args.campaign()?;
    let widest = |width: fn(&Exploration) -> usize, least| {
        searches.iter().map(width).fold(least, usize::max)
    };
    let table = Table {
        subject: widest(|search| search.subject().name().len(), "subject".len()),
        scenario: widest(
            |search| {
                search
                    .given_scenario()
                    .map_or(0, |scenario| scenario.to_string().len())
            },
            "1000000 random operations on 4 threads".len(),
        ),
    };
    output.line(table.row([
        "subject",
        "engine",
        "scenario",
        "executions",
        "coverage",
        "time",
        "verdict",
    ]));

    let bar = progress_bar(
        "{spinner} {elapsed} {wide_bar} {pos}/{len} searches",
        searches.len(),
    );
    let (mut status, mut passed, mut caught) = (Status::Pass, 0, 0);
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4));
    in_parallel(
        &searches,
        args.jobs.map_or_else(cores, NonZeroUsize::get),
        |search, result, time| {
            let own = bar.suspend(|| match result {
                Ok(outcome) => report(args, &table, search, &outcome, time, output),
                Err(error) => output.error(error),
            });
            let count = if search.subject().is_faulty() {
                &mut caught
            } else {
                &mut passed
            };
            *count += usize::from(own == Status::Pass);
            status = status.max(own);
            bar.inc(1);
        },
    );
    bar.finish_and_clear();

    let others = searches.len() - passed - caught;
    let summary = format!(
        "{passed} searches passed, {caught} caught their planted fault, {others} did neither"
    );
    output.line(format_args!(
        "\n{} (seed {})",
        status.paint(summary),
        args.seed
    ));
    Ok(status)
}

/// Runs `jobs` searches at a time, and passes on their results in order.
fn in_parallel(
    searches: &[Exploration],
    jobs: usize,
    mut each: impl FnMut(&Exploration, Result<Outcome, Error>, Duration),
) {
    // Searches of every scenario are the longest, and would leave cores idle at the end. So one job starts with them.
    let is_long = |&index: &usize| {
        let search = &searches[index];
        jobs > 1 && search.engine() == Engine::Weak && search.given_scenario().is_none()
    };
    let long: Vec<_> = (0..searches.len()).rev().filter(is_long).collect();
    let taken: Vec<_> = searches.iter().map(|_| AtomicBool::new(false)).collect();
    let (sender, receiver) = mpsc::channel();
    std::thread::scope(|scope| {
        for (job, sender) in vec![sender; jobs.min(searches.len())]
            .into_iter()
            .enumerate()
        {
            let first = if job == 0 { &long[..] } else { &[] };
            let order = first.iter().copied().chain(0..searches.len());
            let own = order.filter(|&index| !taken[index].swap(true, Relaxed));
            scope.spawn(move || {
                for index in own {
                    let start = Instant::now();
                    let _ = sender.send((index, (searches[index].run(), start.elapsed())));
                }
            });
        }
        let (mut waiting, mut due) = (BTreeMap::new(), 0);
        for (index, result) in receiver {
            waiting.insert(index, result);
            while let Some((result, time)) = waiting.remove(&due) {
                each(&searches[due], result, time);
                due += 1;
            }
        }
    });
}

fn report(
    args: &Args,
    table: &Table,
    search: &Exploration,
    outcome: &Outcome,
    time: Duration,
    output: &mut Output,
) -> Status {
    let faulty = search.subject().is_faulty();
    let name = outcome
        .failure
        .as_ref()
        .map_or("", |failure| failure.name());
    let (status, verdict) = match (outcome.verdict(), faulty) {
        (Verdict::Violation, true) => (Status::Pass, format!("caught: {name}")),
        (Verdict::Violation, false) => (Status::Violation, format!("violation: {name}")),
        (Verdict::Pass, true) => (Status::Violation, "missed the planted fault".into()),
        (Verdict::Pass, false) => (Status::Pass, "pass".into()),
        (Verdict::Undecided, _) => (
            Status::Undecided,
            format!("undecided: {}", outcome.limit.as_deref().unwrap_or("")),
        ),
    };
    output.line(table.row([
        &outcome.subject,
        outcome.engine.name(),
        &outcome.scenario,
        &outcome.executions.to_string(),
        &outcome.coverage.to_string(),
        &format!("{:.1} s", time.as_secs_f64()),
        &status.paint(verdict),
    ]));
    // A planted fault is no news, so it leaves a file only for a script that will look for one.
    let replay = (!faulty || output.is_json())
        .then(|| save(outcome, &args.out, output))
        .flatten();
    if outcome.failure.is_some() && !faulty {
        print_report(status, outcome, replay.as_deref(), output);
    }
    output.json(&Record::new(search, outcome, replay.as_deref()));
    status
}
