//! The RC11 memory model (Lahav, Vafeiadis, Kang, Hur and Dreyer, PLDI 2017), with C++20's
//! release sequences, as an execution graph that grows one event at a time and stays consistent.

mod clock;
mod edges;
mod execute;
mod graph;
mod psc;
mod reorder;

pub use clock::MOST_THREADS;
pub use edges::Edge;
pub use graph::Graph;
