//! What an engine is asked to do.

use std::sync::Arc;
use std::time::Instant;

use veriq_core::search::{End, PrecedenceBuilder};
use veriq_core::{FailureKind, Halt, Job, Merging, Settings, Traits};
use veriq_linearizability::Options;
use veriq_runtime::{Heartbeat, Progress};

use super::findings::SearchResult;
use super::kind::Engine;
use crate::front::Config;
use crate::subject::{Code, Plan};

/// One engine's work on one scenario.
#[derive(Clone)]
pub(crate) struct Search {
    pub(crate) engine: Engine,
    pub(crate) plan: Arc<Plan>,
    pub(crate) settings: Settings,
    pub(crate) config: Config,
    /// The structure is dropped as the threads leave it, with no last phase and no drain.
    pub(crate) undrained: bool,
    /// It is not meant to finish, so each of its passes gets all the executions.
    pub(crate) is_sample: bool,
    pub(crate) progress: Option<Progress>,
}

/// Makes ready for a search. shuttle's first run installs a panic hook that prints on
/// every thread, so it gets that run now, and its hook is taken away again.
pub(crate) fn prepare_panics() {
    veriq_runtime::panics::install_hook(|| {
        let earlier = std::panic::take_hook();
        let scheduler = shuttle::scheduler::RoundRobinScheduler::new(1);
        shuttle::Runner::new(scheduler, shuttle::Config::new()).run(|| {});
        std::panic::set_hook(earlier);
    });
}

impl Search {
    pub(crate) fn new(engine: Engine, plan: Plan, settings: Settings) -> Self {
        prepare_panics();
        Self {
            engine,
            config: Config {
                fault: plan.binding.subject.fault,
                ..Config::default()
            },
            plan: Arc::new(plan),
            settings,
            undrained: false,
            is_sample: false,
            progress: None,
        }
    }

    /// The same with so many executions.
    pub(crate) fn limited_to(mut self, executions: u64) -> Self {
        self.settings.executions = executions;
        self
    }

    /// Whether it sees the compiler's calls.
    pub(super) fn is_compiled(&self) -> bool {
        let is_seen = matches!(self.plan.binding.code, Code::Model | Code::Std);
        self.engine.sees_compiled_code() && is_seen && !self.config.full_size
    }

    /// `None` if the threads have too many pairs of operations.
    pub(super) fn precedence(&self) -> Option<PrecedenceBuilder> {
        PrecedenceBuilder::new(&Vec::from_iter(self.plan.threads.iter().map(Vec::len)))
    }

    /// What the core has to know of it.
    pub(crate) fn job(&self) -> Job {
        Job {
            method: self.engine.method(),
            settings: self.settings.clone(),
            traits: Traits {
                is_compiled: self.is_compiled(),
                merging: match self.plan.binding.code {
                    Code::Model => Merging::Summaries,
                    Code::Std => Merging::Operations,
                    Code::Loom | Code::Shuttle => Merging::Never,
                },
                has_precedence: self.precedence().is_some(),
                first_twins: self.plan.first_twins(self.engine == Engine::Progress),
                extra_weight: self.plan.weight() - 1,
            },
        }
    }

    pub(super) fn supervised(
        &self,
        work: impl FnOnce(&Self, &Job, &Arc<Heartbeat>) -> SearchResult + Send + 'static,
    ) -> SearchResult {
        let (search, job) = (self.clone(), self.job());
        veriq_runtime::supervise_job(job, self.progress.as_ref(), move |job, heartbeat| {
            work(&search, job, heartbeat)
        })
    }

    /// Whether a generated scenario has failed only in a way that its drops may rightly lead to.
    pub(crate) fn excuses(&self, found: &SearchResult) -> bool {
        let kinds = [
            FailureKind::Panic,
            FailureKind::Deadlock,
            FailureKind::EndlessLoop,
        ];
        let is_behaviour = matches!(found.end, End::Halted(Halt::Rejected))
            || kinds.into_iter().any(|kind| found.has_failed_with(kind));
        is_behaviour && self.plan.is_orphaned()
    }

    pub(super) fn checker_options(&self) -> Options {
        match self.settings.deadline {
            Some(deadline) => {
                Options::default().timeout(deadline.saturating_duration_since(Instant::now()))
            }
            None => Options::default(),
        }
    }
}
