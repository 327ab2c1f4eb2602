//! The RC11 memory model (Lahav, Vafeiadis, Kang, Hur and Dreyer, PLDI 2017), with C++20's
//! release sequences, as an execution graph that grows one event at a time and stays consistent.

mod clock;
mod edges;
mod execute;
mod graph;
mod psc;
mod reorder;

pub(crate) use clock::MOST_THREADS;
pub(crate) use edges::Edge;
pub(super) use execute::Effect;
pub(crate) use graph::Graph;
pub(super) use graph::LocationId;
