//! Searches as users see them: settings, generated scenarios, shrinking, the audit, replay and reports.

mod aging;
mod attempts;
mod audit;
mod claims;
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
mod switches;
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
pub use switches::Switches;
pub use verdict::Verdict;
pub use veriq_core::Coverage;
