//! `veriq replay`: run a saved failure again.

use std::error::Error;
use std::fs::File;
use std::io;
use std::path::PathBuf;

use serde_json::json;
use veriq_linearizability::printable;
use veriq_models::{Replay, Replayed, Verdict, catalogue};

use crate::explore::print_report;
use crate::output::{Output, Status};
use crate::paths::{is_stdin, overwrites};

#[derive(clap::Args)]
pub struct Args {
    /// A replay file; `-` is standard input
    file: PathBuf,

    /// Write a page with the timeline and the steps
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl Args {
    fn replay(&self) -> Result<(Replay, Replayed), Box<dyn Error>> {
        if let Some(page) = &self.html
            && overwrites(page, &self.file)
        {
            return Err("--html would overwrite it".into());
        }
        let replay = match is_stdin(&self.file) {
            true => Replay::read(io::stdin().lock())?,
            false => Replay::read(File::open(&self.file)?)?,
        };
        let subject = catalogue::find(replay.subject()).map_err(|_| {
            format!(
                "{:?} is no built-in subject; the test that saved the file replays it, and `veriq check` reads its history",
                replay.subject()
            )
        })?;
        let replayed = replay.run(&subject)?;
        Ok((replay, replayed))
    }
}

pub fn run(args: &Args, output: &mut Output) -> Status {
    let file = args.file.to_string_lossy();
    let (replay, replayed) = match args.replay() {
        Ok(both) => both,
        Err(cause) => {
            let message = format!("{file}: {cause}");
            output.json(&json!({ "file": file, "verdict": "error", "operations": null, "violation": null, "message": message }));
            return output.error(message);
        }
    };
    let (subject, verdict) = (printable(replay.subject()), replayed.verdict);
    let report = match (&replayed.failure, replayed.note()) {
        (Some(failure), None) => failure.to_string(),
        (Some(failure), Some(note)) => format!("{failure}\n{note}"),
        (None, Some(note)) => format!("{verdict}: {subject}: {note}"),
        (None, None) => format!("{verdict}: {subject} now passes under this schedule"),
    };
    print_report(verdict.into(), report, None, output);
    let history = replayed.history();
    output.json(&json!({
        "file": file,
        "subject": replay.subject(),
        "verdict": verdict.to_string(),
        "operations": history.len(),
        "violation": replayed.failure.as_ref().map(|failure| failure.name()),
        "message": replayed.note(),
        "history": history,
    }));
    match (&args.html, verdict) {
        (Some(_), Verdict::Undecided) => {
            output.line("there is no run to draw, so no page was written")
        }
        (Some(path), _) => {
            return output
                .write_file(path, &replayed.html().unwrap_or_default())
                .max(verdict.into());
        }
        (None, _) => {}
    }
    verdict.into()
}
