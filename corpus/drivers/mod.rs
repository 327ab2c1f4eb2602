//! What the two packages share: a driver for each crate that both test.

pub mod channel;
pub mod concurrent_queue;
pub mod deque;
pub mod expect;
