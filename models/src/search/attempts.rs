//! The searches that one scenario of a survey gets. Each returns its work, counted in executions.

use std::collections::VecDeque;

use veriq_core::search::End;
use veriq_core::{Bound, Gap, Halt};
use veriq_runtime::Searcher;

use super::claims::{Level, Tally};
use super::explorer::Explorer;
use super::shrink::Counterexample;
use crate::engine::{Engine, Search};
use crate::error::Error;
use crate::subject::{Code, Plan};

/// The executions that a short scenario gets at first if time is limited, and the least that a long one gets.
const FIRST_TRY: u64 = 1_000;
const LEAST_TRY: u64 = 200;
/// The executions in which one operation is overtaken.
const OVERTAKING_TRY: u64 = 2_000;
/// Each further try gets this many times more.
const ESCALATION: u64 = 8;
/// The executions that starting a search is worth.
pub(super) const OVERHEAD: u64 = 40;

/// How far a search has got with its scenario.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    End,
    /// More executions would take it further.
    Limit,
    /// It has stopped at something that another try would meet again.
    Obstacle,
}

pub(super) struct Attempts<'a, 'b> {
    pub(super) explorer: &'a mut Explorer<'b>,
    pub(super) tally: Tally,
    /// The searches that need more executions.
    pub(super) retries: VecDeque<(Level, Search)>,
}

impl Attempts<'_, '_> {
    pub(super) fn first_try(&mut self, level: Level, plan: Plan) -> Result<u64, Error> {
        // Without the compiler's calls, nothing shows the order that an `Arc` gives to two drops.
        let most_drops = match plan.binding.code {
            Code::Std => level.1 - 1,
            _ => 1.min(level.1 - 1),
        };
        if plan.drops() > most_drops {
            return Ok(0);
        }
        let exploration = self.explorer.exploration;
        let executions = match exploration.budget {
            Some(_) => Some((FIRST_TRY / plan.weight()).max(LEAST_TRY)),
            None => (exploration.iterations).map(|each| each.div_ceil(plan.weight())),
        };
        let mut search = self.explorer.search(plan, executions.unwrap_or(u64::MAX));
        search.settings.bound = exploration.settings.bound;
        let count = self.tally.levels.entry(level).or_default();
        (count.searched, count.open) = (count.searched + 1, count.open + 1);
        let (reach, mut work) = self.attempt(level, search.clone())?;
        // A search that was cut short has tried only schedules that begin alike.
        if reach != Reach::End && !self.explorer.is_over() {
            work += self.bounded(search, 2)?;
        }
        Ok(work)
    }

    /// Takes up the search that has waited longest for more executions.
    pub(super) fn retry(&mut self) -> Result<u64, Error> {
        let (level, search) = self.retries.pop_front().expect("one is waiting");
        Ok(self.attempt(level, search)?.1)
    }

    pub(super) fn overtake(&mut self, plan: Plan) -> Result<u64, Error> {
        self.tally.overtakings += 1;
        // The runs in which the one operation stalls come first, and few are needed for them.
        let share = |each: u64| (each / plan.weight()).max(each.min(LEAST_TRY));
        let executions = (self.explorer.exploration.iterations).map_or(OVERTAKING_TRY, share);
        let search = self.explorer.search(plan, executions);
        self.bounded(search, 1)
    }

    fn attempt(&mut self, level: Level, search: Search) -> Result<(Reach, u64), Error> {
        let (reach, work) = self.run(search.clone())?;
        let executions = search.settings.executions.saturating_mul(ESCALATION);
        match reach {
            Reach::End => self.tally.levels.entry(level).or_default().open -= 1,
            Reach::Limit => self
                .retries
                .push_back((level, search.limited_to(executions))),
            Reach::Obstacle => {}
        }
        Ok((reach, work))
    }

    /// A search of the interleavings with few preemptions.
    fn bounded(&mut self, mut search: Search, preemptions: u8) -> Result<u64, Error> {
        if search.engine == Engine::Weak {
            search.engine = Engine::States;
        }
        search.settings.bound = Some(Bound::Preemptions(preemptions));
        Ok(self.run(search)?.1)
    }

    fn run(&mut self, search: Search) -> Result<(Reach, u64), Error> {
        let mut found = search.run();
        let work = (found.statistics.executions + OVERHEAD) * search.plan.weight();
        // A thread that drops the whole structure frees objects that it never reads.
        if search.plan.drops() > 0 {
            found.statistics.visibility.release = None;
        }
        let reach = match &found.end {
            End::Finished => Reach::End,
            End::Spent => Reach::Limit,
            _ if search.excuses(&found) => {
                self.explorer.outcome.record([Gap::ExcusedFailure]);
                Reach::Obstacle
            }
            // Other searches may still settle a scenario that this one cannot.
            End::Halted(Halt::CutOff(_)) if !search.settings.is_late() => Reach::Obstacle,
            End::Halted(_) => {
                self.explorer.settle(Counterexample::new(search, found))?;
                return Ok((Reach::Obstacle, work));
            }
        };
        self.explorer.count(&found);
        Ok((reach, work))
    }
}
