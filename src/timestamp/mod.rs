//! The parts that `mpsc`, `stack`, `mpmc` and `relaxed` share.
//!
//! Each producer keeps its values in a local structure and gives each a timestamp. A
//! binary tree over the producers tells consumers whose value comes next.

mod tree;

pub(crate) use tree::{Leaf, Stamp, Tree};
