//! The program of a `model` test, and its search.

use std::sync::Arc;

use veriq_core::search::{End, Turns};
use veriq_core::{Actor, Digest, Job, Method, Settings, Traits};

use crate::isolation::supervise_job;
use crate::program::{Program, Reporting};
use crate::result::SearchResult;
use crate::searcher::{Ordered, Searcher};
use crate::{context, search, shims};

/// A closure that starts threads and asserts.
#[derive(Clone)]
pub struct Closure {
    pub test: Arc<dyn Fn() + Send + Sync>,
    /// It may leave memory unfreed.
    pub is_leaky: bool,
}

impl Program for Closure {
    fn threads(&self) -> usize {
        1
    }

    fn run_thread(&self, thread: usize) {
        let actor = Actor::thread(thread);
        context::machine(|machine| {
            machine.switch_to(actor);
            machine.call(Digest::default());
        });
        context::attempt(actor, || shims::run(actor, || (self.test)()));
    }

    fn tear_down(&self) {
        shims::end_threads();
        context::attempt(Actor::MAIN, || shims::clean_up(1, self.is_leaky));
    }
}

impl Reporting for Closure {
    type Findings = ();
    type Export = ();

    fn findings(&self) {}

    fn export(&self) {}

    fn import(&self, (): ()) {}
}

/// A search of a closure under RC11.
#[derive(Clone)]
pub struct ClosureSearch {
    closure: Closure,
    pub settings: Settings,
}

impl ClosureSearch {
    pub fn new(closure: Closure) -> Self {
        let settings = Settings::default();
        Self { closure, settings }
    }

    fn job(&self) -> Job {
        Job {
            method: Method::Weak,
            settings: self.settings.clone(),
            traits: Traits {
                is_compiled: true,
                ..Traits::default()
            },
        }
    }

    /// Makes random runs, with any number of threads, until one fails or the executions or the budget are spent.
    pub fn sample(&self) -> SearchResult<()> {
        let mut job = self.job();
        (job.method, job.settings.bound) = (Method::Sampled, None);
        self.pass(job)
    }

    fn pass(&self, job: Job) -> SearchResult<()> {
        let closure = self.closure.clone();
        supervise_job(job, None, move |job, heartbeat| {
            search::run(job, closure, heartbeat)
        })
    }

    /// The failure that it has `found`, with few switches and a trace, and the search that leads to that.
    pub fn shrink(mut self, found: SearchResult<()>) -> (Self, SearchResult<()>) {
        let ordered = Ordered {
            search: self.clone(),
            fewest_switches: 0,
            weight: 1,
        };
        // Looking up the lines of a trace takes far longer than its run.
        self.settings.traces_replays = false;
        let is_sampled = (found.last_run.turns.as_ref()).is_some_and(|turns| turns.sampled);
        let (mut search, found) =
            self.with_fewest_switches(found, (!is_sampled).then_some(ordered));
        (search.settings.deadline, search.settings.traces_replays) = (None, true);
        let again = (found.last_run.turns.clone()).map(|turns| search.replay_turns(turns));
        // If the closure does not repeat itself, what was seen still stands.
        (
            search,
            again.filter(SearchResult::is_failure).unwrap_or(found),
        )
    }
}

impl Searcher for ClosureSearch {
    type Findings = ();

    fn settings(&mut self) -> &mut Settings {
        &mut self.settings
    }

    fn run(&self) -> SearchResult<()> {
        let mut result = self.pass(self.job());
        if let (End::Finished, Some(mut second)) = (
            &result.end,
            self.reusing(&result.statistics.evidence.pairs()),
        ) {
            second.settings.executions -= result.statistics.executions;
            result = result.followed_by(second.pass(second.job()));
        }
        self.in_natural_order(result)
    }

    fn replay_turns(&self, turns: Turns) -> SearchResult<()> {
        let closure = self.closure.clone();
        supervise_job(self.job(), None, move |job, heartbeat| {
            search::replay(job, closure, heartbeat, &turns)
        })
    }
}
