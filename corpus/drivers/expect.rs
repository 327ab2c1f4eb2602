//! What a search must give.
//!
//! The packages are tested twice. The first run saves each failure. The second has
//! `CORPUS_REPLAY` set, and must get the same failure from that file.

#![allow(dead_code, reason = "each package uses some")]

use std::panic::{AssertUnwindSafe, catch_unwind};

use veriq_models::{Coverage, Exploration};

/// The report with which `test` panics. It must contain each of `parts`.
#[track_caller]
pub fn report(parts: &[&str], test: impl FnOnce()) -> String {
    let payload = catch_unwind(AssertUnwindSafe(test)).expect_err("the fault was missed");
    let report = *payload.downcast::<String>().expect("a report is a string");
    let origin = std::env::var_os("CORPUS_REPLAY").map(|_| "replayed from");
    for part in parts.iter().chain(&origin) {
        assert!(report.contains(part), "no {part:?} in:\n{report}");
    }
    report
}

#[track_caller]
pub fn fails(search: Exploration, parts: &[&str]) {
    report(parts, || search.assert());
}

#[track_caller]
pub fn passes(search: Exploration, coverage: Coverage) {
    let outcome = search.run().unwrap();
    println!("{outcome}");
    assert!(outcome.is_pass() && outcome.coverage == coverage);
}
