//! The report for a subject that has crashed.

use veriq_core::{Actor, FailureKind, Halt, Site};

use crate::platform::{Crash, CrashKind};
use crate::{context, panics};

/// What a crash of a fiber of this thread's run means. That fiber must never be resumed.
pub fn explain(crash: Crash) -> Halt {
    // SAFETY: only that fiber can have been using the context.
    unsafe { context::recover() };
    context::with(|context| {
        let actor = context.machine.current;
        let last = (actor.as_thread()).and_then(|thread| context.machine.threads.site_of(thread));
        report(crash, actor, context.process.site.or(last))
    })
}

/// Ends the run with that.
pub fn note(crash: Crash) {
    let halt = explain(crash);
    context::with(|context| context.set_halt(halt));
}

/// `last` is where `actor` last called the machine, if that is known.
pub fn report(crash: Crash, actor: Actor, last: Option<Site>) -> Halt {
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
        CrashKind::OutOfMemory => return Halt::CutOff("the process ran out of memory".into()),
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
