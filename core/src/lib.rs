//! What a step of a concurrent program means, and the schedulers that choose the steps.
//!
//! A front end reports what threads do to a [`Machine`]. A [`search::Scheduler`] picks each
//! [`Choice`], and whatever a search leaves out goes into its [`Gaps`].
//!
//! This crate serves `veriq-models` and `cargo veriq`. It is not a stable interface.

#![allow(
    missing_docs,
    reason = "plain fields and variants speak for themselves"
)]

mod access;
mod actor;
mod choice;
mod digest;
mod event;
mod gaps;
mod halt;
mod heap;
mod machine;
mod memory;
mod observers;
mod races;
pub mod search;
mod settings;
mod site;
mod state;
mod threads;
pub mod trace;

#[cfg(test)]
mod tests;

pub use access::{Access, Bits, Kind, Mode, Plain, Shape, Value, WordId};
pub use actor::{Actor, Name, Timestamp};
pub use choice::{Action, Choice};
pub use digest::{Digest, DigestMap, DigestSet};
pub use gaps::{Coverage, Gap, Gaps};
pub use halt::{FailureKind, Halt};
pub use heap::{Allocation, Collector, ObjectId, Pairs, Participant, Reuse};
pub use machine::{Accessed, ChoiceCheck, Machine, ReadsFrom};
pub use memory::rc11::{Edge, Graph, MOST_THREADS};
pub use observers::{Checkpoint, Cost, Novelty, ReuseEvidence, Visibility};
pub use races::CellId;
pub use settings::{
    Bound, Grain, Job, Merging, Method, Reductions, STEP_LIMIT, Settings, Shard, Sharing, Traits,
};
pub use site::{Site, SourceLine, resolve_all};
pub use threads::{Blocker, Request};
