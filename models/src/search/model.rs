//! Tests with no spec: a closure that starts threads and asserts.

use std::time::Duration;

use super::outcome::Outcome;
use super::settings::Exploration;
use super::testing::{fail_with, regressions};
use crate::engine::Engine;
use crate::error::Error;
use crate::platform::is_instrumented;
use crate::subject::{Driver, Sequential, Subject};

/// What a search that has a fallback may take.
const EXECUTIONS: u64 = 50_000;
const FALLBACK_PREEMPTIONS: [u8; 2] = [2, 1];
const ABRIDGED: &str =
    "each wait was left after at most one turn, since all turns took too many executions";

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
        // The harness names a test's thread after it.
        let name = std::thread::current().name().unwrap_or("model").to_owned();
        let spec = Sequential::new(()).op("run", [], |(), []| ());
        let driver = Driver::per_thread(|_| vec![()]).op("run", move |(), []| test());
        let mut subject = Subject::new(&name, spec).on_std(driver);
        (subject.is_leaky, subject.is_closure) = (self.is_leaky, true);
        let mut search = subject
            .explore(Engine::Weak)
            .scenario("run".parse().expect("it is a scenario"));
        (search.preemptions, search.iterations, search.timeout) =
            (self.preemptions, self.iterations, self.timeout);

        let folder = regressions();
        fail_with(search.saved_complaint(&folder));
        let outcome = match widest(search) {
            Ok(outcome) => outcome,
            Err(error) => panic!("{error}"),
        };
        fail_with(Ok(outcome.complaint(&folder)));
        println!("{outcome}");
        outcome
    }
}

/// The outcome of the widest search that fits. The narrow one comes first, as it finds most failures sooner.
fn widest(mut search: Exploration) -> Result<Outcome, Error> {
    let is_limited = search.iterations.is_some() || search.timeout.is_some();
    let run = |search: &Exploration, abridges_waits, can_fall_back: bool| {
        let iterations = search.iterations.or(can_fall_back.then_some(EXECUTIONS));
        let outcome = Exploration {
            abridges_waits,
            iterations,
            ..search.clone()
        }
        .run()?;
        let is_spent = can_fall_back && outcome.limit.is_some() && outcome.executions >= EXECUTIONS;
        Ok::<_, Error>((!is_spent).then_some(outcome))
    };
    let is_free = !is_limited && search.preemptions.is_none();
    let mut bounds = FALLBACK_PREEMPTIONS
        .into_iter()
        .filter(|_| is_free)
        .peekable();
    let mut narrow = loop {
        match run(&search, true, bounds.peek().is_some())? {
            Some(outcome) => break outcome,
            None => search.preemptions = bounds.next(),
        }
    };
    if !narrow.is_pass() || !narrow.has_cut_loops {
        return Ok(narrow);
    }
    narrow.note.get_or_insert_with(|| ABRIDGED.into());
    Ok(run(&search, false, !is_limited)?.unwrap_or(narrow))
}
