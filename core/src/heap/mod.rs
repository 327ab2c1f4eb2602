//! Heap objects: where they are, who has used them, and whether they may be used.

mod arena;
mod epochs;
mod objects;
mod pointers;
mod reuse;
mod uses;

pub use arena::ObjectId;
pub(crate) use epochs::Tick;
pub use epochs::{Collector, Guards, Participant};
pub use objects::{Allocation, Destructor, Heap};
pub(crate) use objects::{FIRST_ADDRESS, Object};
pub(crate) use pointers::{Foreign, object_at};
pub(crate) use reuse::Pair;
pub use reuse::{Pairs, Reuse};
pub(crate) use uses::{Release, Use};
