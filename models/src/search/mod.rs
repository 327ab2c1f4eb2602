//! Searches as users see them: settings, generated scenarios, shrinking, the audit, replay and reports.

mod aging;
mod audit;
mod explorer;
mod failure;
mod model;
mod outcome;
mod parts;
mod replay;
mod replay_file;
mod run;
mod settings;
mod shrink;
mod sketch;
mod small;
mod steps;
mod survey;
mod testing;
mod trace_view;
mod verdict;
mod walker;

pub use audit::{Need, Weakening, audit};
pub use failure::Failure;
pub use model::{Builder, model};
pub use outcome::Outcome;
pub use parts::{Merged, Part};
pub use replay::Replayed;
pub use replay_file::Replay;
pub use settings::Exploration;
pub use sketch::Sketch;
pub use steps::StepCount;
pub use verdict::{Coverage, Verdict};
