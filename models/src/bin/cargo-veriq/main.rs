//! `cargo veriq test`: runs a package's tests with their memory accesses turned into calls.
//!
//! cargo runs this program again in place of rustc and rustdoc, to add the flags for that, and to start each test program.

mod flags;
mod linking;
mod locked;
mod sysroot;
mod tools;
mod wrapper;

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use tools::{Result, exit_code, output};

const USAGE: &str = "\
Model-check a package's tests as they are, with their dependencies and std

Usage: cargo veriq test [cargo test's arguments]

The tests are built in a folder of their own below the target folder, with `cfg(veriq)` set.
`veriq_models::model` then searches its closure, and a subject given by `on_std` runs under
the weak, states, progress and shuttle engines. Other tests run as they always do.";

/// The first argument with which cargo has this program start a test program.
const RUNNER: &str = "start-program";

fn main() -> ExitCode {
    let mut arguments: Vec<OsString> = env::args_os().skip(1).collect();
    // cargo passes the subcommand's name, unless the program is run directly.
    let is_subcommand = arguments.first().is_some_and(|first| first == "veriq");
    arguments.drain(..usize::from(is_subcommand));
    let sysroot = env::var_os(wrapper::SYSROOT).filter(|_| !is_subcommand);
    let first = arguments.first().and_then(|first| first.to_str());
    let result = match (
        first,
        sysroot.map(PathBuf::from),
        env::var_os(wrapper::RUSTDOC),
    ) {
        (Some("test"), ..) => test(&arguments[1..]),
        (Some(RUNNER), Some(_), _) => start(&arguments[1..]),
        // As rustc's wrapper, this program gets rustc's path first.
        (Some(option), Some(sysroot), Some(rustdoc)) if option.starts_with('-') => {
            wrapper::rustdoc(&rustdoc, &sysroot, &arguments)
        }
        (Some(_), Some(sysroot), _) => wrapper::rustc(&sysroot, &arguments),
        (Some("-h" | "--help" | "help"), ..) => {
            println!("{USAGE}");
            Ok(ExitCode::SUCCESS)
        }
        (Some("-V" | "--version"), ..) => {
            println!("cargo-veriq {}", env!("CARGO_PKG_VERSION"));
            Ok(ExitCode::SUCCESS)
        }
        _ => Err(format!("expected the subcommand `test`\n\n{USAGE}")),
    };
    result.unwrap_or_else(|message| {
        eprintln!("error: {message}");
        ExitCode::from(2)
    })
}

/// Takes one of cargo's options out of `arguments`, and returns its values.
fn take_option(arguments: &mut Vec<OsString>, name: &str) -> Vec<OsString> {
    let (mut values, mut index) = (Vec::new(), 0);
    while arguments
        .get(index)
        .is_some_and(|argument| argument != "--")
    {
        match arguments[index]
            .to_str()
            .and_then(|argument| argument.strip_prefix(name))
        {
            Some("") if index + 1 < arguments.len() => {
                values.extend(arguments.drain(index..index + 2).nth(1))
            }
            Some(rest) if rest.starts_with('=') => {
                values.push(rest[1..].into());
                arguments.remove(index);
            }
            _ => index += 1,
        }
    }
    values
}

fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

fn target_folder(manifest: &[OsString]) -> Result<PathBuf> {
    let mut command = cargo();
    command
        .args(["metadata", "--no-deps", "--format-version=1"])
        .args(manifest);
    let metadata: serde_json::Value =
        serde_json::from_str(&output(&mut command)?).map_err(|error| error.to_string())?;
    (metadata["target_directory"].as_str().map(PathBuf::from))
        .ok_or_else(|| "cargo names no target folder".into())
}

fn test(arguments: &[OsString]) -> Result<ExitCode> {
    let mut arguments = arguments.to_vec();
    let targets = take_option(&mut arguments, "--target");
    if let Some(target) = targets.iter().find(|&target| target != flags::TARGET) {
        return Err(format!(
            "cargo veriq builds only for {}, not for {}",
            flags::TARGET,
            target.display()
        ));
    }
    let manifest = take_option(&mut arguments, "--manifest-path").pop();
    let manifest: Vec<_> = manifest
        .into_iter()
        .flat_map(|path| ["--manifest-path".into(), path])
        .collect();
    let folder = match take_option(&mut arguments, "--target-dir").pop() {
        Some(folder) => {
            std::path::absolute(folder).map_err(|error| format!("--target-dir: {error}"))?
        }
        None => target_folder(&manifest)?,
    };
    let sysroot = sysroot::prepare(&folder.join("veriq"))?;

    let this = env::current_exe().map_err(|error| format!("this program's path: {error}"))?;
    let runner = serde_json::json!([this.to_string_lossy(), RUNNER]);
    let mut command = cargo();
    command
        .args(["test", "--target", flags::TARGET, "--target-dir"])
        .arg(sysroot.with_file_name("build"));
    command.args([
        "--config",
        &format!("target.{}.runner={runner}", flags::TARGET),
    ]);
    command.args(manifest).args(arguments);
    command
        .envs([
            ("RUSTC_WRAPPER", &this),
            ("RUSTDOC", &this),
            (wrapper::SYSROOT, &sysroot),
        ])
        .env(
            wrapper::RUSTDOC,
            env::var_os("RUSTDOC").unwrap_or_else(|| "rustdoc".into()),
        )
        .env("CARGO_INCREMENTAL", "0");
    for profile in ["DEV", "TEST", "RELEASE", "BENCH"] {
        command.env(format!("CARGO_PROFILE_{profile}_OPT_LEVEL"), "2");
        command.env(format!("CARGO_PROFILE_{profile}_LTO"), "off");
        command.env(format!("CARGO_PROFILE_{profile}_DEBUG"), "false");
    }
    exit_code(&mut command)
}

/// Starts a test program with its arguments. A doctest gets its list of instructions here.
fn start(arguments: &[OsString]) -> Result<ExitCode> {
    let (program, arguments) = arguments.split_first().ok_or("no program was named")?;
    locked::list(program.as_ref())?;
    exit_code(Command::new(program).args(arguments))
}
