//! An exploration under way, on a given or on generated scenarios.

use std::collections::HashSet;
use std::time::Instant;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use veriq_core::search::End;
use veriq_core::{Bound, Gap, Halt, Settings, Shard, Sharing, Visibility};
use veriq_linearizability::SpecName;
use veriq_runtime::Searcher;

use super::failure::Failure;
use super::outcome::Outcome;
use super::parts::{MOST_PARTS, Part};
use super::settings::{Exploration, LARGEST};
use super::shrink::Counterexample;
use super::sketch::{Sketch, workload};
use crate::engine::{Engine, Search, SearchResult};
use crate::error::Error;
use crate::scenario::Scenario;
use crate::subject::{Binding, Code, Plan};

/// The threads, and operations per thread, of generated scenarios in turn.
const SIZES: [(usize, usize); 6] = [(2, 2), (2, 3), (3, 2), (2, 4), (3, 3), (4, 3)];
/// The preemption bound for generated scenarios, unless one is given.
const GENERATED_BOUND: u8 = 2;
/// After this many sketches in a row that give nothing new, there is nothing new.
const BARREN_SKETCHES: usize = 500;
/// A thread's operations in one run on real threads, where no monitor can check a long history.
const SEARCHABLE_OPERATIONS: u64 = 16;
/// The executions of a generated scenario after which the structure is dropped as it is.
const UNDRAINED_RUNS: u64 = 4;
const LOOM_LEAVES_OUT: &str = "loom leaves out some weak-memory executions, such as stores that \
    take effect in another order than they ran in, and it takes operations to be fenced; \
    the weak engine does neither";
const RAW_LOOM_LEAVES_OUT: &str = "on its own types loom leaves out some interleavings and \
    weak-memory executions, and misses a release that comes before the end of a cell's closure";
const SECOND_OPINION: &str =
    "loom could not settle this, and the weak engine found no failure in any execution";
pub(super) const BLIND: &str =
    "no thread took a step through `Model`, so there was nothing to explore";
/// The executions of a generated scenario where time is limited.
const BRIEF_SAMPLE: u64 = 1_000;
const MOST_OPERATIONS: u64 = 100_000_000;
const MOST_THREADS: usize = 64;
const MOST_JOBS: usize = 1_024;

impl Exploration {
    /// Whether it is one search that goes to its end, and can be split into pieces.
    fn is_divisible(&self) -> bool {
        let backtracks = matches!(
            self.engine,
            Engine::Weak | Engine::States | Engine::Progress
        );
        backtracks && self.scenario.is_some() && self.iterations.is_none()
    }

    pub(super) fn start(&self) -> Result<Explorer<'_>, Error> {
        let (engine, Sharing { jobs, shard, .. }) =
            (self.engine, self.settings.sharing.unwrap_or_default());
        let threads = self
            .scenario
            .as_ref()
            .map(Scenario::threads)
            .or(self.threads)
            .unwrap_or(1);
        let most = engine.most_threads().min(MOST_THREADS);
        let complaint = if self.settings.bound.is_some() && !engine.is_systematic() {
            Some(format!(
                "the {engine} engine takes no preemption bound; weak, states, progress and loom do"
            ))
        } else if self.largest.is_some() && (!engine.is_systematic() || engine == Engine::Loom) {
            Some(format!(
                "the {engine} engine does not search every scenario; weak, states and progress do"
            ))
        } else if let Some(largest) = self
            .largest
            .filter(|largest| !(1..=LARGEST).contains(largest))
        {
            Some(format!(
                "every scenario can be searched for 1 to {LARGEST} operations, not {largest}"
            ))
        } else if self.iterations == Some(0) {
            Some("the number of iterations must be at least 1".into())
        } else if !(1..=most).contains(&threads) {
            Some(format!(
                "the {engine} engine runs 1 to {most} threads, not {threads}"
            ))
        } else if engine == Engine::Threads && self.iterations > Some(MOST_OPERATIONS) {
            Some(format!(
                "the threads engine takes at most {MOST_OPERATIONS} iterations"
            ))
        } else if jobs.get() > MOST_JOBS {
            Some(format!("a search takes at most {MOST_JOBS} jobs"))
        } else if let Some(Shard { part, parts }) = shard
            && (!(1..=parts).contains(&part) || parts > MOST_PARTS)
        {
            Some(format!(
                "there is no shard {part}/{parts}; a search has at most {MOST_PARTS}"
            ))
        } else if shard.is_some() && !self.is_divisible() {
            Some("only a search under weak, states or progress has shards, with a scenario and no limit on iterations".into())
        } else {
            None
        };
        complaint.map_or(Ok(()), |complaint| Err(Error::Setting(complaint)))?;
        let binding = self.subject.binding(engine)?;
        let mut outcome = Outcome::new(self.subject.name(), engine, self.settings.seed);
        match binding.code {
            Code::Loom => outcome.remark(RAW_LOOM_LEAVES_OUT),
            _ if engine == Engine::Loom => outcome.remark(LOOM_LEAVES_OUT),
            _ => {}
        }
        let deadline = self
            .timeout
            .and_then(|timeout| Instant::now().checked_add(timeout));
        let rng = fastrand::Rng::with_seed(self.settings.seed);
        Ok(Explorer {
            exploration: self,
            binding,
            started: Instant::now(),
            deadline,
            rng,
            visibility: Visibility::default(),
            outcome,
        })
    }
}

