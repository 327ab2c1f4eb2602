//! Runs `cargo veriq test` on the packages in `corpus/`.

#![cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn package(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../corpus")
        .join(name)
}

fn cargo_veriq(name: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-veriq"));
    command.args([
        "veriq",
        "test",
        "--locked",
        "--target-dir",
        env!("CARGO_TARGET_TMPDIR"),
    ]);
    command
        .current_dir(package(name))
        .env("RUST_BACKTRACE", "0")
        .env_remove("VERIQ_BUDGET");
    command
}

fn text(output: &Output) -> String {
    [&output.stdout, &output.stderr]
        .map(|bytes| String::from_utf8_lossy(bytes))
        .concat()
}

#[track_caller]
fn succeeds(command: &mut Command) {
    let output = command.output().unwrap();
    let text = text(&output);
    assert!(output.status.success() && text.contains("... ok"), "{text}");
}

/// The second run, in new processes, must replay each failure of the first.
#[test]
fn every_row_gets_its_result_and_replays() {
    for (name, failing) in [
        ("current", &["faults::", "crashes::", "can_block"][..]),
        ("faulty", &[]),
    ] {
        let saved = package(name).join("tests/veriq-regressions");
        let _ = std::fs::remove_dir_all(&saved);
        succeeds(cargo_veriq(name).env_remove("CORPUS_REPLAY"));
        succeeds(
            cargo_veriq(name)
                .env("CORPUS_REPLAY", "1")
                .arg("--")
                .args(failing),
        );
        std::fs::remove_dir_all(saved).unwrap();
    }
}

#[test]
fn another_target_is_refused() {
    let output = cargo_veriq("current")
        .args(["--target", "aarch64-apple-darwin"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output).contains("not for aarch64-apple-darwin"));
}

/// This compiler drops the pass that makes the calls.
#[test]
fn a_compiler_whose_calls_do_not_arrive_is_refused() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let compiler = folder.path().join("rustc");
    let script = "#!/bin/sh\nfor word; do shift; case $word in -Cpasses=*) ;; *) set -- \"$@\" \"$word\";; esac; done\nexec rustc \"$@\"\n";
    std::fs::write(&compiler, script).unwrap();
    std::fs::set_permissions(&compiler, PermissionsExt::from_mode(0o755)).unwrap();
    let output = cargo_veriq("current")
        .arg("--target-dir")
        .arg(folder.path())
        .env("RUSTC", compiler)
        .output()
        .unwrap();
    let text = text(&output);
    assert_eq!(output.status.code(), Some(2), "{text}");
    assert!(
        text.contains("cannot instrument code with rustc")
            && text.contains("a racing write made no call"),
        "{text}"
    );
}

#[test]
fn the_tutorial_and_the_readme_show_tested_code() {
    let essence = |text: &str| {
        text.split_whitespace()
            .filter(|word| !["#[test]", "pub"].contains(word))
            .collect::<String>()
    };
    let code = essence(include_str!(
        "../../corpus/current/tests/suite/tutorial/page.rs"
    ));
    let blocks = |page: &'static str| {
        page.split("```")
            .skip(1)
            .step_by(2)
            .filter_map(|block| block.strip_prefix("rust"))
    };
    for block in blocks(include_str!("../../docs/tutorial.md"))
        .chain(blocks(include_str!("../../README.md")).take(1))
    {
        assert!(
            code.contains(&essence(block)),
            "page.rs lacks this block:{block}"
        );
    }
}
