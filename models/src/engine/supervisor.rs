//! Runs a search on a thread of its own, so that a subject that hangs is reported.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use crate::machine::{FailureKind, Halt};
use crate::panics;
use crate::platform::{self, Shared};

const TICK: Duration = Duration::from_millis(100);
/// Ticks without a sign of life that make a hang. Ticks are counted, not timed,
/// so that a process which was suspended is not taken for one.
const PATIENCE: u32 = 100;
/// How long after the deadline a search may take to stop by itself.
const GRACE: Duration = Duration::from_secs(1);

/// How far a search that has been split has got.
#[derive(Clone, Copy)]
pub(crate) struct Pieces {
    pub(crate) done: u64,
    pub(crate) all: u64,
}

/// Is told, about ten times a second, how many more executions have run.
pub(crate) type Observer = Arc<dyn Fn(u64, Option<Pieces>) + Send + Sync>;

/// A search's signs of life, which its own process shares if it has one.
pub(crate) type Heartbeat = Shared<Counters>;

/// Only the search's own thread writes them, except that its workers count pieces.
#[derive(Default)]
pub(crate) struct Counters {
    pub(super) process: AtomicU32,
    beats: AtomicU64,
    executions: AtomicU64,
    checking: AtomicBool,
    pieces: AtomicU64,
    pieces_done: AtomicU64,
}

impl Counters {
    pub(crate) fn beat(&self) {
        self.beats.store(self.beats.load(Relaxed) + 1, Relaxed);
    }

    /// Counts the start of an execution.
    pub(crate) fn count(&self) {
        self.count_many(1);
    }

    pub(super) fn count_many(&self, executions: u64) {
        self.executions
            .store(self.executions() + executions, Relaxed);
        self.beat();
    }

    pub(super) fn set_pieces(&self, done: usize, all: usize) {
        self.pieces_done.store(done as u64, Relaxed);
        self.pieces.store(all as u64, Relaxed);
    }

    pub(super) fn count_piece(&self) {
        self.pieces_done.fetch_add(1, Relaxed);
    }

    fn pieces(&self) -> Option<Pieces> {
        let (done, all) = (self.pieces_done.load(Relaxed), self.pieces.load(Relaxed));
        (all > 0).then_some(Pieces { done, all })
    }

    /// Call it once a tick.
    pub(super) fn is_stuck(&self, watch: &mut Watch) -> bool {
        !self.checking.load(Relaxed) && watch.is_stuck(self.beats.load(Relaxed))
    }

    pub(crate) fn executions(&self) -> u64 {
        self.executions.load(Relaxed)
    }

    /// Runs a checker, which has a time limit of its own.
    pub(crate) fn excuse<R>(&self, check: impl FnOnce() -> R) -> R {
        self.checking.store(true, Relaxed);
        let result = check();
        self.checking.store(false, Relaxed);
        result
    }
}

/// Tells a hang from slow progress.
#[derive(Default)]
pub(super) struct Watch {
    progress: u64,
    still: u32,
}

impl Watch {
    pub(super) const TICK: Duration = TICK;
    pub(super) const SECONDS: u64 = TICK.as_millis() as u64 * PATIENCE as u64 / 1000;

    /// Call it once a tick.
    pub(super) fn is_stuck(&mut self, progress: u64) -> bool {
        self.still = if progress == self.progress {
            self.still + 1
        } else {
            0
        };
        self.progress = progress;
        self.still >= PATIENCE
    }
}

/// Returns what `work` returns, or else why it was given up and after how many
/// executions. A process that is given up is killed, and a thread is left behind.
pub(crate) fn supervise<T: Send + 'static>(
    deadline: Option<Instant>,
    observer: Option<&Observer>,
    work: impl FnOnce(&Arc<Heartbeat>) -> T + Send + 'static,
) -> Result<T, (Halt, u64)> {
    let heartbeat = Arc::new(Heartbeat::new().map_err(|reason| (Halt::CutOff(reason), 0))?);
    let (sender, receiver) = mpsc::channel();
    let own = Arc::clone(&heartbeat);
    let spawned = std::thread::Builder::new()
        .name("veriq".into())
        .stack_size(8 << 20)
        .spawn(move || {
            panics::silence();
            let _ = sender.send(panics::catch(|| work(&own)));
        });
    if let Err(error) = spawned {
        return Err((
            Halt::CutOff(format!("no thread could be started: {error}")),
            0,
        ));
    }
    let (mut watch, mut reported) = (Watch::default(), 0);
    loop {
        let result = receiver.recv_timeout(TICK);
        let executions = heartbeat.executions();
        if let Some(observer) = observer {
            let more = executions - std::mem::replace(&mut reported, executions);
            observer(more, heartbeat.pieces());
        }
        let halt = match result {
            Ok(Ok(result)) => return Ok(result),
            Ok(Err(panic)) => Halt::Misuse(format!("the search {panic}")),
            Err(_) if deadline.is_some_and(|deadline| deadline.elapsed() > GRACE) => Halt::out_of_time(),
            Err(_) if heartbeat.is_stuck(&mut watch) => {
                FailureKind::EndlessLoop.because(format_args!(
                    "no operation returned for {} seconds; one loops or blocks where the engine cannot see it, as on one of std's locks",
                    Watch::SECONDS
                ))
            }
            Err(_) => continue,
        };
        platform::kill(&heartbeat.process);
        return Err((halt, executions));
    }
}
