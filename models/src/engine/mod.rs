//! The engines, which choose who runs next and which store is read.
//! Each runs one [`Search`] on a supervised thread of its own.

mod backtracking;
mod dispatch;
mod fiber;
mod job;
mod kind;
mod loom;
mod orders;
mod policy;
mod recorder;
mod relation;
mod schedule;
mod session;
mod shuttle;
mod simulator;
mod states;
mod supervisor;
mod threads;
mod waits;
mod weak;

pub(crate) use job::{Bound, End, Execution, Reductions, Search, SearchResult};
pub use kind::Engine;
pub(crate) use schedule::{Schedule, Turns};
pub(crate) use simulator::{Scheduler, Simulator, View};
pub(crate) use supervisor::{Heartbeat, Observer, supervise};
pub use threads::Recorder;
