//! What a search has done, and why it ends.

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::gaps::Gaps;
use crate::halt::Halt;
use crate::heap::Pairs;
use crate::machine::Machine;
use crate::observers::{Novelty, ReuseEvidence, Visibility};
use crate::settings::Settings;

#[derive(Debug, Serialize, Deserialize)]
pub enum End {
    /// Nothing is left to explore.
    Finished,
    /// The executions allowed have been used.
    Spent,
    Halted(Halt),
}

/// Why the execution after `done` others must not start.
pub fn limit_reached(settings: &Settings, done: u64) -> Option<End> {
    if done >= settings.executions {
        return Some(End::Spent);
    }
    (done.is_multiple_of(16) && settings.is_late()).then(|| End::Halted(Halt::out_of_time()))
}

/// What a search did, whichever way it ended.
#[derive(Default, Serialize, Deserialize)]
pub struct Statistics {
    pub executions: u64,
    pub states: u64,
    /// What it left out on the way. Its bound and its end are not in here.
    pub gaps: Gaps,
    pub visibility: Visibility,
    pub novelties: Vec<Novelty>,
    /// Which addresses are worth reusing.
    pub evidence: ReuseEvidence,
    /// Those that a second pass has offered.
    pub reused: Pairs,
    /// If it was split: a digest of all shards' pieces, and the addresses that were known by then.
    pub split: Option<(Digest, Pairs)>,
}

impl Statistics {
    /// What `machine` has seen in so many executions.
    pub fn of(machine: &Machine, executions: u64) -> Self {
        Self {
            executions,
            gaps: machine.all_gaps(),
            visibility: machine.observers.visibility,
            novelties: machine.novelties(),
            evidence: machine.reuse_evidence(),
            ..Self::default()
        }
    }

    /// Counts `earlier` work on the same program too.
    pub fn add(&mut self, earlier: Self) {
        self.executions += earlier.executions;
        self.states += earlier.states;
        self.gaps.add(&earlier.gaps);
        self.visibility |= earlier.visibility;
        self.evidence.add(&earlier.evidence);
        if let Some((digest, pairs)) = earlier.split {
            let later = self.split.take().map_or(0, |(later, _)| later.bits());
            self.split = Some((digest.then(later), pairs));
        }
    }
}
