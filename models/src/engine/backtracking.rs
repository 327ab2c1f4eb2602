//! What the searches that go through runs in order have in common.

use std::mem::take;
use std::sync::Arc;

use super::job::Search;
use super::result::{End, SearchResult};
use super::simulator::{Scheduler, Simulator};
use super::supervisor::Heartbeat;
use super::waits::Waits;
use crate::machine::Halt;

/// How the run in progress stands, in a search that goes through runs in order.
#[derive(Default)]
pub(super) enum RunState {
    #[default]
    Exploring,
    /// It leads to nothing that other runs do not, and is only being wound up.
    Redundant,
    /// A thread is on trial, or has been. The run will be repeated.
    Trial,
    /// The search cannot go on, unless a fair schedule now shows a failure.
    Lost(Halt),
}

impl RunState {
    /// A run with more steps than this ends the search.
    const DEEPEST: usize = 20_000;

    /// The state of a run that has become too long, if it has.
    pub(super) fn too_deep(steps: usize) -> Option<Self> {
        (steps > Self::DEEPEST).then(|| {
            Self::Lost(Halt::CutOff(format!(
                "a run took over {} steps; either the structure is too large, or a loop changes all that it reads",
                Self::DEEPEST
            )))
        })
    }
}

/// A scheduler that follows one path of choices in each run, depth first.
pub(super) trait Backtracking: Scheduler {
    /// Goes back to the start of its path, and returns how the last run stood.
    fn rewind(&mut self) -> &mut RunState;
    /// Moves to the next path, if there is one.
    fn backtrack(&mut self) -> bool;
    /// How many distinct states it remembers.
    fn states(&self) -> usize;
    fn waits(&mut self) -> &mut Waits;
}

pub(super) fn search<B: Backtracking>(
    search: &Search,
    heartbeat: &Arc<Heartbeat>,
    start: fn(&Search) -> B,
) -> SearchResult {
    let mut scheduler = start(search);
    let mut simulator = Simulator::open(search, heartbeat);
    let end = loop {
        if let Some(end) =
            (simulator.session).limit_reached(scheduler.states() + scheduler.waits().len())
        {
            break end;
        }
        let result = simulator.run(&mut scheduler);
        if simulator.is_outdated() | scheduler.waits().take_outdated() {
            let mut earlier = std::mem::replace(&mut scheduler, start(search));
            scheduler.waits().inherit(earlier.waits());
            continue;
        }
        if let Err(halt) = result {
            break End::Halted(halt);
        }
        match take(scheduler.rewind()) {
            RunState::Lost(halt) => break End::Halted(halt),
            RunState::Trial => {}
            RunState::Exploring | RunState::Redundant if scheduler.backtrack() => {}
            RunState::Exploring | RunState::Redundant => break End::Finished,
        }
    };
    let mut result = simulator.close(end);
    result.statistics.states = scheduler.states() as u64;
    result.statistics.loops_cut_short |= scheduler.waits().cut_short;
    result
}
