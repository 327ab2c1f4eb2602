//! The part that cargo runs in place of rustc.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, ExitCode};

use crate::tools::{Result, exit_code};
use crate::{flags, locked};

/// The variable through which the wrapper gets its sysroot.
pub const SYSROOT: &str = "VERIQ_SYSROOT";

/// The engines, and large crates that only they run. Their plain accesses make no calls.
const UNSEEN_CRATES: [&str; 20] = [
    "veriq_models",
    "veriq_linearizability",
    "addr2line",
    "backtrace",
    "chrono",
    "clap_builder",
    "clojure_reader",
    "corosensei",
    "generator",
    "gimli",
    "iced_x86",
    "loom",
    "object",
    "proptest",
    "quickcheck",
    "regex_automata",
    "regex_syntax",
    "shuttle",
    "shuttle_engine",
    "tracing_subscriber",
];

/// `arguments` starts with rustc's path.
pub fn run(sysroot: &Path, arguments: &[OsString]) -> Result<ExitCode> {
    let value = |name: &str| {
        arguments
            .windows(2)
            .find(|pair| pair[0] == name)
            .map(|pair| pair[1].as_os_str())
    };
    let mut command = Command::new(&arguments[0]);
    // Build scripts and macros run on the host, and are left alone.
    let name = value("--crate-name")
        .and_then(OsStr::to_str)
        .filter(|_| value("--target").is_some());
    let Some(name) = name else {
        return exit_code(command.args(&arguments[1..]));
    };
    // A package of the user's own may have one of those names.
    let is_own = std::env::var_os("CARGO_PRIMARY_PACKAGE").is_some() && !name.starts_with("veriq_");
    if is_own || !UNSEEN_CRATES.contains(&name) {
        command.args(&arguments[1..]).args(flags::instrumenting());
    } else {
        // The engines are much faster if their parts are inlined into each other.
        let inlining = |argument: &OsString| {
            if argument == "lto=off" {
                "debug-assertions=off".into()
            } else {
                argument.clone()
            }
        };
        command.args(arguments[1..].iter().map(inlining));
        command.arg("-Cdebug-assertions=off");
    }
    command.args(flags::common(sysroot));
    let code = exit_code(&mut command)?;
    let suffix = arguments
        .iter()
        .find_map(|argument| argument.to_str()?.strip_prefix("extra-filename="));
    let program = value("--out-dir")
        .map(|folder| Path::new(folder).join(format!("{name}{}", suffix.unwrap_or(""))));
    if let Some(program) = program.filter(|program| code == ExitCode::SUCCESS && program.is_file())
    {
        locked::list(&program)?;
    }
    Ok(code)
}
