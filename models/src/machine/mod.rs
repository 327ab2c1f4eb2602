//! The machine: threads, the heap, races, and a memory that is sequentially consistent or RC11.
//!
//! It takes events, and knows neither where they come from nor who chooses among its actions.

mod access;
mod actor;
mod arena;
mod atomics;
mod bytes;
mod cells;
mod choice;
mod digest;
mod epochs;
pub(crate) mod folding;
mod footprint;
mod halt;
mod heap;
mod lessons;
mod link;
mod loops;
mod memory;
mod novelty;
mod objects;
mod pointers;
pub(crate) mod rc11;
mod reuse;
mod shadow;
mod site;
mod spin;
mod state;
mod summary;
mod threads;
pub(crate) mod trace;
mod uses;
mod versions;
mod vigil;
mod visibility;

pub(crate) use access::{Access, Kind, Value, WordId};
pub(crate) use actor::{Actor, Moment, Name};
pub(crate) use arena::ObjectId;
pub(crate) use atomics::{Accessed, Source};
pub(crate) use bytes::Plain;
pub(crate) use cells::{CellId, Mode};
pub(crate) use choice::{Action, Choice};
pub(crate) use digest::{Digest, DigestMap, DigestSet};
pub(crate) use epochs::{Collector, Participant};
pub(crate) use footprint::{Footprint, Resource};
pub(crate) use halt::{FailureKind, Halt};
pub(crate) use heap::Allocation;
pub(crate) use memory::Consistency;
pub(crate) use novelty::Novelty;
pub(crate) use reuse::{Lesson, Pairs, Reuse};
pub(crate) use site::{Site, SourceLine, resolve_all};
pub(crate) use state::{Blocker, Cost, Machine, Request, Scrutiny, Settings};
pub(crate) use visibility::Visibility;
