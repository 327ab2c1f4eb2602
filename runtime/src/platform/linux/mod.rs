//! x86-64 Linux with glibc. `runtime.s` is the other half: `cargo veriq` links it into each test.

mod decode;
mod fences;
mod locals;
mod locked;
mod process;
mod signals;
mod stack;
mod statics;

pub use locals::{Locals, is_instrumented, outside_subject};
pub use locked::{guard_page_code, unseen_instruction, watches_instructions};
pub use process::{Child, Shared, isolate, kill};
pub use signals::catch_crashes;
pub use stack::{callers, probe_stack, scrub_stack};
pub use statics::statics;
