//! What a search found, and how much it covered.

use std::collections::BTreeMap;
use std::fmt;

use super::failure::Failure;
use super::parts::Part;
use crate::engine::Engine;

/// The answer of a search or a replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Nothing failed, within the stated coverage.
    Pass,
    /// A run failed.
    Violation,
    /// A limit came first.
    Undecided,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Violation => "violation",
            Self::Undecided => "undecided",
        })
    }
}

/// Which schedules a search went through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// All that the engine knows. Only this is exhaustive.
    Complete,
    /// Those within this preemption bound.
    Bounded(u8),
    /// Those in which a loop that changes nothing makes only a few turns before
    /// another thread runs. This is as far as `loom` goes on code that spins, and
    /// the other engines on a loop that never repeats its state.
    BoundedLoops,
    /// Random ones, or those of random scenarios.
    Sampled,
    /// The search stopped before its end: at a limit, or without a bound at its first failure.
    CutOff,
    /// All that the engine knows, but the subject ran an atomic instruction that the engine
    /// could not see, such as one in inline assembly.
    Partial,
    /// One shard's share of them, from `veriq explore --shard`.
    Shard,
}

impl Coverage {
    /// `complete`, `bounded`, `sampled`, `cut-off`, `partial` or `shard`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Bounded(_) | Self::BoundedLoops => "bounded",
            Self::Sampled => "sampled",
            Self::CutOff => "cut-off",
            Self::Partial => "partial",
            Self::Shard => "shard",
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bounded(bound) => f.pad(&format!("bounded ({bound})")),
            Self::BoundedLoops => f.pad("bounded (loops)"),
            _ => f.pad(self.name()),
        }
    }
}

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
