//! Makes a failure small: the fewest operations and threads, then the fewest switches.

use std::collections::HashSet;
use std::sync::Arc;

use veriq_core::search::End;
use veriq_core::{Bound, FailureKind};
use veriq_runtime::{Ordered, SWITCH_EXECUTIONS, Searcher};

use crate::engine::{Engine, Search, SearchResult};
use crate::scenario::{Call, Scenario};
use crate::subject::{Argument, Code, SHORT};

/// The executions that a smaller scenario gets to fail in: few at first, and more once it is small.
const EFFORTS: [(u8, u64); 2] = [(2, 10_000), (3, 60_000)];
/// The same for a long scenario, and how many shorter ones are tried.
const LONG_EFFORT: (u8, u64) = (1, 1_000);
const LONG_TRIES: usize = 40;
/// About the most steps that go to smaller scenarios. They are counted and not
/// timed, so that a failure shrinks alike on every machine.
const SCENARIO_STEPS: u64 = 40_000_000;
/// The steps that a run is taken to have, if its schedule does not say.
const USUAL_STEPS: u64 = 100;

/// A failure, with the search that found it.
pub(super) struct Counterexample {
    /// A long workload has only a description.
    pub(super) scenario: Result<Scenario, String>,
    pub(super) search: Search,
    pub(super) found: SearchResult,
}

/// One of the searches in which a smaller scenario may fail.
struct Try {
    engine: Engine,
    bound: Option<Bound>,
    executions: u64,
}

impl Counterexample {
    pub(super) fn new(search: Search, found: SearchResult) -> Self {
        Self {
            scenario: Ok(search.plan.scenario()),
            search,
            found,
        }
    }

    /// Whether it took the supervisor's patience to find. Each further try would take as long.
    fn is_slow(&self) -> bool {
        let hung = [FailureKind::EndlessLoop, FailureKind::Deadlock]
            .iter()
            .any(|&kind| self.found.has_failed_with(kind));
        hung && (self.search.engine == Engine::Threads
            || self.found.findings.last_run.records.is_empty())
    }

    /// The engine that can go through this failure's schedules in order, if any.
    fn systematic(&self) -> Option<Engine> {
        let plan = &self.search.plan;
        let engine = match self.search.engine {
            Engine::Shuttle if plan.binding.code != Code::Shuttle => Engine::States,
            engine => engine,
        };
        (engine.is_systematic() && plan.threads.len() <= engine.most_threads()).then_some(engine)
    }

    /// Adopts the failure of `search`, or else says how it ended and after how many executions.
    /// `states` and `shuttle` share their schedules.
    fn adopt(&mut self, search: Search) -> Result<(), (End, u64)> {
        let found = search.run();
        if !search.confirms(&found) {
            return Err((found.end, found.statistics.executions));
        }
        let mut adopted = search.leading_to(&found);
        adopted.engine = self.search.engine;
        if search.settings.bound.is_none() || !self.search.engine.is_systematic() {
            adopted.settings.bound = self.search.settings.bound;
        }
        (self.search, self.found) = (adopted, found);
        Ok(())
    }

    fn steps(&self) -> u64 {
        (self.found.last_run.turns.as_ref())
            .map_or(USUAL_STEPS, |turns| turns.choices.len().max(1) as u64)
    }

    /// The searches that a smaller scenario gets, in turn. Each takes about the same time.
    fn tries(&self, (least_bound, executions): (u8, u64)) -> impl Iterator<Item = Try> + use<> {
        let (engine, bound) = (self.search.engine, self.search.settings.bound);
        let with = |engine, bound, share| Try {
            engine,
            bound,
            executions: executions / share,
        };
        let preemptions = Some(Bound::Preemptions(match bound {
            Some(Bound::Preemptions(own)) => own.max(least_bound),
            _ => least_bound,
        }));
        let tries = match (engine, self.systematic()) {
            (Engine::Weak, Some(_)) if bound.is_none() => vec![with(engine, None, 1)],
            (Engine::Loom, Some(_)) => vec![with(engine, preemptions, 4)],
            (Engine::Shuttle, Some(ordered)) => vec![
                with(ordered, None, 3),
                with(ordered, preemptions, 1),
                with(engine, None, 5),
            ],
            (Engine::Shuttle, None) => vec![with(engine, None, 5)],
            (Engine::Threads, _) => vec![with(engine, None, 50)],
            (_, ordered) => Vec::from_iter(ordered.map(|engine| with(engine, preemptions, 1))),
        };
        tries.into_iter()
    }

    /// Adopts `scenario` if it fails. What it takes to pass comes off `steps_left`.
    fn fails_on(&mut self, scenario: &Scenario, effort: (u8, u64), steps_left: &mut u64) -> bool {
        let Ok(plan) = self.search.plan.binding.plan(scenario) else {
            return false;
        };
        let plan = Arc::new(plan);
        for Try {
            engine,
            bound,
            executions,
        } in self.tries(effort)
        {
            if *steps_left == 0 {
                break;
            }
            let mut search = self.search.clone().limited_to(executions);
            (search.engine, search.plan, search.settings.bound) =
                (engine, Arc::clone(&plan), bound);
            let Err((end, used)) = self.adopt(search) else {
                self.scenario = Ok(scenario.clone());
                return true;
            };
            *steps_left = steps_left.saturating_sub(used * self.steps());
            if matches!(end, End::Finished) && bound.is_none() {
                break;
            }
        }
        false
    }

