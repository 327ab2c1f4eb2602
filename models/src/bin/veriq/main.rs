//! The `veriq` command.

mod audit;
mod check;
mod explore;
mod list;
mod merge;
mod output;
mod paths;
mod plot;
mod progress;
mod replay;
mod shard;
mod steps;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::output::Output;

/// Check concurrent queues, and histories of any concurrent object, for linearizability.
#[derive(Parser)]
#[command(name = "veriq", version, after_help = EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print one JSON object per line
    #[arg(long, global = true)]
    json: bool,
}

const EXIT_STATUSES: &str =
    "Exit status: 0 passed, 1 violation, 2 bad usage or unreadable input, 3 undecided.";

#[derive(Subcommand)]
enum Command {
    /// Check that every queue passes and every planted fault is caught
    Verify(verify::Args),
    /// List the built-in subjects
    List,
    /// Search one subject's schedules for a failure
    Explore(explore::Args),
    /// Add up the shards of one search
    Merge(merge::Args),
    /// Run a saved failure's schedule again
    Replay(replay::Args),
    /// Check history files: native, replay, CSV, Violin, fastlin or Jepsen
    Check(check::Args),
    /// Count each operation's shared-memory steps as the threads grow
    Steps(steps::Args),
    /// Weaken each memory ordering in turn, and report which weakenings are caught
    Audit(audit::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let mut output = Output::new(cli.json);
    let result = match cli.command {
        Command::Verify(args) => verify::run(&args, &mut output),
        Command::List => Ok(list::run(&mut output)),
        Command::Explore(args) => explore::run(&args, &mut output),
        Command::Merge(args) => merge::run(&args, &mut output),
        Command::Replay(args) => Ok(replay::run(&args, &mut output)),
        Command::Check(args) => Ok(check::run(&args, &mut output)),
        Command::Steps(args) => steps::run(&args, &mut output),
        Command::Audit(args) => audit::run(&args, &mut output),
    };
    let status = result.unwrap_or_else(|error| {
        output.json(&serde_json::json!({ "verdict": "error", "message": error.to_string() }));
        output.error(error)
    });
    output.finish(status)
}
