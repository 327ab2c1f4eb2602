//! Tests with no spec: a closure that starts threads and asserts.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use veriq_core::search::End;
use veriq_core::{Bound, Gap, Gaps, Halt};
use veriq_runtime::platform::is_instrumented;
use veriq_runtime::{Closure, ClosureSearch, SearchResult, Searcher};

use super::failure::Failure;
use super::outcome::Outcome;
use super::replay_file::CLOSURE_SCENARIO;
use super::testing::{asked_budget, fail_with, regressions, replayed, saved};
use crate::engine::{Engine, Schedule, prepare_panics};
use crate::error::Error;

/// What a search that has a fallback may take.
const EXECUTIONS: u64 = 50_000;
const FALLBACK_PREEMPTIONS: [u8; 2] = [2, 1];
/// How long a test with too many threads for a search is sampled.
const SAMPLING_BUDGET: Duration = Duration::from_secs(2);

/// Runs `test` in every way that the memory model allows, and panics with a report if one fails.
///
/// The closure uses `std::thread::spawn` or `scope`, std's atomics, locks and channels, any
/// crate's, and assertions. A data race, a use after free, a double free, a leak, a deadlock,
/// an endless wait and a crash are failures too. [`Builder`] sets limits.
///
/// It must be run by `cargo veriq test`. Each run starts from the statics as they were before the call.
///
/// # Panics
///
/// Unless the search passes, and under plain `cargo test`.
///
/// # Examples
///
/// ```no_run
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// veriq_models::model(|| {
///     let count = AtomicU32::new(0);
///     std::thread::scope(|scope| {
///         scope.spawn(|| count.fetch_add(1, Relaxed));
///         scope.spawn(|| count.fetch_add(1, Relaxed));
///     });
///     assert_eq!(count.into_inner(), 2);
/// });
/// ```
#[track_caller]
pub fn model(test: impl Fn() + Send + Sync + 'static) {
    let _ = Builder::new().check(test);
}

/// The limits of a [`model`] test.
///
/// With none, the search is exhaustive if 50,000 executions are enough. If not, it leaves each
/// wait after one turn, and if that is not enough either, it allows two preemptions, and then one. Its pass says which.
///
/// A test with more than 8 threads gets random runs instead, for 2 seconds or those in `VERIQ_BUDGET`.
/// They stop sooner at the `iterations` or the `timeout`, and the pass is `sampled`.
///
/// # Examples
///
/// ```no_run
/// let outcome = veriq_models::Builder::new().preemptions(3).check(|| {
///     let (sender, receiver) = std::sync::mpsc::channel();
///     std::thread::spawn(move || sender.send(1));
///     assert_eq!(receiver.recv(), Ok(1));
/// });
/// assert!(outcome.executions > 1);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    preemptions: Option<u8>,
    iterations: Option<u64>,
    timeout: Option<Duration>,
    is_leaky: bool,
}

impl Builder {
    /// No limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Bounds how often the search may switch away from a thread that could go on.
    pub fn preemptions(mut self, bound: u8) -> Self {
        self.preemptions = Some(bound);
        self
    }

    /// Limits the executions. A search that needs more is undecided, and panics.
    pub fn iterations(mut self, iterations: u64) -> Self {
        self.iterations = Some(iterations);
        self
    }

    /// Limits the time. A search that needs more is undecided, and panics.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Lets the closure leave memory unfreed, as with `Box::leak`.
    pub fn leaky(mut self) -> Self {
        self.is_leaky = true;
        self
    }

    /// As [`model`]. It prints what the pass covers, and returns that.
    ///
    /// # Panics
    ///
    /// Unless the search passes, and under plain `cargo test`.
    #[track_caller]
    pub fn check(&self, test: impl Fn() + Send + Sync + 'static) -> Outcome {
        assert!(
            is_instrumented(),
            "this test checks nothing under plain `cargo test`; run `cargo veriq test`, which comes with \
             `cargo install veriq-models`. To skip it here, mark it `#[cfg_attr(not(veriq), ignore)]`"
        );
        prepare_panics();
        // The harness names a test's thread after it.
        let name = std::thread::current().name().unwrap_or("model").to_owned();
        let closure = Closure {
            test: Arc::new(test),
            is_leaky: self.is_leaky,
        };
        let mut search = ClosureSearch::new(closure);
        search.settings.bound = self.preemptions.map(Bound::Preemptions);

        let folder = regressions();
        fail_with(saved_complaint(&name, &search, &folder));
        let outcome = match self.widest(&name, search.clone()) {
            Ok(exact) if exact.gaps.contains(&Gap::ManyThreads) => self.sample(&name, search),
            other => other,
        };
        let outcome = match outcome {
            Ok(outcome) => outcome,
            Err(error) => panic!("{error}"),
        };
        fail_with(Ok(outcome.complaint(&folder)));
        println!("{outcome}");
        outcome
    }

