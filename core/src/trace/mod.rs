//! The steps of a failing run, as a report shows them.

mod folding;
mod steps;

pub use folding::{Folded, Row};
pub(crate) use steps::{Entry, Missed, Oddity};
pub use steps::{Line, Step, delay_calls};
