//! The `veriq` command.

mod check;
mod output;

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
    /// Check history files: native, replay, Violin, fastlin or Jepsen
    Check(check::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let mut output = Output::new(cli.json);
    let status = match cli.command {
        Command::Check(args) => check::run(&args, &mut output),
    };
    output.finish(status)
}
