//! What the searches that go through runs in order have in common.

use std::mem::take;
use std::sync::Arc;

use super::cache::{Cache, PieceNumber};
use super::job::Search;
use super::result::{End, SearchResult, Statistics};
use super::simulator::{Scheduler, Simulator};
use super::supervisor::Heartbeat;
use super::waits::Waits;
use crate::machine::{Digest, Halt};

/// How the run in progress stands, in a search that goes through runs in order.
#[derive(Default)]
pub(super) enum RunState {
    #[default]
    Exploring,
    /// It leads to nothing that other runs do not, and is only being wound up.
    Redundant,
    /// A thread is on trial, or has been. The run will be repeated.
    Trial,
    /// Its path has passed the ceiling, and is left to a piece.
    Deferred,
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
    /// All that is still to be explored below some path.
    type Piece;

    fn new(search: &Search) -> Self;
    /// Goes back to the start of its path, and returns how the last run stood.
    fn rewind(&mut self) -> &mut RunState;
    /// Moves to the next path, if there is one.
    fn backtrack(&mut self) -> bool;
    /// How many choices its path has.
    fn length(&self) -> usize;
    /// A run whose path gets longer than this is [deferred](RunState::Deferred).
    fn set_ceiling(&mut self, ceiling: usize);
    /// Cuts its path back to `length` choices, and returns what that leaves out, with a digest of those choices.
    fn split_off(&mut self, length: usize) -> (Self::Piece, Digest);
    /// From now on it explores `piece` and nothing else.
    fn resume(&mut self, piece: &Self::Piece, number: PieceNumber);
    fn cache(&mut self) -> Option<&mut Cache>;
    fn waits(&mut self) -> &mut Waits;
}

/// Why a [`Walk`] has stopped.
pub(super) enum Stop {
    /// No path is left.
    Exhausted,
    /// It was asked to, and is about to take its next path.
    Paused,
    /// A run has shown that the search has to start again.
    Outdated,
    Ended(End),
}

/// A scheduler on its way through its paths.
pub(super) struct Walk<B> {
    pub(super) scheduler: B,
    pub(super) simulator: Simulator,
    /// What earlier schedulers and other processes have done.
    pub(super) earlier: Statistics,
}

impl<B: Backtracking> Walk<B> {
    pub(super) fn open(search: &Search, heartbeat: &Arc<Heartbeat>) -> Self {
        Self {
            scheduler: B::new(search),
            simulator: Simulator::open(search, heartbeat),
            earlier: Statistics::default(),
        }
    }

    pub(super) fn search(&self) -> &Search {
        &self.simulator.session.search
    }

    /// Runs one path after another. Before each, `pauses` is told its length and the executions so far.
    pub(super) fn go(&mut self, pauses: impl Fn(usize, u64) -> bool) -> Stop {
        let (scheduler, simulator) = (&mut self.scheduler, &mut self.simulator);
        loop {
            if let Some(end) = simulator.session.limit_reached() {
                return Stop::Ended(end);
            }
            if pauses(scheduler.length(), simulator.session.executions()) {
                return Stop::Paused;
            }
            let result = simulator.run(scheduler);
            if simulator.is_outdated() | scheduler.waits().take_outdated() {
                return Stop::Outdated;
            }
            match (result, take(scheduler.rewind())) {
                (Err(halt), _) | (_, RunState::Lost(halt)) => {
                    return Stop::Ended(End::Halted(halt));
                }
                (_, RunState::Trial | RunState::Deferred) => {}
                _ if scheduler.backtrack() => {
                    (scheduler.waits()).keep_within(simulator.session.search.loop_entries())
                }
                _ => return Stop::Exhausted,
            }
        }
    }

    /// Takes a scheduler that remembers nothing but the loops that wait while they write.
    pub(super) fn renew(&mut self) {
        let fresh = B::new(self.search());
        let mut old = std::mem::replace(&mut self.scheduler, fresh);
        self.scheduler.waits().inherit(old.waits());
        self.earlier.states += old.cache().map_or(0, |cache| cache.added());
        self.earlier.loops_cut_short |= old.waits().cut_short;
    }

    /// The result, with the last run, and with all the work that has been done.
    pub(super) fn close(&mut self, end: End) -> SearchResult {
        self.renew();
        let mut result = self.simulator.close(end);
        result.statistics.add(take(&mut self.earlier));
        result
    }
}
