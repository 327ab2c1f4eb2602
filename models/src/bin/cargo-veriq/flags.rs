//! What the compiler is told. The passes and their options belong to LLVM, and Rust does not promise them.

use std::ffi::OsString;
use std::path::Path;

pub const TARGET: &str = "x86_64-unknown-linux-gnu";

/// The functions that instrumented code calls.
pub const RUNTIME: &str = veriq_runtime::platform::HOOKS;

/// The file in the sysroot that tells the linker which functions the runtime wraps.
pub const WRAPS: &str = "wraps";

/// `tsan` skips `fetch_max` and its like, so they are expanded to loops, and it runs again.
/// Expanding first would turn other operations into intrinsics that it does not see.
/// It also skips accesses of sizes such as three bytes, which `asan` reports.
pub const PASSES: [&str; 3] = ["forceattrs", "function(tsan,atomic-expand,tsan)", "asan"];

pub const LLVM_OPTIONS: [&str; 9] = [
    "-tsan-distinguish-volatile",
    "-tsan-instrument-func-entry-exit=0",
    "-asan-instrumentation-with-call-threshold=0",
    "-asan-stack=0",
    "-asan-globals=0",
    "-asan-instrument-atomics=0",
    "-asan-opt=0",
    "-asan-constructor-kind=none",
    "-asan-destructor-kind=none",
];

/// Without them, only atomic accesses make calls.
pub const PLAIN_ACCESSES: [&str; 2] = [
    "-force-attribute=sanitize_thread",
    "-force-attribute=sanitize_address",
];

/// For every crate that is built for the target. Even the engines' atomics make calls, since
/// a subject can get its copy of a generic function such as `Arc`'s destructor from their crates.
pub fn common(sysroot: &Path) -> Vec<OsString> {
    let for_linker = |prefix: &str, file: &str| {
        let mut flag = OsString::from(format!("-Clink-arg={prefix}"));
        flag.push(sysroot.join(file));
        flag
    };
    vec![
        "--sysroot".into(),
        sysroot.into(),
        "--cfg=veriq".into(),
        "--check-cfg=cfg(veriq)".into(),
        "-Cforce-frame-pointers=yes".into(),
        "-Cstrip=none".into(),
        for_linker("@", WRAPS),
        for_linker("", "runtime.o"),
        // The runtime comes last on the linker's line, and needs the C library too.
        "-Clink-arg=-lc".into(),
        format!("-Cpasses={}", PASSES.join(" ")).into(),
        format!("-Cllvm-args={}", LLVM_OPTIONS.join(" ")).into(),
    ]
}

/// For the crates whose plain accesses are to be seen too.
pub fn instrumenting() -> Vec<OsString> {
    vec![
        format!("-Cllvm-args={}", PLAIN_ACCESSES.join(" ")).into(),
        "-Cdebuginfo=line-tables-only".into(),
        // These read memory that the source does not, or read it where the source does not, which invents races.
        "-Cno-vectorize-loops".into(),
        "-Cno-vectorize-slp".into(),
        "-Cllvm-args=-disable-licm-promotion".into(),
    ]
}
