//! The report for a subject that has crashed.

use crate::machine::{Actor, FailureKind, Halt, Site};
use crate::panics;
use crate::platform::{Crash, CrashKind};

/// `last` is where `actor` last called the machine, if that is known.
pub(super) fn report(crash: Crash, actor: Actor, last: Option<Site>) -> Halt {
    // A stack may run out in the machine's own code.
    let code = crash
        .code
        .filter(|_| crash.kind != CrashKind::StackOverflow || last.is_none());
    let place = match (code.map(Site::Code), last) {
        (Some(site), _) => format!(" at {site}"),
        (None, Some(site)) => format!(" at or after {site}"),
        (None, None) => String::new(),
    };
    let panics: Vec<_> = panics::take_recent()
        .iter()
        .map(ToString::to_string)
        .collect();
    let what = match crash.kind {
        CrashKind::Abort if !panics.is_empty() => {
            let story = panics.join("; then it ");
            return FailureKind::Panic
                .because(format_args!("{actor} {story}; that aborts the process"));
        }
        CrashKind::Abort => "aborts the process".into(),
        CrashKind::StackOverflow => "overflows its stack".into(),
        CrashKind::BadAccess(address) => {
            format!("has a segmentation fault on address {address:#x}")
        }
        CrashKind::BadInstruction => "runs an illegal instruction".into(),
    };
    FailureKind::Crash.because(format_args!("{actor} {what}{place}"))
}
