//! An exploration under way, on a given or on generated scenarios.

use std::collections::HashSet;
use std::time::Instant;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use veriq_linearizability::SpecName;

use super::failure::Failure;
use super::outcome::Outcome;
use super::parts::{MOST_PARTS, Part};
use super::settings::{Exploration, LARGEST};
use super::shrink::Counterexample;
use super::sketch::{Sketch, workload};
use super::verdict::Coverage;
use crate::engine::{Bound, End, Engine, Search, SearchResult, Shard, Sharing};
use crate::error::Error;
use crate::machine::{Halt, Visibility};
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
        let engine = self.engine;
        let threads = self
            .scenario
            .as_ref()
            .map(Scenario::threads)
            .or(self.threads)
            .unwrap_or(1);
        let most = engine.most_threads().min(MOST_THREADS);
        let complaint = if self.preemptions.is_some() && !engine.is_systematic() {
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
        } else if self.jobs.get() > MOST_JOBS {
            Some(format!("a search takes at most {MOST_JOBS} jobs"))
        } else if let Some(Shard { part, parts }) = self.shard
            && (!(1..=parts).contains(&part) || parts > MOST_PARTS)
        {
            Some(format!(
                "there is no shard {part}/{parts}; a search has at most {MOST_PARTS}"
            ))
        } else if self.shard.is_some() && !self.is_divisible() {
            Some("only a search under weak, states or progress has shards, with a scenario and no limit on iterations".into())
        } else {
            None
        };
        complaint.map_or(Ok(()), |complaint| Err(Error::Setting(complaint)))?;
        let binding = self.subject.binding(engine)?;
        let outcome = Outcome {
            subject: self.subject.name().into(),
            engine,
            scenario: String::new(),
            coverage: Coverage::Sampled,
            executions: 0,
            states: 0,
            histories: 0,
            seed: self.seed,
            failure: None,
            limit: None,
            note: match binding.code {
                Code::Loom => Some(RAW_LOOM_LEAVES_OUT.into()),
                _ => (engine == Engine::Loom).then(|| LOOM_LEAVES_OUT.into()),
            },
            has_cut_loops: false,
            has_unseen_code: false,
            probes: Default::default(),
            part: None,
        };
        let deadline = self
            .timeout
            .and_then(|timeout| Instant::now().checked_add(timeout));
        let rng = fastrand::Rng::with_seed(self.seed);
        Ok(Explorer {
            settings: self,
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
    pub(super) settings: &'a Exploration,
    pub(super) binding: Binding,
    started: Instant,
    deadline: Option<Instant>,
    rng: fastrand::Rng,
    pub(super) visibility: Visibility,
    pub(super) outcome: Outcome,
}

impl Explorer<'_> {
    pub(super) fn search(&mut self, plan: Plan, executions: u64) -> Search {
        let settings = self.settings;
        let is_sample = settings.scenario.is_none();
        let is_bounded =
            is_sample && settings.engine.is_systematic() && settings.engine != Engine::Weak;
        let search = Search::new(settings.engine, plan);
        Search {
            bound: settings
                .preemptions
                .or(is_bounded.then_some(GENERATED_BOUND))
                .map(Bound::Preemptions),
            spurious_failures: (settings.spurious_failures).unwrap_or(search.spurious_failures),
            abridges_waits: settings.abridges_waits,
            executions,
            is_sample,
            seed: self.rng.u64(..),
            deadline: self.deadline,
            memory: settings.memory.unwrap_or(search.memory),
            reductions: settings.reductions,
            observer: settings.observer.clone(),
            ..search
        }
    }

    pub(super) fn is_over(&self) -> bool {
        !self.outcome.is_pass()
    }

    pub(super) fn is_out_of_budget(&self) -> bool {
        (self.settings.budget).is_some_and(|budget| self.started.elapsed() >= budget)
    }

    /// Counts a search's work, and notes the limit or the mistake that stopped it.
    pub(super) fn absorb(&mut self, found: &SearchResult) -> Result<(), Error> {
        self.outcome.executions += found.statistics.executions;
        self.outcome.histories += found.statistics.histories;
        self.outcome.states += found.statistics.states;
        self.visibility |= found.statistics.visibility;
        self.outcome.has_cut_loops |= found.statistics.loops_cut_short;
        for (probe, hits) in &found.statistics.probes {
            *self.outcome.probes.entry(probe.clone()).or_default() += hits;
        }
        if found.statistics.is_second_opinion && self.settings.scenario.is_some() {
            self.outcome.note = Some(SECOND_OPINION.into());
        }
        if let Some(site) = &found.statistics.unseen {
            let note = format!(
                "the search could not see an atomic instruction at {site}, in inline assembly or another language"
            );
            (self.outcome.note, self.outcome.has_unseen_code) = (Some(note), true);
        }
        match &found.end {
            End::Halted(Halt::CutOff(limit)) => self.cut_off(limit),
            End::Halted(Halt::Misuse(reason)) => return Err(self.settings.subject.error(reason)),
            _ => {}
        }
        Ok(())
    }

    fn cut_off(&mut self, limit: &str) {
        (self.outcome.coverage, self.outcome.limit) = (Coverage::CutOff, Some(limit.into()));
    }

    /// Counts a scenario's last search, and shrinks and keeps its failure, if it has one.
    pub(super) fn settle(&mut self, mut counterexample: Counterexample) -> Result<(), Error> {
        self.absorb(&counterexample.found)?;
        if !counterexample.found.is_failure() {
            return Ok(());
        }
        counterexample.search = counterexample.search.leading_to(&counterexample.found);
        if self.settings.shrink {
            if self.settings.scenario.is_none() {
                counterexample = counterexample.with_smallest_scenario();
            }
            counterexample = counterexample.with_fewest_switches();
        }
        let failure = Failure::from_counterexample(counterexample, self.settings.seed)?;
        self.outcome.scenario = failure.scenario().into();
        self.outcome.failure = Some(Box::new(failure));
        Ok(())
    }

    fn blind(&self) -> Error {
        self.settings.subject.misuse(Halt::Blind)
    }

    pub(super) fn given(&mut self, scenario: &Scenario) -> Result<(), Error> {
        let Exploration {
            engine,
            iterations,
            preemptions,
            jobs,
            shard,
            grain,
            ..
        } = *self.settings;
        let executions = iterations.unwrap_or(match engine {
            Engine::Shuttle => 100_000,
            Engine::Threads => 10_000,
            _ => u64::MAX,
        });
        let mut search = self.search(self.binding.plan(scenario)?, executions);
        search.sharing = self.settings.is_divisible().then_some(Sharing {
            jobs,
            shard: shard.unwrap_or(Shard::WHOLE),
            grain,
        });
        let found = search.run();
        self.outcome.part = shard.map(|shard| {
            let mut name = self.settings.to_string();
            name.extend(
                (self.settings.spurious_failures).map(|most| format!(", {most} spurious failures")),
            );
            Box::new(Part::new(name, shard, preemptions, &found))
        });
        self.outcome.scenario = scenario.to_string();
        self.outcome.coverage = match preemptions {
            _ if !engine.is_systematic() => Coverage::Sampled,
            _ if shard.is_some() && matches!(found.end, End::Finished) => Coverage::Shard,
            Some(bound) => Coverage::Bounded(bound),
            None if !matches!(found.end, End::Finished) => Coverage::CutOff,
            None if found.statistics.unseen.is_some() => Coverage::Partial,
            None if found.statistics.loops_cut_short => Coverage::BoundedLoops,
            None => Coverage::Complete,
        };
        match found.end {
            End::Halted(Halt::Blind) => return Err(self.blind()),
            End::Spent if engine.is_systematic() => {
                self.cut_off(&format!("the limit of {executions} executions was reached"))
            }
            _ => {}
        }
        self.settle(Counterexample {
            scenario: Ok(scenario.clone()),
            search,
            found,
        })
    }

    /// Scenarios that are not given need enough operations to show a wrong answer.
    pub(super) fn check_omissions(&self) -> Result<(), Error> {
        self.binding.omission().map_or(Ok(()), |name| {
            Err(self.settings.subject.error(format!(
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
        let engine = self.settings.engine;
        let most_threads =
            self.settings
                .threads
                .unwrap_or(if engine.is_systematic() { 3 } else { 4 });
        let each = match engine {
            Engine::Threads => 25,
            Engine::Shuttle => 400,
            _ if self.settings.budget.is_some() => BRIEF_SAMPLE,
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
                .settings
                .subject
                .error("its rules allow no generated scenario; give one"));
        }
        self.check_sight()
    }

    /// Runs `operations` operations on real threads: as one history where a monitor can check that.
    pub(super) fn long_workload(&mut self, operations: u64) -> Result<(), Error> {
        let threads = self.settings.threads.unwrap_or(4);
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
                .map_err(|reason| self.settings.subject.error(reason))?;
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
        executions: UNDRAINED_RUNS,
        undrained: true,
        ..search.clone()
    })
}
