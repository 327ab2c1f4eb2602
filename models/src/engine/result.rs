//! What an engine answers.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::schedule::{Schedule, Turns};
use crate::front::Strength;
use crate::machine::folding::Folded;
use crate::machine::{Digest, FailureKind, Halt, Lesson, Novelty, Pairs, SourceLine, Visibility};
use crate::subject::Record;

/// What a search did, whichever way it ended.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Statistics {
    pub(crate) executions: u64,
    pub(crate) states: u64,
    /// The distinct histories that passed.
    pub(crate) histories: u64,
    pub(crate) loops_cut_short: bool,
    pub(crate) visibility: Visibility,
    pub(crate) probes: BTreeMap<String, u64>,
    pub(crate) ordered_sites: BTreeSet<(SourceLine, Strength)>,
    pub(crate) novelties: Vec<Novelty>,
    /// Which addresses are worth reusing.
    pub(crate) lesson: Lesson,
    /// Those that a second pass has offered.
    pub(crate) reused: Pairs,
    /// If it was split: a digest of all shards' pieces, and the addresses that were known by then.
    pub(crate) split: Option<(Digest, Pairs)>,
    /// Where the subject ran an atomic instruction that made no call.
    pub(crate) unseen: Option<String>,
    /// The last run did something that loom was not shown.
    pub(super) is_unmirrored: bool,
    /// loom could not settle the scenario, and the result is `weak`'s.
    pub(crate) is_second_opinion: bool,
}

impl Statistics {
    /// Counts `earlier` work on the same scenario too.
    pub(super) fn add(&mut self, earlier: Self) {
        self.executions += earlier.executions;
        self.states += earlier.states;
        self.histories += earlier.histories;
        self.loops_cut_short |= earlier.loops_cut_short && !self.is_second_opinion;
        self.unseen = earlier.unseen.or(self.unseen.take());
        self.visibility |= earlier.visibility;
        self.ordered_sites.extend(earlier.ordered_sites);
        self.lesson.add(&earlier.lesson);
        for (probe, hits) in earlier.probes {
            *self.probes.entry(probe).or_default() += hits;
        }
        if let Some((digest, pairs)) = earlier.split {
            let later = self.split.take().map_or(0, |(later, _)| later.bits());
            self.split = Some((digest.then(later), pairs));
        }
    }
}

/// The last run of a search that halted, or of a replay.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Execution {
    pub(crate) records: Vec<Record>,
    pub(crate) trace: Folded,
    pub(crate) schedule: Schedule,
    /// It skipped the last phase and the drain.
    pub(crate) undrained: bool,
    /// Its history would pass with fences between the operations.
    pub(crate) is_unfenced: bool,
    /// Its place in its pass, from 1.
    pub(super) number: u64,
    /// As in the search's configuration.
    pub(super) first_cas_fails: bool,
    /// Under RC11, a schedule of the same graph with few stale reads.
    pub(super) natural: Option<Turns>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum End {
    /// Nothing is left to explore.
    Finished,
    /// The executions allowed have been used.
    Spent,
    Halted(Halt),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SearchResult {
    pub(crate) end: End,
    pub(crate) statistics: Statistics,
    pub(crate) execution: Execution,
}

impl SearchResult {
    pub(crate) fn halted(halt: Halt) -> Self {
        Self {
            end: End::Halted(halt),
            statistics: Statistics::default(),
            execution: Execution::default(),
        }
    }

    pub(crate) fn is_failure(&self) -> bool {
        matches!(
            self.end,
            End::Halted(Halt::Failed(..) | Halt::NotLinearizable)
        )
    }

    pub(crate) fn has_failed_with(&self, kind: FailureKind) -> bool {
        matches!(self.end, End::Halted(Halt::Failed(own, _)) if own == kind)
    }

    /// The result of a `later` search of the same scenario, with this one's work counted too.
    pub(super) fn followed_by(self, mut later: Self) -> Self {
        later.statistics.add(self.statistics);
        if let (End::Spent, End::Finished) = (self.end, &later.end) {
            later.end = End::Spent;
        }
        later
    }
}
