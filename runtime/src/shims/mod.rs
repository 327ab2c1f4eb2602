//! A shim for each part of the system that compiled code uses. Each turns calls into steps of the machine.

mod allocation;
mod atomics;
mod calls;
mod futex;
mod lifecycle;
mod plain;
mod random;
mod threads;
mod time;
mod volatile;

pub use allocation::{destroy, reserve};
pub(crate) use lifecycle::run_spawned;
pub use lifecycle::{clean_up, end_threads, forget_operation, run};