    /// Removes long stretches from a long scenario. Few are tried, as each try is slow.
    fn shorten(&mut self, steps_left: &mut u64) {
        let mut passed = HashSet::new();
        while let (Ok(scenario), false) = (self.scenario.clone(), self.is_slow()) {
            let mut candidates = shorter(&scenario)
                .into_iter()
                .map(|shorter| self.renumbered(shorter))
                .collect::<Vec<_>>()
                .into_iter();
            let fails = |next| {
                passed.len() < LONG_TRIES
                    && passed.insert(Scenario::clone(&next))
                    && self.fails_on(&next, LONG_EFFORT, steps_left)
            };
            if scenario.operations() <= SHORT || !candidates.any(fails) {
                return;
            }
        }
    }

    pub(super) fn with_smallest_scenario(mut self) -> Self {
        let mut steps_left = SCENARIO_STEPS;
        self.shorten(&mut steps_left);
        if self.search.plan.weight() > 1 {
            return self;
        }
        for effort in EFFORTS {
            let mut passed = HashSet::new();
            while let (Ok(scenario), false) = (self.scenario.clone(), self.is_slow()) {
                let candidates = smaller(&scenario)
                    .into_iter()
                    .map(|smaller| self.renumbered(smaller));
                let candidates: Vec<_> = candidates
                    .chain([self.renumbered(scenario.clone())])
                    .collect();
                passed.insert(scenario);
                if !candidates.iter().any(|next| {
                    passed.insert(next.clone()) && self.fails_on(next, effort, &mut steps_left)
                }) {
                    break;
                }
            }
        }
        self
    }

    /// The same scenario with its fresh values counted from 1, so that equal shapes are equal.
    fn renumbered(&self, mut scenario: Scenario) -> Scenario {
        let contract = self.search.plan.binding.contract();
        let mut values = Vec::new();
        let calls = scenario
            .before
            .iter_mut()
            .chain(scenario.threads.iter_mut().flatten());
        for Call { name, arguments } in calls.chain(&mut scenario.after) {
            let kinds = contract
                .find(name)
                .map_or(&[][..], |kind| contract.arguments(kind));
            for (value, kind) in arguments.iter_mut().zip(kinds) {
                if *kind == Argument::Fresh {
                    values.push(*value);
                }
                if matches!(kind, Argument::Fresh | Argument::Earlier(_)) {
                    *value = values
                        .iter()
                        .position(|old| old == value)
                        .map_or(*value, |index| index as u64 + 1);
                }
            }
        }
        scenario
    }

    pub(super) fn with_fewest_switches(mut self) -> Self {
        if self.is_slow() {
            return self;
        }
        if self.search.engine == Engine::Loom {
            let bounds =
                (0..self.search.settings.bound.map_or(4, Bound::most)).map(Bound::Preemptions);
            if let Some(lower) = self.search.fail_within(bounds, SWITCH_EXECUTIONS / 10) {
                (self.search, self.found) = lower;
            }
            return self;
        }
        let ordered = self.systematic().map(|engine| Ordered {
            search: Search {
                engine,
                ..self.search.clone()
            },
            fewest_switches: self.search.plan.threads.len() as u8 - 1,
            weight: self.search.plan.weight(),
        });
        (self.search, self.found) = self.search.with_fewest_switches(self.found, ordered);
        self
    }
}

/// Scenarios with fewer operations, fewer threads, or fewer operations in the threads.
fn smaller(scenario: &Scenario) -> Vec<Scenario> {
    let mut found = Vec::new();
    let mut edit = |change: &dyn Fn(&mut Scenario)| {
        let mut edited = scenario.clone();
        change(&mut edited);
        edited.threads.retain(|calls| !calls.is_empty());
        found.extend((!edited.threads.is_empty()).then_some(edited));
    };
    let (threads, operations) = (scenario.threads(), scenario.operations());
    for thread in 0..threads {
        edit(&|edited| edited.threads[thread].clear());
    }
    for index in (0..operations).rev() {
        edit(&|edited| remove(edited, &[index]));
    }
    // An enqueue and its dequeue often have to go together.
    for second in 0..operations {
        for first in 0..second {
            edit(&|edited| remove(edited, &[first, second]));
        }
    }
    for from in 0..threads {
        for to in (0..threads).filter(|&to| to != from) {
            edit(&|edited| {
                let moved = std::mem::take(&mut edited.threads[from]);
                edited.threads[to].extend(moved);
            });
        }
    }
    for thread in 0..threads {
        edit(&|edited| edited.before.push(edited.threads[thread].remove(0)));
        edit(&|edited| drop(edited.after.splice(..0, edited.threads[thread].pop())));
    }
    found
}

/// Scenarios without the start or the end of a thread or phase, those that lose most first.
fn shorter(scenario: &Scenario) -> Vec<Scenario> {
    let mut found = Vec::new();
    let mut start = 0;
    for calls in [&scenario.before]
        .into_iter()
        .chain(&scenario.threads)
        .chain([&scenario.after])
    {
        let end = start + calls.len();
        for count in std::iter::successors(Some(calls.len()), |count| Some(count / 2))
            .take_while(|&count| count > 0)
        {
            for positions in [start..start + count, end - count..end] {
                let mut edited = scenario.clone();
                remove(&mut edited, &Vec::from_iter(positions));
                edited.threads.retain(|calls| !calls.is_empty());
                found.extend((!edited.threads.is_empty()).then_some(edited));
            }
        }
        start = end;
    }
    found.sort_by_key(Scenario::operations);
    found
}

/// Removes the operations at these positions, counted through all phases.
fn remove(scenario: &mut Scenario, positions: &[usize]) {
    let mut position = 0;
    for calls in [&mut scenario.before]
        .into_iter()
        .chain(&mut scenario.threads)
        .chain([&mut scenario.after])
    {
        calls.retain(|_| {
            position += 1;
            !positions.contains(&(position - 1))
        });
    }
}
