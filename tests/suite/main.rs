//! The queues, the saved replays, the manual's code, and the layering of the sources.

mod block_tree;
mod calendar;
mod channel;
#[cfg(feature = "shuttle")]
mod discovery;
mod extremes;
mod layers;
mod queries;
mod replays;
mod support;
mod timestamp_queues;
mod tutorial;
