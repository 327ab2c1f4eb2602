//! Schedulers, and the simulator that asks one for each step of a run.

mod backtracking;
mod cache;
mod graphs;
mod precedence;
mod probes;
mod random;
mod replay;
mod scheduler;
mod shrink;
mod simulator;
mod states;
mod statistics;
mod turns;
mod waits;

pub use backtracking::{Backtracking, Stop, Walk};
pub use cache::{Cache, PieceNumber};
pub use graphs::Graphs;
pub use precedence::{Precedence, PrecedenceBuilder};
pub use random::{FAIR_AFTER, Policy, sample};
pub use replay::{Follower, replay};
pub use scheduler::{Inspector, Scheduler, SchedulerView, Snapshot};
pub use shrink::with_fewer_switches;
pub use simulator::{Executor, Phase, Simulator};
pub use states::DepthFirst;
pub use statistics::{End, Statistics, limit_reached};
pub use turns::Turns;
