//! Atomic words: which stores a read may take, and what is ordered before what.

mod effect;
pub(crate) mod rc11;
mod window;
mod words;

pub(crate) use words::Consistency;
pub use words::Memory;
