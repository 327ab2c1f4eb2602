//! Random schedulers. No single one finds every kind of bug, so each run draws one.

mod policy;
mod pos;
mod priorities;
mod sampler;

pub use policy::Policy;
pub use sampler::{FAIR_AFTER, sample};
