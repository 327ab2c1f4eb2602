//! A search's signs of life, by which a hang is told from slow progress.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::platform::Shared;

const TICK: Duration = Duration::from_millis(100);
/// Ticks without a sign of life that make a hang. Ticks are counted, not timed,
/// so that a process which was suspended is not taken for one.
const PATIENCE: u32 = 100;

/// How far a search that has been split has got.
#[derive(Clone, Copy)]
pub struct Pieces {
    pub done: u64,
    pub all: u64,
}

/// A search's signs of life, which its own process shares if it has one.
pub type Heartbeat = Shared<Counters>;

/// Only the search's own thread writes them, except that its workers count pieces.
#[derive(Default)]
pub struct Counters {
    pub(crate) process: AtomicU32,
    beats: AtomicU64,
    executions: AtomicU64,
    checking: AtomicBool,
    pieces: AtomicU64,
    pieces_done: AtomicU64,
}

impl Counters {
    #[inline]
    pub fn beat(&self) {
        self.beats.store(self.beats.load(Relaxed) + 1, Relaxed);
    }

    /// Counts the start of an execution.
    pub fn count(&self) {
        self.count_many(1);
    }

    pub(crate) fn count_many(&self, executions: u64) {
        self.executions
            .store(self.executions() + executions, Relaxed);
        self.beat();
    }

    pub(crate) fn set_pieces(&self, done: usize, all: usize) {
        self.pieces_done.store(done as u64, Relaxed);
        self.pieces.store(all as u64, Relaxed);
    }

    pub(crate) fn count_piece(&self) {
        self.pieces_done.fetch_add(1, Relaxed);
    }

    pub(crate) fn pieces(&self) -> Option<Pieces> {
        let (done, all) = (self.pieces_done.load(Relaxed), self.pieces.load(Relaxed));
        (all > 0).then_some(Pieces { done, all })
    }

    /// Call it once a tick.
    pub(crate) fn is_stuck(&self, watch: &mut Watch) -> bool {
        !self.checking.load(Relaxed) && watch.is_stuck(self.beats.load(Relaxed))
    }

    pub fn executions(&self) -> u64 {
        self.executions.load(Relaxed)
    }

    /// Runs a checker, which has a time limit of its own.
    pub fn excuse<R>(&self, check: impl FnOnce() -> R) -> R {
        self.checking.store(true, Relaxed);
        let result = check();
        self.checking.store(false, Relaxed);
        result
    }
}

/// Tells a hang from slow progress.
#[derive(Default)]
pub struct Watch {
    progress: u64,
    still: u32,
}

impl Watch {
    pub const TICK: Duration = TICK;
    pub const SECONDS: u64 = TICK.as_millis() as u64 * PATIENCE as u64 / 1000;

    /// Call it once a tick.
    pub fn is_stuck(&mut self, progress: u64) -> bool {
        self.still = if progress == self.progress {
            self.still + 1
        } else {
            0
        };
        self.progress = progress;
        self.still >= PATIENCE
    }
}
