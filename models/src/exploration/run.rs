//! Running a search, on a given or on generated scenarios.

use std::collections::HashSet;
use std::time::Instant;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use veriq_linearizability::SpecName;

use super::{Exploration, vet};
use crate::engine::{Bound, End, Found, Search};
use crate::model::halt::Halt;
use crate::model::signs::Signs;
use crate::scenario::sketch::workload;
use crate::shrink::Lead;
use crate::subject::Code;
use crate::subject::plan::{Offer, Plan};
use crate::{Coverage, Engine, Error, Failure, Outcome, Scenario, Sketch};

/// The threads, and operations per thread, of generated scenarios in turn.
const SIZES: [(usize, usize); 6] = [(2, 2), (2, 3), (3, 2), (2, 4), (3, 3), (4, 3)];
/// The preemption bound for generated scenarios, unless one is given.
const GENERATED_BOUND: u8 = 2;
/// After this many sketches in a row that give nothing new, there is nothing new.
const BARREN_SKETCHES: usize = 500;
/// The runs of short scenarios on real threads before the long workload.
const SHORT_THREAD_RUNS: u64 = 1_000;
/// A thread's operations in one run on real threads, where no monitor can check a long history.
const SEARCHABLE_OPERATIONS: u64 = 16;
/// The executions of a generated scenario after which the structure is dropped as it is.
const UNDRAINED_RUNS: u64 = 4;
const MOST_OPERATIONS: u64 = 100_000_000;
const MOST_THREADS: usize = 64;

impl Exploration {
    /// Runs the search. A failure of the subject is an [`Outcome`], not an error.
    ///
    /// # Errors
    ///
    /// If the scenario or a setting does not suit the subject and the engine, or the
    /// subject is not deterministic under a systematic engine.
    pub fn run(&self) -> Result<Outcome, Error> {
        let mut progress = self.start()?;
        match &self.scenario {
            Some(scenario) => progress.given(scenario)?,
            None if self.engine == Engine::Threads => {
                progress.generated(SHORT_THREAD_RUNS)?;
                progress.long_workload(self.iterations.unwrap_or(1_000_000))?;
            }
            None => progress.generated(self.iterations.unwrap_or(match self.engine {
                Engine::Loom => 50_000,
                _ => 500_000,
            }))?,
        }
        if !progress.is_over() {
            vet::sight(self, &progress.offer, progress.signs)?;
        }
        Ok(progress.outcome)
    }

    pub(crate) fn start(&self) -> Result<Progress<'_>, Error> {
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
                "the {engine} engine takes no preemption bound; loom, states and progress do"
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
        } else {
            None
        };
        complaint.map_or(Ok(()), |complaint| Err(Error::Setting(complaint)))?;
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
            probes: Default::default(),
        };
        let deadline = self
            .timeout
            .and_then(|timeout| Instant::now().checked_add(timeout));
        let rng = fastrand::Rng::with_seed(self.seed);
        Ok(Progress {
            settings: self,
            offer: self.subject.offer(engine)?,
            deadline,
            rng,
            signs: Signs::default(),
            outcome,
        })
    }
}

/// An exploration under way.
pub(crate) struct Progress<'a> {
    settings: &'a Exploration,
    pub(crate) offer: Offer,
    deadline: Option<Instant>,
    rng: fastrand::Rng,
    pub(super) signs: Signs,
    outcome: Outcome,
}

