//! What a search found.

use std::collections::BTreeMap;
use std::fmt;

use veriq_core::search::Statistics;
use veriq_core::{Coverage, Gap, Gaps};

use super::failure::Failure;
use super::parts::Part;
use super::verdict::Verdict;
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
    /// All that it has left out. The coverage and the limit follow from this.
    pub(super) gaps: Gaps,
    /// What the engine itself leaves out, or who gave the pass.
    remark: Option<&'static str>,
    /// The gaps and the remark in words.
    note: String,
    pub(super) probes: BTreeMap<String, u64>,
    pub(super) part: Option<Box<Part>>,
}

impl Outcome {
    /// The outcome of a search that has done nothing yet.
    pub(super) fn new(subject: &str, engine: Engine, seed: u64) -> Self {
        let gaps = Gaps::default();
        Self {
            subject: subject.into(),
            engine,
            scenario: String::new(),
            coverage: gaps.coverage(),
            executions: 0,
            states: 0,
            histories: 0,
            seed,
            failure: None,
            limit: None,
            gaps,
            remark: None,
            note: String::new(),
            probes: BTreeMap::new(),
            part: None,
        }
    }

    /// Counts a search's work, and what it left out on the way.
    pub(super) fn count(&mut self, statistics: &Statistics) {
        self.executions += statistics.executions;
        self.states += statistics.states;
        self.record(statistics.gaps.iter().cloned());
    }

    pub(super) fn record(&mut self, gaps: impl IntoIterator<Item = Gap>) {
        let before = self.gaps.iter().count();
        self.gaps.extend(gaps);
        if self.gaps.iter().count() > before {
            self.derive();
        }
    }

    pub(super) fn remark(&mut self, remark: &'static str) {
        self.remark = Some(remark);
        self.derive();
    }

    fn derive(&mut self) {
        (self.coverage, self.limit) = (self.gaps.coverage(), self.gaps.limit().map(Into::into));
        let sentences = self
            .gaps
            .iter()
            .map(Gap::to_string)
            .chain(self.remark.map(Into::into));
        self.note = sentences.collect::<Vec<_>>().join("; ");
    }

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

    /// What a pass has left out, and what else there is to say about it, in one sentence.
    pub fn note(&self) -> Option<&str> {
        Some(self.note.as_str()).filter(|note| self.is_pass() && !note.is_empty())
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
