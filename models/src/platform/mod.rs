//! All that depends on the processor and the operating system: the compiler's calls,
//! thread-local blocks, processes and signals. Only x86-64 Linux has them.

#[cfg_attr(
    not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")),
    allow(dead_code)
)]
mod call;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod linux;
#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
mod other;

pub(crate) use call::{
    Call, Crash, CrashKind, MOST_CALLERS, Origin, Reply, Rmw, Routine, Span, Timeout,
};
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
pub(crate) use linux::*;
#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
pub(crate) use other::*;
