//! What a search found.

use std::collections::BTreeMap;
use std::fmt;

use super::failure::Failure;
use super::parts::Part;
use super::verdict::{Coverage, Verdict};
use crate::engine::Engine;

/// The result of an [`Exploration`](crate::Exploration).
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Outcome {
    /// The subject's name.
    pub subject: String,
    /// The engine that ran.
    pub engine: Engine,
    /// The scenario that was given or that failed; otherwise a description of those generated.
    pub scenario: String,
    /// Which schedules were covered.
    pub coverage: Coverage,
    /// How many runs were started, not counting those that shrank a failure.
    pub executions: u64,
    /// How many states `states` or `progress` reached, summed over its searches. A long search
    /// counts those twice that it forgot in between.
    pub states: u64,
    /// How many distinct histories passed, summed over its searches. `threads` does not count them.
    pub histories: u64,
    /// The seed of all random choices.
    pub seed: u64,
    /// The run that failed.
    pub failure: Option<Box<Failure>>,
    /// The limit that stopped the search.
    pub limit: Option<String>,
    /// What a pass leaves out, or who gave it.
    pub(super) note: Option<String>,
    pub(super) has_cut_loops: bool,
    pub(super) has_unseen_code: bool,
    pub(super) probes: BTreeMap<String, u64>,
    pub(super) part: Option<Box<Part>>,
}

impl Outcome {
    /// The answer. A search that a limit stopped is never a pass.
    pub fn verdict(&self) -> Verdict {
        match (&self.failure, &self.limit) {
            (Some(_), _) => Verdict::Violation,
            (None, Some(_)) => Verdict::Undecided,
            (None, None) => Verdict::Pass,
        }
    }

    /// Whether the verdict is a pass.
    pub fn is_pass(&self) -> bool {
        self.verdict() == Verdict::Pass
    }

    /// What else there is to say about a pass, in one sentence.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref().filter(|_| self.is_pass())
    }

    /// What a merge needs to know of a shard.
    #[doc(hidden)]
    pub fn part(&self) -> Option<&Part> {
        self.part.as_deref()
    }

    /// How often the probe of this name was hit.
    #[doc(hidden)]
    pub fn hits(&self, probe: &str) -> u64 {
        self.probes.get(probe).copied().unwrap_or(0)
    }
}

/// The failure's report, or else one line.
impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(failure) = &self.failure {
            return failure.fmt(f);
        }
        let Self {
            subject,
            engine,
            scenario,
            coverage,
            executions,
            ..
        } = self;
        write!(
            f,
            "{}: {subject} under {engine} on {scenario}: {coverage}, {executions} executions",
            self.verdict()
        )?;
        if self.states > 0 {
            write!(f, ", {} states", self.states)?;
        }
        if self.coverage == Coverage::Sampled || !engine.is_systematic() {
            write!(f, ", seed {}", self.seed)?;
        }
        (self.limit.as_deref().or(self.note()))
            .iter()
            .try_for_each(|limit| write!(f, "; {limit}"))
    }
}
