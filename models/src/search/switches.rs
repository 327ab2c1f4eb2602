//! Switches for the tests that show that a way of skipping work loses nothing.

use veriq_core::Grain;

use super::settings::Exploration;

/// It serves this crate's own tests, and is not a stable interface.
pub trait Switches {
    /// Splits a search after `whole` executions.
    fn grain(self, whole: u64, pieces: usize) -> Self;

    /// Whether states are remembered, and whether sleep sets are kept.
    fn reductions(self, caching: bool, sleep_sets: bool) -> Self;

    /// Whether a thread forgets what no longer matters.
    fn summaries(self, summaries: bool) -> Self;

    /// No history stands for an easier or a mirrored one.
    fn every_history(self) -> Self;
}

impl Switches for Exploration {
    fn grain(mut self, whole: u64, pieces: usize) -> Self {
        self.sharing().grain = Grain { whole, pieces };
        self
    }

    fn reductions(mut self, caching: bool, sleep_sets: bool) -> Self {
        let reductions = &mut self.settings.reductions;
        (reductions.caching, reductions.sleep_sets) = (caching, sleep_sets);
        self
    }

    fn summaries(mut self, summaries: bool) -> Self {
        self.settings.reductions.merging = summaries;
        self
    }

    fn every_history(mut self) -> Self {
        self.settings.reductions.like_histories = false;
        self
    }
}
