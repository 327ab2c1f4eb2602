//! Hands a search to its engine, and follows up on what the engine found.

use std::sync::Arc;

use super::job::{Search, Shard};
use super::kind::Engine;
use super::result::{End, SearchResult};
use super::schedule::Schedule;
use super::states::DepthFirst;
use super::weak::Graphs;
use super::{loom, pieces, sampler, shuttle, simulator, threads};
use crate::machine::{FailureKind, Halt, Pairs, Reuse};
use crate::subject::Code;

/// The executions in which `weak` may rule out what loom has reported.
const SECOND_OPINION: u64 = 100_000;

impl Search {
    pub(crate) fn run(&self) -> SearchResult {
        let first = self.pass();
        let goes_on = match first.end {
            End::Finished => true,
            End::Spent => self.is_sample,
            End::Halted(_) => false,
        };
        let pairs = self.pairs_to_reuse(&first).mirrored(&self.first_twins());
        let mut result = match self.second_pass(&first, &pairs).filter(|_| goes_on) {
            Some(second) => first.followed_by(second.pass()),
            None => first,
        };
        result.statistics.reused = pairs;
        match self.engine {
            Engine::Loom if self.plan.binding.code == Code::Model => self.second_opinion(result),
            Engine::Weak => self.in_natural_order(result),
            _ => result,
        }
    }

    fn pass(&self) -> SearchResult {
        self.supervised(|search, heartbeat| match search.engine {
            Engine::Weak if search.is_stateless() => pieces::search::<Graphs>(search, heartbeat),
            Engine::Weak | Engine::States | Engine::Progress => {
                pieces::search::<DepthFirst>(search, heartbeat)
            }
            Engine::Loom => loom::search(search, heartbeat),
            Engine::Shuttle if search.is_compiled() => sampler::search(search, heartbeat),
            Engine::Shuttle => shuttle::search(search, heartbeat),
            Engine::Threads => threads::search(search, heartbeat),
        })
    }

    /// Shards must agree on them, so they go by the runs that they all have made.
    fn pairs_to_reuse(&self, first: &SearchResult) -> Pairs {
        let is_shard = (self.sharing).is_some_and(|sharing| sharing.shard != Shard::WHOLE);
        match &first.statistics.split {
            Some((_, common)) if is_shard => common.clone(),
            _ => first.statistics.lesson.pairs(),
        }
    }

    /// The same search with the choices that the `first` pass has shown to matter, if any.
    fn second_pass(&self, first: &SearchResult, pairs: &Pairs) -> Option<Self> {
        let mut second = self.clone();
        if !self.is_sample {
            second.executions -= first.statistics.executions;
        }
        if self.engine != Engine::Loom {
            second.reuse = Reuse::Among(Arc::new(pairs.clone()));
            return (!pairs.is_empty()).then_some(second);
        }
        // loom's search cannot be given a choice of ours.
        second.config.first_cas_fails = true;
        let matters = first.statistics.visibility.weak_cas && self.spurious_failures > 0;
        (matters && !self.config.first_cas_fails).then_some(second)
    }

    /// loom reports failures that RC11 does not have, so `weak` may rule one out. Where loom
    /// cannot follow a run to its end, a failure that `weak` finds is reported.
    fn second_opinion(&self, result: SearchResult) -> SearchResult {
        let hung =
            result.execution.records.is_empty() && result.has_failed_with(FailureKind::EndlessLoop);
        let is_in_doubt =
            result.is_failure() && !hung || matches!(result.end, End::Halted(Halt::CutOff(_)));
        if !is_in_doubt || self.is_late() {
            return result;
        }
        let mut weak = Self {
            engine: Engine::Weak,
            bound: None,
            executions: SECOND_OPINION,
            is_sample: false,
            observer: None,
            ..self.clone()
        };
        weak.config.first_cas_fails = false;
        let mut opinion = weak.run();
        // loom's limit on steps is low enough for a long operation to reach.
        if result.has_failed_with(FailureKind::EndlessLoop) && !opinion.is_failure() {
            let limit = "an operation took more steps than loom can follow";
            let end = End::Halted(Halt::CutOff(limit.into()));
            return SearchResult { end, ..result };
        }
        let is_ruled_out = result.is_failure() || result.statistics.is_unmirrored;
        let stands = match opinion.end {
            End::Finished => is_ruled_out,
            _ => opinion.is_failure() && !result.is_failure(),
        };
        if !stands {
            return result;
        }
        opinion.statistics.is_second_opinion = true;
        result.followed_by(opinion)
    }

    /// The same failure, with no read stale only because of the order of the search.
    fn in_natural_order(&self, mut result: SearchResult) -> SearchResult {
        if let Some(natural) = result
            .execution
            .natural
            .take()
            .filter(|_| result.is_failure())
        {
            let search = Self {
                undrained: result.execution.undrained,
                observer: None,
                ..self.clone()
            };
            let again = search.replay(&Schedule::Turns(natural));
            if again.is_failure() {
                (result.end, result.execution) = (again.end, again.execution);
            }
        }
        result
    }

    /// The search that makes the last run of `result` again, which this one returned.
    pub(crate) fn leading_to(&self, result: &SearchResult) -> Self {
        let mut search = self.clone();
        (search.undrained, search.sharing) = (result.execution.undrained, None);
        search.config.first_cas_fails = result.execution.first_cas_fails;
        if result.statistics.is_second_opinion {
            (search.engine, search.bound) = (Engine::Weak, None);
        }
        search
    }

    /// The schedule of the failure that this search has `found`.
    pub(crate) fn schedule_of(&self, found: &SearchResult) -> Schedule {
        let execution = &found.execution;
        match self.engine {
            Engine::Loom if !execution.records.is_empty() || execution.number == 1 => {
                loom::capture(self, execution.number)
            }
            _ => execution.schedule.clone(),
        }
    }

    /// Runs one schedule, with a trace. It ends as `Finished` if it passes.
    pub(crate) fn replay(&self, schedule: &Schedule) -> SearchResult {
        match (self.engine, schedule.clone()) {
            (Engine::Loom, Schedule::Loom(path)) => {
                self.supervised(move |search, heartbeat| loom::replay(search, heartbeat, &path))
            }
            (Engine::Shuttle, Schedule::Turns(turns)) if !turns.reusing && !self.is_compiled() => {
                self.supervised(move |search, heartbeat| shuttle::replay(search, heartbeat, &turns))
            }
            (
                Engine::Weak | Engine::States | Engine::Progress | Engine::Shuttle,
                Schedule::Turns(turns),
            ) if self.plan.binding.code == Code::Model || self.is_compiled() => self
                .supervised(move |search, heartbeat| simulator::replay(search, heartbeat, &turns)),
            _ => SearchResult::halted(Halt::Misfit),
        }
    }
}
