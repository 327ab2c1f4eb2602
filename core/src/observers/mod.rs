//! Observers watch a run's events and change nothing in it. A search asks for those that it needs.

mod all;
mod costs;
mod footprint;
mod hashes;
mod learner;
mod loops;
mod novelty;
mod thread_hash;
mod tracer;
mod versions;
mod visibility;

pub use all::Observers;
pub use costs::Cost;
pub(crate) use footprint::{Footprint, Resource};
pub use learner::ReuseEvidence;
pub use loops::Looping;
pub(crate) use loops::Poll;
pub use novelty::Novelty;
pub use thread_hash::Checkpoint;
pub use visibility::Visibility;
