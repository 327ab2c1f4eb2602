//! `veriq audit`: which memory orderings the weak engine shows to be needed.

use veriq_models::catalogue::{self, Tier};
use veriq_models::{Engine, Error, Exploration, Weakening, audit};

use crate::output::{Output, Status, progress_bar};

#[derive(clap::Args)]
pub struct Args {
    /// A subject from `veriq list`
    subject: String,

    /// A scenario to run for each weakening; may be repeated [default: those that `verify` gives to weak]
    #[arg(long, value_name = "TEXT")]
    scenario: Vec<String>,

    /// Bound the preemptions
    #[arg(long, value_name = "N")]
    preemptions: Option<u8>,
}

pub fn run(args: &Args, output: &mut Output) -> Result<Status, Error> {
    let subject = catalogue::find(&args.subject)?;
    let given = args
        .scenario
        .iter()
        .map(|text| Ok(subject.explore(Engine::Weak).scenario(text.parse()?)));
    let mut searches = given.collect::<Result<Vec<_>, Error>>()?;
    if searches.is_empty() {
        searches = catalogue::campaign(Tier::Quick);
        searches.retain(|search| {
            search.subject().name() == subject.name()
                && search.engine() == Engine::Weak
                && search.given_scenario().is_some()
        });
    }
    if searches.is_empty() {
        return Err(Error::Setting(format!(
            "{} has no weak scenario of its own; give --scenario",
            subject.name()
        )));
    }
    let bar = progress_bar("{spinner} {elapsed} {human_pos} executions", 0);
    let prepare = |search| {
        let counter = bar.clone();
        args.preemptions
            .into_iter()
            .fold(search, Exploration::preemptions)
            .on_progress(move |more| counter.inc(more))
    };
    let searches: Vec<_> = searches.into_iter().map(prepare).collect();
    let weakenings = audit(&searches);
    bar.finish_and_clear();

    let weakenings = weakenings?;
    searches
        .iter()
        .for_each(|search| output.line(format_args!("searched: {search}")));
    let width = weakenings
        .iter()
        .map(|weakening| weakening.site.to_string().len())
        .max()
        .unwrap_or(0);
    for Weakening {
        site,
        seq_cst,
        need,
        failure,
        ..
    } in weakenings
    {
        let (site, ordering) = (
            site.to_string(),
            if seq_cst { "SeqCst" } else { "Acquire/Release" },
        );
        let caught = failure
            .as_ref()
            .map_or(String::new(), |name| format!(" ({name})"));
        output.line(format_args!("{site:width$}  {ordering:15}  {need}{caught}"));
        output.json(&serde_json::json!({
            "subject": subject.name(),
            "site": site,
            "ordering": ordering,
            "need": need.to_string(),
            "violation": failure,
        }));
    }
    Ok(Status::Pass)
}
