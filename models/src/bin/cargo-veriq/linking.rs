//! Keeps all Rust code in the test's own program.
//!
//! A shared library would have a std that is not instrumented, or statics that no run puts back. So
//! a `dylib` is built as an `rlib`, and nothing prefers dynamic linking.

use std::ffi::OsString;
use std::path::Path;

/// Whether a compiler with these arguments is asked for a `dylib`.
pub fn makes_dylib(arguments: &[OsString]) -> bool {
    arguments
        .windows(2)
        .any(|pair| pair == ["--crate-type", "dylib"])
}

/// The arguments of rustc or rustdoc, changed in that way.
pub fn statically(arguments: &[OsString]) -> Vec<OsString> {
    // cargo asks for the file name of each crate type, and counts the answers.
    if arguments.iter().any(|own| own == "--print=file-names") {
        return arguments.to_vec();
    }
    let mut changed: Vec<OsString> = Vec::new();
    for argument in arguments {
        let option = changed.last().and_then(|last| last.to_str());
        let argument = match (option, argument.to_str()) {
            (Some("--crate-type"), Some("dylib")) => "rlib".into(),
            (Some("--extern"), Some(dependency)) => as_rlib(dependency).into(),
            _ => argument.clone(),
        };
        changed.push(argument);
    }
    // The last of these options counts. A macro is loaded by the compiler, and has no part in a test.
    if !arguments.iter().any(|argument| argument == "proc-macro") {
        changed.push("-Cprefer-dynamic=no".into());
    }
    changed
}

/// `NAME=PATH`, with the `rlib` that was built in place of a `dylib`. A macro's library has none.
fn as_rlib(dependency: &str) -> String {
    let rlib = dependency
        .strip_suffix(".so")
        .map(|stem| format!("{stem}.rlib"));
    let exists = |own: &String| {
        own.split_once('=')
            .is_some_and(|(_, path)| Path::new(path).is_file())
    };
    rlib.filter(exists).unwrap_or_else(|| dependency.into())
}