impl Progress<'_> {
    pub(crate) fn search(&mut self, plan: Plan, executions: u64) -> Search {
        let settings = self.settings;
        let generated = settings.scenario.is_none() && settings.engine.is_systematic();
        let search = Search::new(settings.engine, plan);
        Search {
            bound: settings
                .preemptions
                .or(generated.then_some(GENERATED_BOUND))
                .map(Bound::Preemptions),
            executions,
            seed: self.rng.u64(..),
            deadline: self.deadline,
            memory: settings.memory.unwrap_or(search.memory),
            reductions: settings.reductions.unwrap_or(search.reductions),
            observer: settings.observer.clone(),
            ..search
        }
    }

    pub(super) fn is_over(&self) -> bool {
        !self.outcome.is_pass()
    }

    /// Counts a search's work, and notes the limit or the mistake that stopped it.
    fn absorb(&mut self, found: &Found) -> Result<(), Error> {
        self.outcome.executions += found.tally.executions;
        self.outcome.histories += found.tally.histories.len() as u64;
        self.outcome.states += found.tally.states;
        self.signs |= found.tally.signs;
        for (probe, hits) in &found.tally.probes {
            *self.outcome.probes.entry(probe).or_default() += hits;
        }
        match &found.end {
            End::Halted(Halt::CutOff(limit)) => self.cut_off(limit),
            End::Halted(Halt::Misuse(reason)) => return Err(self.settings.subject.error(reason)),
            _ => {}
        }
        Ok(())
    }

    /// Runs a search. If it passes and met a weak CAS, it is counted and run again with
    /// spurious failures. Returns the last run, which is not counted yet.
    fn run_both_ways(&mut self, mut search: Search) -> Result<(Search, Found), Error> {
        let first = search.run();
        let cut_off = search.engine.is_systematic() && self.settings.scenario.is_some();
        let passed =
            matches!(first.end, End::Finished) || matches!(first.end, End::Spent if !cut_off);
        if !passed || !first.tally.signs.weak_cas {
            return Ok((search, first));
        }
        self.absorb(&first)?;
        search.rules.spurious = true;
        let mut second = search.run();
        second.tally.loops_cut_short |= first.tally.loops_cut_short;
        Ok((search, second))
    }

    fn cut_off(&mut self, limit: &str) {
        (self.outcome.coverage, self.outcome.limit) = (Coverage::CutOff, Some(limit.into()));
    }

    /// Counts a scenario's last search, and shrinks and keeps its failure, if it has one.
    fn settle(&mut self, mut lead: Lead) -> Result<(), Error> {
        self.absorb(&lead.found)?;
        if !lead.found.is_failure() {
            return Ok(());
        }
        if self.settings.shrink {
            if self.settings.scenario.is_none() {
                lead = lead.with_its_drain().with_smallest_scenario();
            }
            lead = lead.with_fewest_switches();
        }
        let failure = Failure::from_lead(lead.with_its_drain(), self.settings.seed)?;
        self.outcome.scenario = failure.scenario().into();
        self.outcome.failure = Some(Box::new(failure));
        Ok(())
    }

    fn blind(&self) -> Error {
        self.settings.subject.misuse(Halt::Blind)
    }

    fn given(&mut self, scenario: &Scenario) -> Result<(), Error> {
        let Exploration {
            engine,
            iterations,
            preemptions,
            ..
        } = *self.settings;
        let executions = iterations.unwrap_or(match engine {
            Engine::Shuttle => 100_000,
            Engine::Threads => 10_000,
            _ => u64::MAX,
        });
        let search = self.search(self.offer.plan(scenario)?, executions);
        let (search, found) = self.run_both_ways(search)?;
        self.outcome.scenario = scenario.to_string();
        self.outcome.coverage = match preemptions {
            _ if !engine.is_systematic() => Coverage::Sampled,
            Some(bound) => Coverage::Bounded(bound),
            None if !matches!(found.end, End::Finished) => Coverage::CutOff,
            None if found.tally.loops_cut_short => Coverage::BoundedLoops,
            None => Coverage::Complete,
        };
        match found.end {
            End::Halted(Halt::Blind) => return Err(self.blind()),
            End::Spent if engine.is_systematic() => {
                self.cut_off(&format!("the limit of {executions} executions was reached"))
            }
            _ => {}
        }
        self.settle(Lead {
            scenario: Ok(scenario.clone()),
            search,
            found,
        })
    }

    pub(super) fn generated(&mut self, budget: u64) -> Result<(), Error> {
        vet::operations(&self.offer)?;
        let engine = self.settings.engine;
        let most_threads =
            self.settings
                .threads
                .unwrap_or(if engine.is_systematic() { 3 } else { 4 });
        let each = match engine {
            Engine::Threads => 25,
            Engine::Shuttle => 400,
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
            barren += 1;
            let sketch = strategy
                .new_tree(&mut runner)
                .ok()
                .map(|tree| tree.current());
            let Some(scenario) = sketch.and_then(|sketch| sketch.realise(&self.offer)) else {
                continue;
            };
            if !tried.insert(scenario.clone()) && engine.is_systematic() {
                continue;
            }
            barren = 0;
            let search = self.search(
                self.offer.plan(&scenario)?,
                each.min(budget - self.outcome.executions),
            );
            let (mut search, mut found) = self.run_both_ways(search)?;
            if let Some(undrained) = without_drain(&search)
                && !matches!(found.end, End::Halted(_))
            {
                self.absorb(&found)?;
                (found, search) = (undrained.run(), undrained);
            }
            self.outcome.scenario = format!("{} generated scenarios", tried.len());
            self.settle(Lead {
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
        if self.offer.code == Code::Model && !self.signs.stepped && !self.is_over() {
            return Err(self.blind());
        }
        Ok(())
    }

    /// Runs `operations` operations on real threads: as one history where a monitor can check that.
    fn long_workload(&mut self, operations: u64) -> Result<(), Error> {
        let threads = self.settings.threads.unwrap_or(4);
        let contract = self.offer.contract();
        let peeks = self
            .offer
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
        while done < operations && !self.is_over() {
            let count = each.min(operations - done);
            let programs = workload(&self.offer, threads, count as usize, &mut self.rng);
            done += count;
            let description = format!("{done} random operations on {} threads", programs.len());
            let plan = self
                .offer
                .arrange(&[], programs, &[])
                .map_err(|reason| self.settings.subject.error(reason))?;
            let search = self.search(plan, 1);
            let found = search.run();
            self.outcome.scenario.clone_from(&description);
            self.settle(Lead {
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
    let offer = &search.plan.offer;
    (offer.code == Code::Model && offer.contract().spec().is_some()).then(|| {
        let mut search = Search {
            executions: UNDRAINED_RUNS,
            ..search.clone()
        };
        (search.rules.undrained, search.rules.spurious) = (true, false);
        search
    })
}
