//! The parts that cargo runs in place of rustc and rustdoc.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, ExitCode};

use crate::tools::{Result, at, exit_code};
use crate::{flags, linking, locked};

/// The variable through which the wrapper gets its sysroot.
pub const SYSROOT: &str = "VERIQ_SYSROOT";
/// The variable that names the real rustdoc.
pub const RUSTDOC: &str = "VERIQ_RUSTDOC";

/// The engines, and large crates that only they run. Their plain accesses make no calls.
const UNSEEN_CRATES: [&str; 22] = [
    "veriq_core",
    "veriq_runtime",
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
pub fn rustc(sysroot: &Path, arguments: &[OsString]) -> Result<ExitCode> {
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
    let mut own = linking::statically(&arguments[1..]);
    // A package of the user's own may have one of those names.
    let is_own = std::env::var_os("CARGO_PRIMARY_PACKAGE").is_some() && !name.starts_with("veriq_");
    if is_own || !UNSEEN_CRATES.contains(&name) {
        own.extend(flags::instrumenting());
    } else {
        // The engines are much faster if their parts are inlined into each other.
        let without_lto = own.iter_mut().filter(|argument| *argument == "lto=off");
        without_lto.for_each(|argument| *argument = "debug-assertions=off".into());
        own.push("-Cdebug-assertions=off".into());
    }
    let code = exit_code(command.args(own).args(flags::common(sysroot)))?;
    let Some(folder) = value("--out-dir")
        .map(Path::new)
        .filter(|_| code == ExitCode::SUCCESS)
    else {
        return Ok(code);
    };
    let suffix = arguments
        .iter()
        .find_map(|argument| argument.to_str()?.strip_prefix("extra-filename="));
    let stem = format!("{name}{}", suffix.unwrap_or(""));
    if linking::makes_dylib(arguments) {
        // cargo builds the crate again unless it finds this file.
        let dylib = folder.join(format!("lib{stem}.so"));
        std::fs::write(&dylib, "").map_err(at(&dylib))?;
    } else if folder.join(&stem).is_file() {
        locked::list(&folder.join(stem))?;
    }
    Ok(code)
}

/// `rustdoc` is the real one. It builds doctests by itself, without [`rustc`].
pub fn rustdoc(rustdoc: &OsStr, sysroot: &Path, arguments: &[OsString]) -> Result<ExitCode> {
    let mut command = Command::new(rustdoc);
    command.args(linking::statically(arguments));
    if arguments.iter().any(|argument| argument == "--test") {
        command
            .args(flags::common(sysroot))
            .args(flags::instrumenting());
    }
    exit_code(&mut command)
}
