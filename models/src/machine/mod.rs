//! The machine: threads, the heap, races, and a memory that is sequentially consistent or RC11.
//!
//! It takes events, and knows neither where they come from nor who chooses among its actions.

mod access;
mod actor;
mod arena;
mod atomics;
mod cells;
mod choice;
mod digest;
mod epochs;
mod footprint;
mod halt;
mod heap;
mod memory;
mod objects;
mod pointers;
pub(crate) mod rc11;
mod reuse;
mod spin;
mod state;
pub(crate) mod trace;
mod uses;
mod visibility;

pub(crate) use access::{Access, Kind, Value, WordId};
pub(crate) use actor::{Actor, Moment, Name, Site};
pub(crate) use arena::ObjectId;
pub(crate) use atomics::{Accessed, Source};
pub(crate) use cells::{CellId, Mode};
pub(crate) use choice::{Action, Choice};
pub(crate) use digest::{Digest, DigestMap, DigestSet};
pub(crate) use epochs::{Collector, Participant};
pub(crate) use footprint::{Footprint, Resource};
pub(crate) use halt::{FailureKind, Halt};
pub(crate) use heap::Allocation;
pub(crate) use memory::Consistency;
pub(crate) use reuse::Reuse;
pub(crate) use state::{Cost, Machine, Request, Scrutiny, Settings};
pub(crate) use visibility::Visibility;
