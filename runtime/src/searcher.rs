//! What follows a search's first pass: a second one with reused addresses, and making a failure easier to read.

use std::sync::Arc;
use std::time::Instant;

use veriq_core::search::{End, Turns, with_fewer_switches};
use veriq_core::{Bound, Pairs, Reuse, Settings};

use crate::program::Findings;
use crate::result::SearchResult;

/// The most executions, and about the most steps, that go into finding a schedule with fewer
/// switches. They are counted and not timed, so that a failure shrinks alike on every machine.
pub const SWITCH_EXECUTIONS: u64 = 300_000;
const SWITCH_STEPS: u64 = 15_000_000;

/// A search of one program, which can be made again with other settings.
pub trait Searcher: Clone {
    type Findings: Findings;

    fn settings(&mut self) -> &mut Settings;

    /// Makes the whole search.
    fn run(&self) -> SearchResult<Self::Findings>;

    /// Runs one schedule, with a trace. It ends as `Finished` if it passes.
    fn replay_turns(&self, turns: Turns) -> SearchResult<Self::Findings>;

    /// The search that makes the last run of `result` again, which this one returned.
    fn leading_to(&self, _result: &SearchResult<Self::Findings>) -> Self {
        self.clone()
    }

    /// Whether `result` has a failure that may take the place of another.
    fn confirms(&self, result: &SearchResult<Self::Findings>) -> bool {
        result.is_failure()
    }

    /// The same search, in which the allocations of `pairs` may get used addresses.
    fn reusing(&self, pairs: &Pairs) -> Option<Self> {
        let mut second = self.clone();
        second.settings().reuse = Reuse::Among(Arc::new(pairs.clone()));
        (!pairs.is_empty()).then_some(second)
    }

    /// The same failure, with no read stale only because of the order of the search.
    fn in_natural_order(
        &self,
        mut result: SearchResult<Self::Findings>,
    ) -> SearchResult<Self::Findings> {
        if let Some(natural) = result
            .last_run
            .natural
            .take()
            .filter(|_| result.is_failure())
        {
            let again = self.leading_to(&result).replay_turns(natural);
            if again.is_failure() {
                result.take_last_run(again);
            }
        }
        result
    }

    /// Tries the bounds in turn, until one gives a failure or the executions are spent.
    fn fail_within(
        &self,
        bounds: impl Iterator<Item = Bound>,
        mut executions: u64,
    ) -> Option<(Self, SearchResult<Self::Findings>)> {
        for bound in bounds {
            let mut search = self.clone();
            (search.settings().bound, search.settings().executions) = (Some(bound), executions);
            let found = search.run();
            match found.end {
                _ if search.confirms(&found) => return Some((search.leading_to(&found), found)),
                End::Finished => {
                    executions = executions.saturating_sub(found.statistics.executions)
                }
                End::Spent | End::Halted(_) => break,
            }
        }
        None
    }

    /// The failure that this search has `found`, with as few switches as a limited effort gives.
    ///
    /// Its schedule is edited, and then `ordered` looks for a better one under a rising bound.
    fn with_fewest_switches(
        mut self,
        found: SearchResult<Self::Findings>,
        ordered: Option<Ordered<Self>>,
    ) -> (Self, SearchResult<Self::Findings>) {
        let mut found = edited(&self, found);
        if let (Some(mut ordered), Some(turns)) = (ordered, &found.last_run.turns) {
            // A stale read can stand in for a switch, and is harder to follow.
            ordered.search.settings().stale_accesses = turns.stale_accesses();
            let bounds = ordered.fewest_switches..u8::try_from(turns.switches()).unwrap_or(u8::MAX);
            let executions = (SWITCH_EXECUTIONS / ordered.weight.pow(2))
                .min(SWITCH_STEPS / turns.choices.len().max(1) as u64);
            if let Some((_, better)) = ordered
                .search
                .fail_within(bounds.map(Bound::Switches), executions)
            {
                self = self.leading_to(&better);
                found = edited(&self, better);
            }
        }
        (self, found)
    }
}

/// A search that goes through a failing program's schedules in order.
pub struct Ordered<S> {
    pub search: S,
    /// No schedule has fewer.
    pub fewest_switches: u8,
    /// How many short runs' time one of its runs takes.
    pub weight: u64,
}

fn edited<S: Searcher>(search: &S, found: SearchResult<S::Findings>) -> SearchResult<S::Findings> {
    let (start, budget) = (Instant::now(), search.clone().settings().budget);
    let fails = |turns| {
        if budget.is_some_and(|budget| start.elapsed() > budget) {
            return None;
        }
        let again = Some(search.replay_turns(turns)).filter(SearchResult::is_failure)?;
        Some((again.last_run.turns.clone()?, again))
    };
    let better = (found.last_run.turns.clone()).and_then(|turns| with_fewer_switches(turns, fails));
    better.unwrap_or(found)
}
