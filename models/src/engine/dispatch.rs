//! Hands a search to its engine, and follows up on what the engine found.

use veriq_core::search::{End, Turns};
use veriq_core::{FailureKind, Gaps, Halt, Pairs, Settings};
use veriq_runtime::{Searcher, search};

use super::findings::{Findings, SearchResult};
use super::job::Search;
use super::kind::Engine;
use super::schedule::Schedule;
use super::session::Session;
use super::{loom, shuttle, threads};
use crate::subject::Code;

/// The executions in which `weak` may rule out what loom has reported.
const SECOND_OPINION: u64 = 100_000;

impl Searcher for Search {
    type Findings = Findings;

    fn settings(&mut self) -> &mut Settings {
        &mut self.settings
    }

    fn run(&self) -> SearchResult {
        let first = self.pass();
        let goes_on = match first.end {
            End::Finished => true,
            End::Spent => self.is_sample,
            End::Halted(_) => false,
        };
        let pairs = self.pairs_to_reuse(&first);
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

    fn replay_turns(&self, turns: Turns) -> SearchResult {
        match self.engine {
            Engine::Loom | Engine::Threads => SearchResult::halted(Halt::Misfit),
            Engine::Shuttle if !turns.reusing && !self.is_compiled() => {
                self.supervised(move |search, job, heartbeat| {
                    shuttle::replay(search, job, heartbeat, &turns)
                })
            }
            _ if self.plan.binding.code == Code::Model || self.is_compiled() => {
                self.supervised(move |own, job, heartbeat| {
                    search::replay(job, Session::new(own, job), heartbeat, &turns)
                })
            }
            _ => SearchResult::halted(Halt::Misfit),
        }
    }

    fn leading_to(&self, result: &SearchResult) -> Self {
        let (mut search, run) = (self.clone(), &result.findings.last_run);
        (search.undrained, search.settings.sharing) = (run.undrained, None);
        search.config.first_cas_fails = run.first_cas_fails;
        if result.findings.is_second_opinion {
            (search.engine, search.settings.bound) = (Engine::Weak, None);
        }
        search
    }

    fn confirms(&self, result: &SearchResult) -> bool {
        result.is_failure() && !result.findings.is_second_opinion && !self.excuses(result)
    }
}

impl Search {
    fn pass(&self) -> SearchResult {
        self.supervised(|own, job, heartbeat| match own.engine {
            Engine::Loom => loom::search(own, job, heartbeat),
            Engine::Threads => threads::search(own, heartbeat),
            // shuttle's runner cannot host compiled code, which gets the same policies from the core.
            Engine::Shuttle if !own.is_compiled() => shuttle::search(own, job, heartbeat),
            Engine::Weak | Engine::States | Engine::Progress | Engine::Shuttle => {
                search::run(job, Session::new(own, job), heartbeat)
            }
        })
    }

    /// Shards must agree on them, so they go by the runs that they all have made.
    fn pairs_to_reuse(&self, first: &SearchResult) -> Pairs {
        let shard = self.settings.sharing.and_then(|sharing| sharing.shard);
        let pairs = match &first.statistics.split {
            Some((_, common)) if shard.is_some_and(|shard| shard.parts > 1) => common.clone(),
            _ => first.statistics.evidence.pairs(),
        };
        match pairs.is_empty() {
            true => pairs,
            false => pairs.mirrored(self.job().first_twins()),
        }
    }

    /// The same search with the choices that the `first` pass has shown to matter, if any.
    fn second_pass(&self, first: &SearchResult, pairs: &Pairs) -> Option<Self> {
        let mut second = self.clone();
        if !self.is_sample {
            second.settings.executions -= first.statistics.executions;
        }
        if self.engine != Engine::Loom {
            return second.reusing(pairs);
        }
        // loom's search cannot be given a choice of ours.
        second.config.first_cas_fails = true;
        let matters = first.statistics.visibility.weak_cas && self.settings.spurious_failures > 0;
        (matters && !self.config.first_cas_fails).then_some(second)
    }

    /// loom reports failures that RC11 does not have, so `weak` may rule one out. Where loom
    /// cannot follow a run to its end, a failure that `weak` finds is reported.
    fn second_opinion(&self, mut result: SearchResult) -> SearchResult {
        let run = &result.findings.last_run;
        let hung = run.records.is_empty() && result.has_failed_with(FailureKind::EndlessLoop);
        let is_in_doubt =
            result.is_failure() && !hung || matches!(result.end, End::Halted(Halt::CutOff(_)));
        if !is_in_doubt || self.settings.is_late() {
            return result;
        }
        let mut weak = self.clone().limited_to(SECOND_OPINION);
        (weak.engine, weak.settings.bound, weak.progress) = (Engine::Weak, None, None);
        (weak.is_sample, weak.config.first_cas_fails) = (false, false);
        let mut opinion = weak.run();
        // loom's limit on steps is low enough for a long operation to reach.
        if result.has_failed_with(FailureKind::EndlessLoop) && !opinion.is_failure() {
            let limit = "an operation took more steps than loom can follow";
            let end = End::Halted(Halt::CutOff(limit.into()));
            return SearchResult { end, ..result };
        }
        let is_ruled_out = result.is_failure() || run.is_unmirrored;
        let stands = match opinion.end {
            End::Finished => is_ruled_out,
            _ => opinion.is_failure() && !result.is_failure(),
        };
        if !stands {
            return result;
        }
        opinion.findings.is_second_opinion = true;
        // `weak` has searched all that loom left out.
        result.statistics.gaps = Gaps::default();
        result.followed_by(opinion)
    }

    /// The schedule of the failure that this search has `found`.
    pub(crate) fn schedule_of(&self, found: &SearchResult) -> Schedule {
        let number = found.last_run.number;
        match self.engine {
            Engine::Loom if !found.findings.last_run.records.is_empty() || number == 1 => {
                loom::capture(self, number)
            }
            _ => Schedule::of(found),
        }
    }

    /// Runs one schedule, with a trace. It ends as `Finished` if it passes.
    pub(crate) fn replay(&self, schedule: &Schedule) -> SearchResult {
        match (self.engine, schedule.clone()) {
            (Engine::Loom, Schedule::Loom(path)) => {
                self.supervised(move |search, job, heartbeat| {
                    loom::replay(search, job, heartbeat, &path)
                })
            }
            (_, Schedule::Turns(turns)) => self.replay_turns(turns),
            _ => SearchResult::halted(Halt::Misfit),
        }
    }
}
