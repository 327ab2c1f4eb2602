//! The engines. Each runs one [`Search`] on a supervised thread of its own.

pub(crate) mod loom;
mod policy;
pub(crate) mod schedule;
pub(crate) mod session;
pub(crate) mod shuttle;
pub(crate) mod simulator;
pub(crate) mod states;
pub(crate) mod supervisor;
pub(crate) mod threads;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Instant;

use veriq_linearizability::Options;

use crate::Error;
use crate::model::digest::DigestSet;
use crate::model::halt::Halt;
use crate::model::runtime::Rules;
use crate::model::signs::Signs;
use crate::model::trace::Step;
use crate::model::{Site, Strength, weak};
use crate::subject::judge::Record;
use crate::subject::plan::Plan;
use schedule::Schedule;
use supervisor::{Observer, Pulse};

/// A way to choose schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Interleavings and weak-memory reads, by loom. Up to 4 threads.
    Loom,
    /// Every sequentially consistent interleaving, with state caching. Up to 8 threads.
    States,
    /// As `States`, and in each state any one thread may stop for good. The others must finish.
    Progress,
    /// Seeded random schedules, run by shuttle.
    Shuttle,
    /// Real threads, and whatever the hardware does with them.
    Threads,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[
        Self::Loom,
        Self::States,
        Self::Progress,
        Self::Shuttle,
        Self::Threads,
    ];

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Loom => "loom",
            Self::States => "states",
            Self::Progress => "progress",
            Self::Shuttle => "shuttle",
            Self::Threads => "threads",
        }
    }

    /// Whether it goes through schedules in order, and so can finish.
    pub(crate) fn is_systematic(self) -> bool {
        !matches!(self, Self::Shuttle | Self::Threads)
    }

    pub(crate) fn most_threads(self) -> usize {
        match self {
            Self::Loom => weak::MOST_THREADS,
            Self::States | Self::Progress => states::MOST_THREADS,
            Self::Shuttle | Self::Threads => usize::MAX,
        }
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL
            .iter()
            .find(|engine| engine.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|engine| engine.name()).collect();
            Error::Setting(format!(
                "unknown engine {name:?}; the engines are {}",
                known.join(", ")
            ))
        })
    }
}

/// A limit on the schedules of a systematic search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    /// Switches away from a thread that could go on.
    Preemptions(u8),
    /// All switches. Only `states` and `progress` know this one.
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
    pub(crate) rules: Rules,
    pub(crate) bound: Option<Bound>,
    pub(crate) executions: u64,
    pub(crate) seed: u64,
    pub(crate) deadline: Option<Instant>,
    /// The bytes that remembered states may take.
    pub(crate) memory: usize,
    pub(crate) reductions: Reductions,
    /// Whether to list the accesses with an ordering above `Relaxed`.
    pub(crate) audit: bool,
    pub(crate) observer: Option<Observer>,
}

/// What a search did, whichever way it ended.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) executions: u64,
    pub(crate) states: u64,
    pub(crate) loops_cut_short: bool,
    pub(crate) signs: Signs,
    /// The distinct histories that passed.
    pub(crate) histories: DigestSet,
    pub(crate) probes: BTreeMap<&'static str, u64>,
    pub(crate) ordered_sites: BTreeSet<(Site, Strength)>,
}

/// The last run of a search that halted, or of a replay.
#[derive(Default)]
pub(crate) struct Run {
    pub(crate) records: Vec<Record>,
    pub(crate) trace: Vec<Step>,
    pub(crate) schedule: Schedule,
}

pub(crate) enum End {
    /// Nothing is left to explore.
    Finished,
    /// The executions allowed have been used.
    Spent,
    Halted(Halt),
}

pub(crate) struct Found {
    pub(crate) end: End,
    pub(crate) tally: Tally,
    pub(crate) run: Run,
}

impl Found {
    pub(crate) fn halted(halt: Halt) -> Self {
        Self {
            end: End::Halted(halt),
            tally: Tally::default(),
            run: Run::default(),
        }
    }

    pub(crate) fn is_failure(&self) -> bool {
        matches!(
            self.end,
            End::Halted(Halt::Failed(..) | Halt::NotLinearizable)
        )
    }
}

pub(crate) fn out_of_time() -> Halt {
    Halt::CutOff("the time limit was reached".into())
}

impl Search {
    pub(crate) fn new(engine: Engine, plan: Plan) -> Self {
        Self {
            engine,
            rules: Rules {
                fault: plan.offer.subject.fault,
                ..Rules::default()
            },
            plan: Arc::new(plan),
            bound: None,
            executions: u64::MAX,
            seed: 0,
            deadline: None,
            memory: 4 << 30,
            reductions: Reductions {
                caching: true,
                sleep_sets: true,
            },
            audit: false,
            observer: None,
        }
    }

    pub(crate) fn run(&self) -> Found {
        self.supervised(match self.engine {
            Engine::Loom => return loom::search(self),
            Engine::States | Engine::Progress => states::search,
            Engine::Shuttle => shuttle::search,
            Engine::Threads => threads::search,
        })
    }

    /// Runs one schedule, with a trace. It ends as `Finished` if it passes.
    pub(crate) fn replay(&self, schedule: &Schedule) -> Found {
        match (self.engine, schedule.clone()) {
            (Engine::Loom, Schedule::Loom(path)) => {
                self.supervised(move |search, pulse| loom::replay(search, pulse, &path))
            }
            (Engine::Shuttle, Schedule::Turns(turns)) => {
                self.supervised(move |search, pulse| shuttle::replay(search, pulse, turns))
            }
            (Engine::States | Engine::Progress, Schedule::Turns(turns)) => {
                self.supervised(move |search, pulse| simulator::replay(search, pulse, &turns))
            }
            _ => Found::halted(Halt::Misfit),
        }
    }

    pub(crate) fn supervised(
        &self,
        work: impl FnOnce(&Self, &Arc<Pulse>) -> Found + Send + 'static,
    ) -> Found {
        let search = self.clone();
        let result = supervisor::supervise(self.deadline, self.observer.as_ref(), move |pulse| {
            work(&search, pulse)
        });
        result.unwrap_or_else(|(halt, executions)| {
            let mut found = Found::halted(halt);
            found.tally.executions = executions;
            found
        })
    }

    /// Why the execution after `done` others must not start.
    fn limit_reached(&self, done: u64) -> Option<End> {
        if done >= self.executions {
            return Some(End::Spent);
        }
        let late = done.is_multiple_of(16)
            && self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline);
        late.then(|| End::Halted(out_of_time()))
    }

    fn checker_options(&self) -> Options {
        match self.deadline {
            Some(deadline) => {
                Options::default().timeout(deadline.saturating_duration_since(Instant::now()))
            }
            None => Options::default(),
        }
    }
}
