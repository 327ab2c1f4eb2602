//! What code built by `cargo veriq` calls, and the fibers and processes that it runs on.
//!
//! A [`Program`] is run again and again, as a scheduler of `veriq-core` chooses. Each call that the
//! compiler has put into it goes through a shim to the machine.
//!
//! This crate serves `veriq-models` and `cargo veriq`. It is not a stable interface.

#![allow(
    missing_docs,
    reason = "plain fields and variants speak for themselves"
)]

mod closure;
pub mod context;
pub mod crash;
mod executor;
pub mod fiber;
mod heartbeat;
mod isolation;
pub mod panics;
mod pieces;
pub mod platform;
mod process;
mod program;
mod result;
pub mod search;
mod searcher;
pub mod shims;
pub mod sources;
mod supervisor;
mod symbols;
mod workers;

pub use closure::{Closure, ClosureSearch};
pub use executor::Fibers;
pub use heartbeat::{Heartbeat, Pieces, Watch};
pub use isolation::supervise_job;
pub use program::{Findings, Program, Reporting};
pub use result::{LastRun, SearchResult};
pub use searcher::{Ordered, SWITCH_EXECUTIONS, Searcher};
pub use supervisor::{Progress, supervise};
