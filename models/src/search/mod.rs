//! Searches as users see them: settings, generated scenarios, shrinking, the audit, replay and reports.

mod audit;
mod explorer;
mod failure;
mod outcome;
mod replay;
mod replay_file;
mod run;
mod settings;
mod shrink;
mod sketch;
mod steps;
mod testing;

pub use audit::{Need, Weakening, audit};
pub use failure::Failure;
pub use outcome::{Coverage, Outcome, Verdict};
pub use replay::Replayed;
pub use replay_file::Replay;
pub use settings::Exploration;
pub use sketch::Sketch;
pub use steps::StepCount;
