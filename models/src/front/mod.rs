//! Front ends: they report what the subject's code does to the machine, as events.

pub(crate) mod compiled;
pub(crate) mod context;
mod mirror;
mod model;
mod objects;
mod ordering;
mod process;
pub(crate) mod sources;
mod words;

pub(crate) use mirror::{Channel, Mirror};
pub use model::Model;
pub(crate) use objects::destroy;
pub(crate) use ordering::Strength;
