//! The second front end: the calls that the compiler has put into code built by `cargo veriq`.

mod atomics;
mod blocking;
mod calls;
mod heap;
mod symbols;

pub(crate) use calls::{forget_operation, run, run_destructors, run_spawned};
pub(crate) use heap::find_leaks;
pub(crate) use symbols::{resolve, resolve_line};
