//! All that depends on the processor and the operating system: the compiler's calls,
//! thread-local blocks, processes and signals. Only x86-64 Linux has them.

mod call;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod linux;
#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
mod other;

pub use call::{
    Call, Crash, CrashKind, Handler, LIST_MARK, Lost, MOST_CALLERS, Origin, Reply, Rmw, Routine,
    Span, Timeout,
};
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
pub use linux::*;
#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
pub use other::*;

/// The functions that instrumented code calls, which `cargo veriq` assembles and links into each test.
pub const HOOKS: &str = include_str!("linux/runtime.s");