/// An exploration under way.
pub(super) struct Explorer<'a> {
    pub(super) exploration: &'a Exploration,
    pub(super) binding: Binding,
    started: Instant,
    deadline: Option<Instant>,
    rng: fastrand::Rng,
    pub(super) visibility: Visibility,
    pub(super) outcome: Outcome,
}

impl Explorer<'_> {
    pub(super) fn search(&mut self, plan: Plan, executions: u64) -> Search {
        let Exploration {
            engine, settings, ..
        } = self.exploration;
        let is_sample = self.exploration.scenario.is_none();
        let is_bounded = is_sample && engine.is_systematic() && *engine != Engine::Weak;
        let settings = Settings {
            bound: (settings.bound).or(is_bounded.then_some(Bound::Preemptions(GENERATED_BOUND))),
            executions,
            seed: self.rng.u64(..),
            deadline: self.deadline,
            sharing: (self.exploration.is_divisible())
                .then(|| settings.sharing.unwrap_or_default()),
            ..settings.clone()
        };
        Search {
            is_sample,
            progress: self.exploration.progress.clone(),
            ..Search::new(*engine, plan, settings)
        }
    }

    pub(super) fn is_over(&self) -> bool {
        !self.outcome.is_pass()
    }

    pub(super) fn is_out_of_budget(&self) -> bool {
        (self.exploration.budget).is_some_and(|budget| self.started.elapsed() >= budget)
    }

    /// Counts a search's work, and what it left out on the way.
    pub(super) fn count(&mut self, found: &SearchResult) {
        self.outcome.count(&found.statistics);
        self.outcome.histories += found.findings.histories;
        self.visibility |= found.statistics.visibility;
        for (probe, hits) in &found.findings.probes {
            *self.outcome.probes.entry(probe.clone()).or_default() += hits;
        }
        if found.findings.is_second_opinion && self.exploration.scenario.is_some() {
            self.outcome.remark(SECOND_OPINION);
        }
    }

    /// As [`count`](Self::count), and notes the limit or the mistake that stopped it.
    pub(super) fn absorb(&mut self, found: &SearchResult) -> Result<(), Error> {
        self.count(found);
        match &found.end {
            End::Halted(Halt::CutOff(limit)) => self.outcome.record([Gap::Limit(limit.clone())]),
            End::Halted(Halt::Misuse(reason)) => {
                return Err(self.exploration.subject.error(reason));
            }
            _ => {}
        }
        Ok(())
    }

    /// Counts a scenario's last search, and shrinks and keeps its failure, if it has one.
    pub(super) fn settle(&mut self, mut counterexample: Counterexample) -> Result<(), Error> {
        self.absorb(&counterexample.found)?;
        if !counterexample.found.is_failure() {
            return Ok(());
        }
        counterexample.search = counterexample.search.leading_to(&counterexample.found);
        if self.exploration.shrink {
            if self.exploration.scenario.is_none() {
                counterexample = counterexample.with_smallest_scenario();
            }
            counterexample = counterexample.with_fewest_switches();
        }
        let failure = Failure::from_counterexample(counterexample, self.exploration.settings.seed)?;
        self.outcome.scenario = failure.scenario().into();
        self.outcome.failure = Some(Box::new(failure));
        Ok(())
    }

    fn blind(&self) -> Error {
        (self.exploration.subject).error(BLIND)
    }

    pub(super) fn given(&mut self, scenario: &Scenario) -> Result<(), Error> {
        let Exploration {
            engine, iterations, ..
        } = *self.exploration;
        let executions = iterations.unwrap_or(match engine {
            Engine::Shuttle => 100_000,
            Engine::Threads => 10_000,
            _ => u64::MAX,
        });
        let search = self.search(self.binding.plan(scenario)?, executions);
        let mut found = search.run();
        let is_blind = self.binding.code == Code::Model && !found.statistics.visibility.stepped;
        if is_blind && !matches!(found.end, End::Halted(_)) {
            return Err(self.blind());
        }
        if !engine.is_systematic() {
            self.outcome.record([Gap::RandomSchedules]);
            // Its executions are all that was asked for.
            if matches!(found.end, End::Spent) {
                found.end = End::Finished;
            }
        }
        let settings = &search.settings;
        if let Some(shard) = settings.sharing.and_then(|sharing| sharing.shard) {
            let mut name = self.exploration.to_string();
            if settings.spurious_failures != Settings::default().spurious_failures {
                name += &format!(", {} spurious failures", settings.spurious_failures);
            }
            self.outcome.part = Some(Box::new(Part::new(name, shard, settings, &found)));
            (self.outcome).record(matches!(found.end, End::Finished).then_some(Gap::OtherShards));
        }
        self.outcome.scenario = scenario.to_string();
        self.outcome.record(found.gaps(settings));
        self.settle(Counterexample {
            scenario: Ok(scenario.clone()),
            search,
            found,
        })
    }

    /// Scenarios that are not given need enough operations to show a wrong answer.
    pub(super) fn check_omissions(&self) -> Result<(), Error> {
        self.binding.omission().map_or(Ok(()), |name| {
            Err(self.exploration.subject.error(format!(
                "its driver does not offer the spec's `{name}`, so generated scenarios would check too little"
            )))
        })
    }

    /// Their pass needs a step on the model.
    pub(super) fn check_sight(&self) -> Result<(), Error> {
        match self.binding.code == Code::Model && !self.visibility.stepped && !self.is_over() {
            true => Err(self.blind()),
            false => Ok(()),
        }
    }

    pub(super) fn generated(&mut self, budget: u64) -> Result<(), Error> {
        self.check_omissions()?;
        let engine = self.exploration.engine;
        self.outcome.record([Gap::RandomScenarios]);
        (self.outcome).record((!engine.is_systematic()).then_some(Gap::RandomSchedules));
        let most_threads = self
            .exploration
            .threads
            .unwrap_or(if engine.is_systematic() { 3 } else { 4 });
        let each = match engine {
            Engine::Threads => 25,
            Engine::Shuttle => 400,
            _ if self.exploration.budget.is_some() => BRIEF_SAMPLE,
            _ => (budget / 20).max(1),
        };
        let seed: Vec<u8> = (0..32).map(|_| self.rng.u8(..)).collect();
        let mut runner = TestRunner::new_with_rng(
            Config::default(),
            TestRng::from_seed(RngAlgorithm::ChaCha, &seed),
        );
        let sizes = SIZES
            .into_iter()
            .chain((most_threads > 4).then_some((most_threads, 3)));
        let strategies: Vec<_> = sizes
            .map(|(threads, ops)| Sketch::strategy(threads.min(most_threads), ops))
            .collect();

        let (mut tried, mut barren) = (HashSet::new(), 0);
        for strategy in strategies.iter().cycle() {
            if self.is_over() || self.outcome.executions >= budget || barren > BARREN_SKETCHES {
                break;
            }
            if !tried.is_empty() && self.is_out_of_budget() {
                break;
            }
            barren += 1;
            let sketch = strategy
                .new_tree(&mut runner)
                .ok()
                .map(|tree| tree.current());
            let Some(scenario) = sketch.and_then(|sketch| sketch.realise(&self.binding)) else {
                continue;
            };
            if !tried.insert(scenario.clone()) && engine.is_systematic() {
                continue;
            }
            barren = 0;
            let mut search = self.search(
                self.binding.plan(&scenario)?,
                each.min(budget - self.outcome.executions),
            );
            let mut found = search.run();
            if let Some(undrained) = without_drain(&search)
                && !matches!(found.end, End::Halted(_))
            {
                self.absorb(&found)?;
                (found, search) = (undrained.run(), undrained);
            }
            self.outcome.scenario = format!("{} generated scenarios", tried.len());
            self.settle(Counterexample {
                scenario: Ok(scenario),
                search,
                found,
            })?;
        }
        if tried.is_empty() {
            return Err(self
                .exploration
                .subject
                .error("its rules allow no generated scenario; give one"));
        }
        self.check_sight()
    }

    /// Runs `operations` operations on real threads: as one history where a monitor can check that.
    pub(super) fn long_workload(&mut self, operations: u64) -> Result<(), Error> {
        let threads = self.exploration.threads.unwrap_or(4);
        let contract = self.binding.contract();
        let peeks = self
            .binding
            .kinds()
            .any(|kind| contract.short_name(kind) == "peek");
        let monitored = matches!(
            contract.spec(),
            Some(
                SpecName::Fifo
                    | SpecName::Multiplicity
                    | SpecName::Priority
                    | SpecName::MaxPriority
            )
        );
        let each = if monitored && !peeks {
            operations
        } else {
            threads as u64 * SEARCHABLE_OPERATIONS
        };
        let mut done = 0;
        while done < operations && !self.is_over() && (done == 0 || !self.is_out_of_budget()) {
            let count = each.min(operations - done);
            let programs = workload(&self.binding, threads, count as usize, &mut self.rng);
            done += count;
            let description = format!("{done} random operations on {} threads", programs.len());
            let plan = self
                .binding
                .arrange(&[], programs, &[])
                .map_err(|reason| self.exploration.subject.error(reason))?;
            let search = self.search(plan, 1);
            let found = search.run();
            self.outcome.scenario.clone_from(&description);
            self.settle(Counterexample {
                scenario: Err(description),
                search,
                found,
            })?;
        }
        Ok(())
    }
}

/// A few more runs that drop the structure while it still holds values, if the model can judge that.
fn without_drain(search: &Search) -> Option<Search> {
    let binding = &search.plan.binding;
    (matches!(binding.code, Code::Model | Code::Std)
        && search.engine != Engine::Threads
        && !binding.contract().is_custom())
    .then(|| Search {
        undrained: true,
        ..search.clone().limited_to(UNDRAINED_RUNS)
    })
}
