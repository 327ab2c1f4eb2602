//! What a search of a scenario finds, beside what the machine knows.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::schedule::{LoomPath, Schedule};
use crate::front::OrderedSites;
use crate::subject::Record;

pub(crate) type SearchResult = veriq_runtime::SearchResult<Findings>;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// The distinct histories that passed.
    pub(crate) histories: u64,
    pub(crate) probes: BTreeMap<String, u64>,
    pub(crate) ordered_sites: OrderedSites,
    /// loom could not settle the scenario, and the result is `weak`'s.
    pub(crate) is_second_opinion: bool,
    pub(crate) last_run: ScenarioRun,
}

/// The last run of a search that halted, or of a replay.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct ScenarioRun {
    pub(crate) records: Vec<Record>,
    /// It skipped the last phase and the drain.
    pub(crate) undrained: bool,
    /// Its history would pass with fences between the operations.
    pub(crate) is_unfenced: bool,
    /// As in the search's configuration.
    pub(super) first_cas_fails: bool,
    /// It did something that loom was not shown.
    pub(super) is_unmirrored: bool,
    pub(super) loom_path: Option<LoomPath>,
}

impl veriq_runtime::Findings for Findings {
    fn add(&mut self, earlier: Self) {
        self.histories += earlier.histories;
        self.ordered_sites.extend(earlier.ordered_sites);
        for (probe, hits) in earlier.probes {
            *self.probes.entry(probe).or_default() += hits;
        }
    }

    fn take_last_run(&mut self, other: Self) {
        self.last_run = other.last_run;
    }
}

impl Schedule {
    /// That of `result`'s last run, as far as it is known.
    pub(crate) fn of(result: &SearchResult) -> Self {
        let path = result.findings.last_run.loom_path.clone().map(Self::Loom);
        (path.or_else(|| result.last_run.turns.clone().map(Self::Turns))).unwrap_or_default()
    }
}
