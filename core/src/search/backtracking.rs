//! What the searches that go through runs in order have in common.

use std::mem::take;

use super::cache::{Cache, PieceNumber};
use super::scheduler::Scheduler;
use super::simulator::{Executor, Simulator};
use super::statistics::{End, Statistics};
use super::waits::Waits;
use crate::digest::Digest;
use crate::halt::Halt;
use crate::settings::Job;

/// How the run in progress stands, in a search that goes through runs in order.
#[derive(Default)]
pub enum RunState {
    #[default]
    Exploring,
    /// It leads to nothing that other runs do not, and is only being wound up.
    Redundant,
    /// A thread's loop is being probed, or has been. The run will be repeated.
    Probing,
    /// Its path has passed the ceiling, and is left to a piece.
    Deferred,
    /// The search cannot go on, unless a fair schedule now shows a failure.
    Lost(Halt),
}

impl RunState {
    /// A run with more steps than this ends the search.
    const DEEPEST: usize = 20_000;

    /// The state of a run that has become too long, if it has.
    pub fn too_deep(steps: usize) -> Option<Self> {
        (steps > Self::DEEPEST).then(|| {
            Self::Lost(Halt::CutOff(format!(
                "a run took over {} steps; either the structure is too large, or a loop changes all that it reads",
                Self::DEEPEST
            )))
        })
    }
}

/// A scheduler that follows one path of choices in each run, depth first.
pub trait Backtracking: Scheduler {
    /// All that is still to be explored below some path.
    type Piece;

    fn new(job: &Job) -> Self;
    /// Goes back to the start of its path, and returns how the last run stood.
    fn rewind(&mut self) -> &mut RunState;
    /// Moves to the next path, if there is one.
    fn backtrack(&mut self) -> bool;
    /// How many choices its path has.
    fn length(&self) -> usize;
    /// A run whose path gets longer than this is deferred.
    fn set_ceiling(&mut self, ceiling: usize);
    /// Cuts its path back to `length` choices, and returns what that leaves out, with a digest of those choices.
    fn split_off(&mut self, length: usize) -> (Self::Piece, Digest);
    /// From now on it explores `piece` and nothing else.
    fn resume(&mut self, piece: &Self::Piece, number: PieceNumber);
    fn cache(&mut self) -> Option<&mut Cache>;
    fn waits(&mut self) -> &mut Waits;
}

/// Why a [`Walk`] has stopped.
pub enum Stop {
    /// No path is left.
    Exhausted,
    /// It was asked to, and is about to take its next path.
    Paused,
    /// A run has shown that the search has to start again.
    Restart,
    Ended(End),
}

/// A scheduler on its way through its paths.
pub struct Walk<B, E> {
    pub scheduler: B,
    pub simulator: Simulator<E>,
    /// What earlier schedulers and other processes have done.
    pub earlier: Statistics,
}

impl<B: Backtracking, E: Executor> Walk<B, E> {
    pub fn new(simulator: Simulator<E>) -> Self {
        Self {
            scheduler: B::new(&simulator.job),
            simulator,
            earlier: Statistics::default(),
        }
    }

    /// Runs one path after another. Before each, `pauses` is told its length and the executions so far.
    pub fn go(&mut self, pauses: &dyn Fn(usize, u64) -> bool) -> Stop {
        let (scheduler, simulator) = (&mut self.scheduler, &mut self.simulator);
        loop {
            if let Some(end) = simulator.limit_reached() {
                return Stop::Ended(end);
            }
            if pauses(scheduler.length(), simulator.executor.executions()) {
                return Stop::Paused;
            }
            let result = simulator.run(scheduler);
            if simulator.executor.take_needs_restart() | take(&mut scheduler.waits().needs_restart)
            {
                return Stop::Restart;
            }
            match (result, take(scheduler.rewind())) {
                (Err(halt), _) | (_, RunState::Lost(halt)) => {
                    return Stop::Ended(End::Halted(halt));
                }
                (_, RunState::Probing | RunState::Deferred) => {}
                _ if scheduler.backtrack() => {
                    (scheduler.waits()).keep_within(simulator.job.settings.loop_entries())
                }
                _ => return Stop::Exhausted,
            }
        }
    }

    /// Takes a scheduler that remembers nothing but the loops that wait while they write.
    /// The old one's work goes into [`earlier`](Self::earlier).
    pub fn renew(&mut self) {
        let fresh = B::new(&self.simulator.job);
        let mut old = std::mem::replace(&mut self.scheduler, fresh);
        self.scheduler.waits().inherit(old.waits());
        self.earlier.states += old.cache().map_or(0, |cache| cache.added());
        self.earlier.gaps.add(&old.waits().gaps);
    }

    /// Starts the search again, after [`Stop::Restart`]. Only its executions stay counted.
    pub fn restart(&mut self) {
        self.renew();
        (self.earlier.states, self.earlier.gaps, self.earlier.split) = Default::default();
    }
}
