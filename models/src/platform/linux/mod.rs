//! x86-64 Linux with glibc. `runtime.s` is the other half: `cargo veriq` links it into each test.

mod decode;
mod fences;
mod locals;
mod process;
mod signals;
mod stack;
mod statics;

pub(crate) use locals::{Locals, is_instrumented, outside_subject};
pub(crate) use process::{Child, Shared, isolate, kill};
pub(crate) use signals::{catch_crashes, guard_page_code, unseen_instruction};
pub(crate) use stack::{callers, probe_stack, scrub_stack};
pub(crate) use statics::statics;
