//! Checkers that search for a legal order.

mod best_first;
mod built_in;
pub(crate) mod fifo;
mod frontier;
mod memo;
mod moves;
pub(crate) mod parts;
mod searcher;
pub(crate) mod set;
pub(crate) mod stack;
mod wing_gong;

pub(crate) use self::best_first::BestFirst;
pub(crate) use self::built_in::built_in;
pub use self::searcher::SearchProgress;
pub(crate) use self::searcher::{Decision, Searcher};
pub(crate) use self::wing_gong::WingGong;
