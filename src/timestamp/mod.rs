//! The parts that `mpsc`, `stack`, `mpmc` and `relaxed` share.
//!
//! Each producer keeps its values in a local structure and gives each a timestamp. A
//! binary [`Tree`] over the producers tells consumers whose value comes next. Where there
//! are many consumers, they agree on who gets it in [`rounds`].

mod answers;
mod lane;
pub(crate) mod rounds;
mod tree;

pub(crate) use tree::{Leaf, Stamp, Tree};
