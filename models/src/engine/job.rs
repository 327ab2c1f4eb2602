//! What an engine is asked to do, and what it answers.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use veriq_linearizability::Options;

use super::kind::Engine;
use super::schedule::{Schedule, Turns};
use super::supervisor::{self, Heartbeat, Observer};
use crate::front::Strength;
use crate::front::context::Config;
use crate::machine::trace::Step;
use crate::machine::{Consistency, FailureKind, Halt, Reuse, Settings, Site, Visibility};
use crate::subject::{Plan, Record};

/// An operation with more atomic steps than this is an endless loop.
pub(super) const STEP_LIMIT: u64 = 100_000;
/// How often a weak CAS may fail spuriously in a run, unless a search says otherwise.
const SPURIOUS_FAILURES: u8 = 2;

/// A limit on the schedules of a systematic search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    /// Switches away from a thread that could go on.
    Preemptions(u8),
    /// All switches. loom takes them for preemptions.
    Switches(u8),
}

/// Which of `states`' reductions are on. Only tests of them switch any off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reductions {
    pub(crate) caching: bool,
    pub(crate) sleep_sets: bool,
}

/// One engine's work on one scenario.
#[derive(Clone)]
pub(crate) struct Search {
    pub(crate) engine: Engine,
    pub(crate) plan: Arc<Plan>,
    pub(crate) config: Config,
    /// The structure is dropped as the threads leave it, with no last phase and no drain.
    pub(crate) undrained: bool,
    pub(crate) bound: Option<Bound>,
    /// How many accesses of a run may come before a store that is there, in a search with a bound.
    pub(crate) stale_accesses: usize,
    pub(crate) spurious_failures: u8,
    pub(crate) reuse: Reuse,
    pub(crate) executions: u64,
    /// It is not meant to finish, so each of its passes gets all the executions.
    pub(crate) is_sample: bool,
    pub(crate) seed: u64,
    pub(crate) deadline: Option<Instant>,
    /// The bytes that remembered states may take.
    pub(crate) memory: usize,
    pub(crate) reductions: Reductions,
    pub(crate) observer: Option<Observer>,
}

/// What a search did, whichever way it ended.
#[derive(Default)]
pub(crate) struct Statistics {
    pub(crate) executions: u64,
    pub(crate) states: u64,
    /// The distinct histories that passed.
    pub(crate) histories: u64,
    pub(crate) loops_cut_short: bool,
    pub(crate) visibility: Visibility,
    pub(crate) probes: BTreeMap<&'static str, u64>,
    pub(crate) ordered_sites: BTreeSet<(Site, Strength)>,
    /// The addresses that are worth reusing.
    pub(super) lesson: Option<Reuse>,
    /// The last run did something that loom was not shown.
    pub(super) is_unmirrored: bool,
    /// loom could not settle the scenario, and the result is `weak`'s.
    pub(crate) is_second_opinion: bool,
}

/// The last run of a search that halted, or of a replay.
#[derive(Default)]
pub(crate) struct Execution {
    pub(crate) records: Vec<Record>,
    pub(crate) trace: Vec<Step>,
    pub(crate) schedule: Schedule,
    /// It skipped the last phase and the drain.
    pub(crate) undrained: bool,
    /// Its history would pass with fences between the operations.
    pub(crate) is_unfenced: bool,
    /// Its place in its pass, from 1.
    pub(super) number: u64,
    /// As in [`Config`].
    pub(super) first_cas_fails: bool,
    /// Under RC11, a schedule of the same graph with few stale reads.
    pub(super) natural: Option<Turns>,
}

pub(crate) enum End {
    /// Nothing is left to explore.
    Finished,
    /// The executions allowed have been used.
    Spent,
    Halted(Halt),
}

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
        let (own, all) = (self.statistics, &mut later.statistics);
        all.executions += own.executions;
        all.states += own.states;
        all.histories += own.histories;
        all.loops_cut_short |= own.loops_cut_short && !all.is_second_opinion;
        all.visibility |= own.visibility;
        all.ordered_sites.extend(own.ordered_sites);
        for (probe, hits) in own.probes {
            *all.probes.entry(probe).or_default() += hits;
        }
        if let (End::Spent, End::Finished) = (self.end, &later.end) {
            later.end = End::Spent;
        }
        later
    }
}

impl Search {
    pub(crate) fn new(engine: Engine, plan: Plan) -> Self {
        Self {
            engine,
            config: Config {
                fault: plan.binding.subject.fault,
                ..Config::default()
            },
            plan: Arc::new(plan),
            undrained: false,
            bound: None,
            stale_accesses: usize::MAX,
            spurious_failures: SPURIOUS_FAILURES,
            reuse: Reuse::Never,
            executions: u64::MAX,
            is_sample: false,
            seed: 0,
            deadline: None,
            memory: 4 << 30,
            reductions: Reductions {
                caching: true,
                sleep_sets: true,
            },
            observer: None,
        }
    }

    pub(super) fn is_weak(&self) -> bool {
        self.engine == Engine::Weak
    }

    /// Whether it goes through graphs, which a bound on schedules does not apply to.
    pub(super) fn is_stateless(&self) -> bool {
        self.is_weak() && self.bound.is_none()
    }

    pub(super) fn machine_settings(&self) -> Settings {
        let reuses = matches!(self.engine, Engine::Weak | Engine::States);
        Settings {
            consistency: if self.is_weak() {
                Consistency::Rc11
            } else {
                Consistency::Sequential
            },
            step_limit: STEP_LIMIT,
            spurious_failures: self.spurious_failures,
            reuse: self.reuse.clone(),
            learns: reuses && !self.reuse.is_on() && !self.config.full_size,
            hashes_graph: self.is_weak() && !self.is_stateless(),
        }
    }

    pub(super) fn supervised(
        &self,
        work: impl FnOnce(&Self, &Arc<Heartbeat>) -> SearchResult + Send + 'static,
    ) -> SearchResult {
        let search = self.clone();
        let work = move |heartbeat: &Arc<Heartbeat>| work(&search, heartbeat);
        supervisor::supervise(self.deadline, self.observer.as_ref(), work).unwrap_or_else(
            |(halt, executions)| {
                let mut result = SearchResult::halted(halt);
                (result.statistics.executions, result.execution.number) = (executions, executions);
                result
            },
        )
    }

    pub(super) fn is_late(&self) -> bool {
        self.deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Why the execution after `done` others must not start.
    pub(super) fn limit_reached(&self, done: u64) -> Option<End> {
        if done >= self.executions {
            return Some(End::Spent);
        }
        (done.is_multiple_of(16) && self.is_late()).then(|| End::Halted(Halt::out_of_time()))
    }

    pub(super) fn checker_options(&self) -> Options {
        match self.deadline {
            Some(deadline) => {
                Options::default().timeout(deadline.saturating_duration_since(Instant::now()))
            }
            None => Options::default(),
        }
    }
}
