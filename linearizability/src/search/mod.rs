//! Checkers that search for a legal order.

mod built_in;
mod by_key;
mod searcher;
mod wing_gong;

pub(crate) use self::built_in::built_in;
pub(crate) use self::searcher::{Decision, Searcher};
pub(crate) use self::wing_gong::WingGong;
