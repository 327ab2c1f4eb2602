//! `veriq steps`: step counts against threads.

use std::path::PathBuf;

use veriq_models::{Error, StepCount, catalogue};

use crate::output::{Output, Status, progress_bar};
use crate::plot::{self, Series};

#[derive(clap::Args)]
pub struct Args {
    /// Subjects from `veriq list`
    #[arg(required = true, value_name = "SUBJECT")]
    subjects: Vec<String>,

    /// Numbers of simulated threads, up to 1024
    #[arg(
        long,
        value_name = "N,N,...",
        value_delimiter = ',',
        default_value = "2,4,8,16,32,64"
    )]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Vec<u16>,

    /// Plot each subject's worst operation
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

pub fn run(args: &Args, output: &mut Output) -> Result<Status, Error> {
    let subjects = args
        .subjects
        .iter()
        .map(|name| catalogue::find(name))
        .collect::<Result<Vec<_>, _>>()?;
    let width = subjects
        .iter()
        .map(|subject| subject.name().len())
        .fold("subject".len(), usize::max);
    output.line(format_args!(
        "{:width$}  threads  operation  max steps  mean steps  max CAS",
        "subject"
    ));
    let bar = progress_bar(
        "{spinner} {elapsed} {pos}/{len} {wide_msg}",
        subjects.len() * args.threads.len(),
    );
    let mut all = Vec::new();
    for subject in &subjects {
        let name = subject.name();
        let mut series = Series {
            name,
            points: Vec::new(),
        };
        for &asked in &args.threads {
            bar.set_message(format!("{name} on {asked} threads"));
            let counts = subject.steps(asked.into())?;
            bar.inc(1);
            let Some(worst) = counts.iter().max_by_key(|count| count.max_steps) else {
                continue;
            };
            // A subject with a fixed number of threads gives the same row each time.
            if series
                .points
                .iter()
                .any(|&(threads, _)| threads == worst.threads)
            {
                continue;
            }
            series.points.push((worst.threads, worst.max_steps));
            for StepCount {
                operation,
                threads,
                max_steps,
                mean_steps,
                max_cas,
                ..
            } in counts
            {
                bar.suspend(|| {
                    output.line(format_args!(
                        "{name:width$}  {threads:>7}  {operation:9}  {max_steps:>9}  {mean_steps:>10.1}  {max_cas:>7}"
                    ));
                    output.json(&serde_json::json!({
                        "subject": name,
                        "threads": threads,
                        "operation": operation,
                        "max_steps": max_steps,
                        "mean_steps": mean_steps,
                        "max_cas": max_cas,
                    }));
                });
            }
        }
        series.points.sort_unstable();
        all.push(series);
    }
    bar.finish_and_clear();
    Ok(args.svg.as_ref().map_or(Status::Pass, |path| {
        output.write_file(path, &plot::svg(&all))
    }))
}
