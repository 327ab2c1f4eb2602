//! The settings of a search.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::engine::{Engine, Observer, Reductions};
use crate::scenario::Scenario;
use crate::subject::Subject;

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
    pub(super) preemptions: Option<u8>,
    pub(super) spurious_failures: Option<u8>,
    pub(super) iterations: Option<u64>,
    pub(super) threads: Option<usize>,
    pub(super) seed: u64,
    pub(super) timeout: Option<Duration>,
    pub(super) memory: Option<usize>,
    pub(super) shrink: bool,
    pub(super) abridges_waits: bool,
    /// All scenarios of up to this many operations take the place of random ones.
    pub(super) largest: Option<usize>,
    /// After this long no further scenario is started, and the search passes.
    pub(super) budget: Option<Duration>,
    pub(super) reductions: Option<Reductions>,
    pub(super) observer: Option<Observer>,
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
            preemptions: None,
            spurious_failures: None,
            iterations: None,
            threads: None,
            seed: 0,
            timeout: None,
            memory: None,
            shrink: true,
            abridges_waits: false,
            largest: None,
            budget: None,
            reductions: None,
            observer: None,
        }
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
    pub fn preemptions(self, bound: u8) -> Self {
        Self {
            preemptions: Some(bound),
            ..self
        }
    }

    /// Sets how often a weak CAS may fail spuriously in one run. The default is 2.
    pub fn spurious_failures(self, most: u8) -> Self {
        Self {
            spurious_failures: Some(most),
            ..self
        }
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
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Limits the time. A search that is stopped by it is undecided.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self {
            timeout: Some(timeout),
            ..self
        }
    }

    /// Limits the bytes in which `weak`, `states` and `progress` remember states and histories.
    /// The default is 4 GiB.
    pub fn memory(self, bytes: usize) -> Self {
        Self {
            memory: Some(bytes),
            ..self
        }
    }

    /// Whether to shrink a failure, which can take some seconds. The default is `true`.
    pub fn shrink(self, shrink: bool) -> Self {
        Self { shrink, ..self }
    }

    /// Switches `states`' reductions, for the tests that show that they lose nothing.
    #[doc(hidden)]
    pub fn reductions(self, caching: bool, sleep_sets: bool) -> Self {
        Self {
            reductions: Some(Reductions {
                caching,
                sleep_sets,
            }),
            ..self
        }
    }

    /// Calls `observer` about ten times a second with the number of executions since its last call.
    pub fn on_progress(self, observer: impl Fn(u64) + Send + Sync + 'static) -> Self {
        Self {
            observer: Some(Arc::new(observer)),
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
        self.preemptions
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
