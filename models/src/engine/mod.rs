//! The engines, which choose who runs next and which store is read.
//! Each runs one [`Search`] on a supervised thread of its own.

mod backoff;
mod backtracking;
mod cache;
mod crash;
mod dispatch;
mod fiber;
mod isolation;
mod job;
mod kind;
mod loom;
mod orders;
mod pieces;
mod policy;
mod precedence;
mod recorder;
mod relation;
mod result;
mod sampler;
mod schedule;
mod session;
mod shuttle;
mod simulator;
mod states;
mod supervisor;
mod threads;
mod waits;
mod weak;
mod workers;

pub(crate) use job::{Bound, Grain, Reductions, Search, Shard, Sharing};
pub use kind::Engine;
pub(crate) use result::{End, SearchResult};
pub(crate) use schedule::{Schedule, Turns};
pub(crate) use simulator::{Scheduler, Simulator, View};
pub(crate) use supervisor::{Heartbeat, Observer, Pieces, supervise};
pub use threads::Recorder;
