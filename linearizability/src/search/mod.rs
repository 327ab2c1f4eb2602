//! Checkers that search for a legal order.

mod built_in;
pub(crate) mod fifo;
mod frontier;
mod memo;
pub(crate) mod parts;
mod searcher;
pub(crate) mod set;
mod wing_gong;

pub(crate) use self::built_in::built_in;
pub use self::searcher::SearchProgress;
pub(crate) use self::searcher::{Decision, Searcher};
pub(crate) use self::wing_gong::WingGong;
