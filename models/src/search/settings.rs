//! The settings of a search.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use veriq_core::{Bound, Settings, Shard, Sharing};
use veriq_runtime::{Pieces, Progress};

use crate::engine::Engine;
use crate::scenario::Scenario;
use crate::subject::Subject;

/// The most operations for which every scenario is listed.
pub(super) const LARGEST: usize = 8;

/// A search that is being set up; see [`Subject::explore`].
///
/// # Examples
///
/// ```
/// use veriq_models::{Coverage, Engine, catalogue};
///
/// let mpsc = catalogue::find("mpsc")?;
/// let outcome = mpsc.explore(Engine::States).scenario("enq(1) | deq".parse()?).run()?;
/// assert!(outcome.is_pass());
/// assert_eq!(outcome.coverage, Coverage::Complete);
/// # Ok::<(), veriq_models::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Exploration {
    pub(super) subject: Subject,
    pub(super) engine: Engine,
    pub(super) scenario: Option<Scenario>,
    /// Each search starts from these, and gets its own executions, seed and deadline.
    pub(super) settings: Settings,
    pub(super) iterations: Option<u64>,
    pub(super) threads: Option<usize>,
    pub(super) timeout: Option<Duration>,
    pub(super) shrink: bool,
    /// All scenarios of up to this many operations take the place of random ones.
    pub(super) largest: Option<usize>,
    /// After this long no further scenario is started, and the search passes.
    pub(super) budget: Option<Duration>,
    pub(super) progress: Option<Progress>,
}

impl Subject {
    /// Starts to set up a search with `engine`.
    pub fn explore(&self, engine: Engine) -> Exploration {
        Exploration::new(self.clone(), engine)
    }
}

impl Exploration {
    fn new(subject: Subject, engine: Engine) -> Self {
        Self {
            subject,
            engine,
            scenario: None,
            settings: Settings::default(),
            iterations: None,
            threads: None,
            timeout: None,
            shrink: true,
            largest: None,
            budget: None,
            progress: None,
        }
    }

    pub(super) fn sharing(&mut self) -> &mut Sharing {
        self.settings.sharing.get_or_insert_default()
    }

    /// Runs this scenario. Without one, scenarios are generated, and a failing one is shrunk.
    pub fn scenario(self, scenario: Scenario) -> Self {
        Self {
            scenario: Some(scenario),
            ..self
        }
    }

    /// Searches every scenario of up to this many operations in place of random ones, under
    /// `weak`, `states` or `progress`. Each starts from a new structure, and from aged ones: those just
    /// before an operation of a long sequential run does something new. A limit on
    /// [iterations](Self::iterations) then holds for each scenario of up to 20 operations, and is less
    /// in proportion for a longer one. The pass says how many it stopped.
    pub fn every_scenario(self, operations: usize) -> Self {
        Self {
            largest: Some(operations),
            ..self
        }
    }

    /// Bounds how often `weak`, `states`, `progress` or `loom` may switch away from a thread that
    /// could go on. There is no bound by default, except that generated scenarios have 2 under
    /// the last three. A bound does not limit stale reads, so `weak` is often faster without one.
    pub fn preemptions(mut self, bound: u8) -> Self {
        self.settings.bound = Some(Bound::Preemptions(bound));
        self
    }

    /// Sets how often a weak CAS may fail spuriously in one run. The default is 2.
    pub fn spurious_failures(mut self, most: u8) -> Self {
        self.settings.spurious_failures = most;
        self
    }

    /// Sets the number of executions. A systematic search of a given scenario that needs
    /// more is cut off. For `threads` without a scenario, it is the number of operations.
    pub fn iterations(self, iterations: u64) -> Self {
        Self {
            iterations: Some(iterations),
            ..self
        }
    }

    /// Sets the most threads in a generated scenario. The default is 4, or 3 for a systematic engine.
    pub fn threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads),
            ..self
        }
    }

    /// Seeds all random choices. The default is 0, so a search is repeatable.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Limits the time. A search that is stopped by it is undecided.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self {
            timeout: Some(timeout),
            ..self
        }
    }

    /// Limits the bytes in which `weak`, `states` and `progress` remember states and histories.
    /// The default is 4 GiB. A search that fills them forgets some, and takes longer.
    pub fn memory(mut self, bytes: usize) -> Self {
        self.settings.memory = bytes;
        self
    }

    /// Lets a long search of a given scenario use this many cores, or with 0 all of them. The
    /// default is 1. The verdict and the failure are the same for any number, unless the
    /// search [cuts a loop short](crate::Coverage::BoundedLoops).
    ///
    /// It applies to `weak`, `states` and `progress` with no limit on [iterations](Self::iterations), on x86-64
    /// Linux. The work is done in copies of the process, so what a driver writes to a static is lost.
    pub fn jobs(mut self, jobs: usize) -> Self {
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        self.sharing().jobs = NonZeroUsize::new(jobs).unwrap_or_else(cores);
        self
    }

    /// Searches only one of several parts, counted from 1.
    #[doc(hidden)]
    pub fn shard(mut self, part: usize, parts: usize) -> Self {
        self.sharing().shard = Some(Shard { part, parts });
        self
    }

    /// Whether to shrink a failure, which can take some seconds. The default is `true`.
    pub fn shrink(self, shrink: bool) -> Self {
        Self { shrink, ..self }
    }

    /// Searches every scenario in order of size, for about this long.
    pub(crate) fn survey(self, budget: Duration) -> Self {
        Self {
            budget: Some(budget),
            ..self.every_scenario(LARGEST)
        }
    }

    /// Calls `observer` about ten times a second with the number of executions since its last call.
    pub fn on_progress(self, observer: impl Fn(u64) + Send + Sync + 'static) -> Self {
        self.on_pieces(move |executions, _| observer(executions))
    }

    /// As [`on_progress`](Self::on_progress), with the pieces that are done and all of them, once the search is split.
    #[doc(hidden)]
    pub fn on_pieces(
        self,
        observer: impl Fn(u64, Option<(u64, u64)>) + Send + Sync + 'static,
    ) -> Self {
        let observer = move |executions, pieces: Option<Pieces>| {
            observer(executions, pieces.map(|pieces| (pieces.done, pieces.all)))
        };
        Self {
            progress: Some(Arc::new(observer)),
            ..self
        }
    }

    /// What is searched.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// What searches it.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// The scenario, unless scenarios are generated.
    pub fn given_scenario(&self) -> Option<&Scenario> {
        self.scenario.as_ref()
    }
}

/// The subject, the engine, the scenario and the bound, on one line.
impl fmt::Display for Exploration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} under {} on ", self.subject.name(), self.engine)?;
        match (&self.scenario, self.largest) {
            (Some(scenario), _) => write!(f, "{scenario}")?,
            (None, Some(largest)) => write!(f, "every scenario of up to {largest} operations")?,
            (None, None) => f.write_str("generated scenarios")?,
        }
        self.settings
            .bound
            .map(Bound::most)
            .iter()
            .try_for_each(|bound| write!(f, ", bound {bound}"))?;
        self.threads
            .iter()
            .try_for_each(|threads| write!(f, ", {threads} threads"))?;
        self.iterations
            .iter()
            .try_for_each(|iterations| write!(f, ", {iterations} iterations"))
    }
}

impl fmt::Debug for Exploration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Exploration")
            .field(&self.to_string())
            .finish()
    }
}
