//! The atomics layer's front end: `Model` reports what a structure does to the machine.

mod layer;
mod mirror;
mod model;
mod objects;
mod operations;
mod ordering;
mod words;

pub(crate) use layer::{Config, Layer};
pub(crate) use mirror::{Channel, Mirror};
pub use model::Model;
pub(crate) use operations::{call, finish_call};
pub(crate) use ordering::{Audit, OrderedSites, Strength};
