//! Sequential specifications.
//!
//! The built-in ones are compiled for the history at hand: values become small integers, and a
//! state keeps only what some operation of that history can observe.

pub(crate) mod collection;
pub(crate) mod key_value;
pub(crate) mod multiplicity;
mod name;
pub(crate) mod register;
pub(crate) mod sequence;
mod sequential;
mod symbols;

pub use self::name::SpecName;
pub use self::sequential::Spec;
