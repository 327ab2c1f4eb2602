//! What an engine is asked to do.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Instant;

use veriq_linearizability::Options;

use super::cache::BYTES_PER_ENTRY;
use super::isolation::isolated;
use super::kind::Engine;
use super::precedence::PrecedenceBuilder;
use super::result::{End, SearchResult};
use super::supervisor::{self, Heartbeat, Observer};
use crate::front::context::Config;
use crate::machine::{Consistency, FailureKind, Halt, Reuse, Settings};
use crate::subject::{Code, Plan};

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
    pub(crate) summaries: bool,
    pub(crate) subsumption: bool,
    pub(crate) symmetry: bool,
}

impl Reductions {
    pub(crate) const ALL: Self = Self {
        caching: true,
        sleep_sets: true,
        summaries: true,
        subsumption: true,
        symmetry: true,
    };
}

/// One of several parts that add up to a search, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    pub(crate) part: usize,
    pub(crate) parts: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { part: 1, parts: 1 };
}

/// When a search is split, and how finely. Only tests change it.
#[derive(Clone, Copy)]
pub(crate) struct Grain {
    /// A search of no more executions than this stays whole.
    pub(crate) whole: u64,
    /// A longer one gets at least this many pieces, if it has that many.
    pub(crate) pieces: usize,
}

impl Grain {
    pub(crate) const USUAL: Self = Self {
        whole: 10_000,
        pieces: 2_048,
    };
}

/// How a search that goes to its end is shared out.
#[derive(Clone, Copy)]
pub(crate) struct Sharing {
    pub(crate) jobs: NonZeroUsize,
    pub(crate) shard: Shard,
    pub(crate) grain: Grain,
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
    /// A loop that has been seen to wait blocks after its first turn, whatever later turns would do.
    pub(crate) abridges_waits: bool,
    /// Its result lists the operations of its last run that did something new.
    pub(crate) notes_novelties: bool,
    pub(crate) reuse: Reuse,
    pub(crate) executions: u64,
    /// It is not meant to finish, so each of its passes gets all the executions.
    pub(crate) is_sample: bool,
    pub(crate) seed: u64,
    pub(crate) deadline: Option<Instant>,
    /// The bytes that remembered states and histories may take.
    pub(crate) memory: usize,
    pub(crate) reductions: Reductions,
    pub(crate) sharing: Option<Sharing>,
    pub(crate) observer: Option<Observer>,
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
            abridges_waits: false,
            notes_novelties: false,
            reuse: Reuse::Never,
            executions: u64::MAX,
            is_sample: false,
            seed: 0,
            deadline: None,
            memory: 4 << 30,
            reductions: Reductions::ALL,
            sharing: None,
            observer: None,
        }
    }

    pub(super) fn is_weak(&self) -> bool {
        self.engine == Engine::Weak
    }

    /// Whether it sees the compiler's calls.
    pub(super) fn is_compiled(&self) -> bool {
        let is_seen = matches!(self.plan.binding.code, Code::Model | Code::Std);
        self.engine.sees_compiled_code() && is_seen && !self.config.full_size
    }

    fn is_cached(&self) -> bool {
        matches!(self.engine, Engine::States | Engine::Progress) && self.reductions.caching
    }

    /// Whether it may take states for the same that its threads have reached in different ways.
    fn merges(&self, code: Code) -> bool {
        self.is_cached() && self.plan.binding.code == code && self.reductions.summaries
    }

    /// Whether two states are the same if only their threads' finished operations went differently.
    pub(super) fn merges_states(&self) -> bool {
        self.merges(Code::Std)
    }

    /// `Some` if a state is skipped that has been reached with a harder history.
    pub(super) fn precedence(&self) -> Option<PrecedenceBuilder> {
        let lengths: Vec<_> = self.plan.threads.iter().map(Vec::len).collect();
        PrecedenceBuilder::new(&lengths).filter(|_| self.is_cached() && self.reductions.subsumption)
    }

    /// For each thread, the first that it can change places with. It starts after all such earlier ones.
    pub(super) fn first_twins(&self) -> Vec<usize> {
        match self.is_cached() && self.reductions.symmetry {
            true => self.plan.first_twins(self.engine == Engine::Progress),
            false => (0..self.plan.threads.len()).collect(),
        }
    }

    /// Three quarters of the memory are for states.
    pub(super) fn cache_bytes(&self) -> usize {
        self.memory / 4 * 3
    }

    /// How many histories each process may remember.
    pub(super) fn history_entries(&self) -> usize {
        let jobs = self.sharing.map_or(1, |sharing| sharing.jobs.get());
        self.memory / 8 / BYTES_PER_ENTRY / jobs
    }

    /// How many states of loops each may remember. That decides where a search is split, so it
    /// must not depend on the jobs, and leaves room for 16.
    pub(super) fn loop_entries(&self) -> usize {
        self.memory / 8 / BYTES_PER_ENTRY / 16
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
            learns: reuses
                && !self.notes_novelties
                && !self.reuse.is_on()
                && !self.config.full_size,
            merges_states: self.merges_states(),
            summarises: self.merges(Code::Model),
            notes_novelties: self.notes_novelties,
            hashes_graph: self.is_weak() && !self.is_stateless(),
        }
    }

    pub(super) fn supervised(
        &self,
        work: impl FnOnce(&Self, &Arc<Heartbeat>) -> SearchResult + Send + 'static,
    ) -> SearchResult {
        let search = self.clone();
        let work = move |heartbeat: &Arc<Heartbeat>| match search.is_compiled() {
            true => isolated(heartbeat, || work(&search, heartbeat)),
            false => work(&search, heartbeat),
        };
        supervisor::supervise(self.deadline, self.observer.as_ref(), work).unwrap_or_else(
            |(halt, executions)| {
                let mut result = SearchResult::halted(halt);
                (result.statistics.executions, result.execution.number) = (executions, executions);
                result
            },
        )
    }

    /// Whether a generated scenario has failed only in a way that its drops may rightly lead to.
    pub(crate) fn excuses(&self, found: &SearchResult) -> bool {
        let mut kinds = [
            FailureKind::Panic,
            FailureKind::Deadlock,
            FailureKind::EndlessLoop,
        ]
        .into_iter();
        let is_behaviour = matches!(found.end, End::Halted(Halt::NotLinearizable))
            || kinds.any(|kind| found.has_failed_with(kind));
        is_behaviour && self.plan.is_orphaned()
    }

    pub(crate) fn is_late(&self) -> bool {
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
