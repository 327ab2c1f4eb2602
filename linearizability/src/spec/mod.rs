//! Sequential specifications.
//!
//! The built-in ones are compiled for the history at hand: values become small integers, and a
//! state keeps only what some operation of that history can observe.

pub(crate) mod bounded_fifo;
pub(crate) mod collection;
pub(crate) mod counter;
mod guide;
pub(crate) mod key_value;
pub(crate) mod multiplicity;
mod name;
mod object;
pub(crate) mod priority;
pub(crate) mod register;
pub(crate) mod sequence;
mod sequential;
pub(crate) mod set;
pub(crate) mod symbols;

pub(crate) use self::guide::{Guide, Help, Unguided};
pub use self::name::SpecName;
pub(crate) use self::object::Object;
pub use self::sequential::Spec;