    /// The outcome of the widest search that fits. The narrow one comes first, as it finds most failures sooner.
    fn widest(&self, name: &str, mut search: ClosureSearch) -> Result<Outcome, Error> {
        let is_limited = self.iterations.is_some() || self.timeout.is_some();
        let run = |search: &ClosureSearch, abridges_waits, can_fall_back: bool| {
            let mut search = search.clone();
            search.settings.abridges_waits = abridges_waits;
            let outcome = self.explore(name, search, can_fall_back.then_some(EXECUTIONS))?;
            let is_spent =
                can_fall_back && outcome.limit.is_some() && outcome.executions >= EXECUTIONS;
            Ok::<_, Error>((!is_spent).then_some(outcome))
        };
        let is_free = !is_limited && self.preemptions.is_none();
        let mut bounds = FALLBACK_PREEMPTIONS
            .into_iter()
            .filter(|_| is_free)
            .peekable();
        let narrow = loop {
            match run(&search, true, bounds.peek().is_some())? {
                Some(outcome) => break outcome,
                None => search.settings.bound = bounds.next().map(Bound::Preemptions),
            }
        };
        if !narrow.is_pass() || !narrow.gaps.contains(&Gap::AbridgedWaits) {
            return Ok(narrow);
        }
        Ok(run(&search, false, !is_limited)?.unwrap_or(narrow))
    }

    /// Makes one search, with these `executions` unless it has a limit of its own.
    fn explore(
        &self,
        name: &str,
        mut search: ClosureSearch,
        executions: Option<u64>,
    ) -> Result<Outcome, Error> {
        if self.iterations == Some(0) {
            return Err(Error::Setting(
                "the number of iterations must be at least 1".into(),
            ));
        }
        search.settings.executions = self.iterations.or(executions).unwrap_or(u64::MAX);
        search.settings.deadline = (self.timeout).and_then(|own| Instant::now().checked_add(own));
        let found = search.run();
        let gaps = found.gaps(&search.settings);
        outcome_of(name, search, found, gaps)
    }

    fn sample(&self, name: &str, mut search: ClosureSearch) -> Result<Outcome, Error> {
        let budget = asked_budget().unwrap_or(SAMPLING_BUDGET);
        search.settings.budget = Some(self.timeout.map_or(budget, |own| own.min(budget)));
        search.settings.executions = self.iterations.unwrap_or(u64::MAX);
        search.settings.bound = None;
        let found = search.sample();
        let mut gaps = match found.end {
            End::Spent => Gaps::default(),
            _ => found.gaps(&search.settings),
        };
        gaps.extend([Gap::ManyThreads, Gap::RandomSchedules]);
        outcome_of(name, search, found, gaps)
    }
}

/// What `search` has `found`, with its failure made short.
fn outcome_of(
    name: &str,
    search: ClosureSearch,
    found: SearchResult<()>,
    gaps: Gaps,
) -> Result<Outcome, Error> {
    if let End::Halted(Halt::Misuse(reason)) = found.end {
        let name = name.into();
        return Err(Error::Subject { name, reason });
    }
    let mut outcome = Outcome::new(name, Engine::Weak, 0);
    outcome.scenario = CLOSURE_SCENARIO.into();
    outcome.count(&found.statistics);
    outcome.record(gaps);
    if found.is_failure() {
        let (search, found) = search.shrink(found);
        let failure = Failure::of_closure(name, search.settings.bound, found);
        outcome.failure = Some(Box::new(failure));
    }
    Ok(outcome)
}

/// The report of a saved failure that is still there. If its schedule passes, the search will tell.
fn saved_complaint(
    name: &str,
    search: &ClosureSearch,
    folder: &Path,
) -> Result<Option<String>, Error> {
    for (path, replay) in saved(name, folder)? {
        let Schedule::Turns(turns) = replay.schedule else {
            continue;
        };
        let found = search.replay_turns(turns);
        if found.is_failure() {
            let bound = replay.settings.preemptions.map(Bound::Preemptions);
            return Ok(Some(replayed(
                &Failure::of_closure(name, bound, found),
                &path,
            )));
        }
    }
    Ok(None)
}
