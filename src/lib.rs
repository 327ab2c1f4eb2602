//! Wait-free and lock-free queues from the literature.
//!
//! Each structure is written once, against the [`atomics`] layer, and the
//! `veriq-models` crate model-checks that same code.
//!
//! | module | structure | progress |
//! |---|---|---|
//! | [`spsc`] | FIFO, one producer and one consumer | wait-free |
//! | [`mpsc`] | FIFO, many producers and one consumer | wait-free |
//! | [`stack`] | LIFO, many pushers and one popper | wait-free |
//! | [`mpmc`] | FIFO, many producers and many consumers | wait-free |
//! | [`relaxed`] | FIFO in which overlapping dequeues may share an element | wait-free |
//! | [`block_tree`] | FIFO in polylogarithmic steps, and an append-only sequence | wait-free |
//! | [`calendar`] | Priority queue | lock-free |
//! | [`channel`] | `mpsc` and `mpmc` with handles that come and go, and receivers that sleep | wait-free sends |
//!
//! The guarantees count the algorithms' own steps; see
//! [what they leave out](atomics#progress-and-memory).
//!
//! Values may be of any size. One of over 256 bytes is kept in a box of its own, so room that
//! is reserved and unused stays small. In [`spsc`] the limit is 4,096 bytes, and in
//! [`block_tree::reclaiming`] 32.

pub mod atomics;
pub mod block_tree;
pub mod calendar;
pub mod channel;
mod frozen;
mod garbage;
mod handle;
mod large;
pub mod mpmc;
pub mod mpsc;
mod presence;
pub mod relaxed;
mod segment;
pub mod spsc;
pub mod stack;
mod timestamp;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/channels.md")]
struct ChannelsPage;
