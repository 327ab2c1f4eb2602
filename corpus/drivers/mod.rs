//! What the two packages share: a driver for each crate that has a faulty and a mended version.

pub mod channel;
pub mod deque;
pub mod expect;
