//! The engines, as they apply to a subject: each runs one [`Search`] of a scenario, and has its histories judged.

mod dispatch;
mod findings;
mod job;
mod kind;
mod loom;
mod orders;
mod recorder;
mod relation;
mod schedule;
mod session;
mod shuttle;
mod threads;
mod verdicts;

pub(crate) use findings::SearchResult;
pub(crate) use job::{Search, prepare_panics};
pub use kind::Engine;
pub(crate) use schedule::Schedule;
pub(crate) use session::Session;
pub use threads::Recorder;
