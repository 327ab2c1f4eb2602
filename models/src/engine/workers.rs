//! Goes through a search's pieces in order, in this process or in several copies of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::backtracking::{Backtracking, Stop, Walk};
use super::cache::{Cache, PieceNumber};
use super::result::{End, SearchResult, Statistics};
use super::supervisor::{Heartbeat, Watch};
use crate::machine::Digest;
use crate::platform::{Child, Shared};

const POLL: Duration = Duration::from_millis(5);

pub(super) enum Sweep {
    /// This process has learnt that the search has to start again.
    Outdated,
    Reached {
        /// The first piece that has not been seen to pass.
        open: usize,
        /// One that some piece has shown.
        failure: Option<Box<SearchResult>>,
        /// No worker has been lost.
        is_whole: bool,
    },
}

/// Where the workers take their pieces from.
#[derive(Default)]
struct Board {
    next: AtomicUsize,
    /// No piece from this one on is of use any more.
    end: AtomicUsize,
}

/// What a worker answers.
#[derive(Serialize, Deserialize)]
struct Report {
    passed: Vec<usize>,
    result: SearchResult,
    histories: Vec<Digest>,
}

struct Worker {
    child: Child,
    heartbeat: Arc<Heartbeat>,
    watch: Watch,
    /// Its executions that have been passed on.
    counted: u64,
}

/// Searches the pieces from the one at `start`, until one does not pass.
pub(super) fn sweep<B: Backtracking>(
    walk: &mut Walk<B>,
    pieces: &[B::Piece],
    start: usize,
    jobs: usize,
) -> Sweep {
    let heartbeat = walk.simulator.session.heartbeat();
    heartbeat.set_pieces(start, pieces.len());
    let jobs = jobs.min(pieces.len() - start);
    if jobs > 1
        && let Ok(sweep) = in_parallel(walk, pieces, start, jobs)
    {
        return sweep;
    }
    walk.renew();
    let board = Board {
        next: start.into(),
        end: pieces.len().into(),
    };
    let failure = match work(walk, pieces, &board, &heartbeat).1 {
        Some(Stop::Outdated) => return Sweep::Outdated,
        Some(Stop::Ended(end)) => Some(walk.simulator.close(end)).filter(SearchResult::is_failure),
        _ => None,
    };
    Sweep::Reached {
        open: board.end.into_inner(),
        failure: failure.map(Box::new),
        is_whole: true,
    }
}

/// Takes pieces from the board. Returns those that passed, and what stopped one that did not.
fn work<B: Backtracking>(
    walk: &mut Walk<B>,
    pieces: &[B::Piece],
    board: &Board,
    search: &Heartbeat,
) -> (Vec<usize>, Option<Stop>) {
    let mut passed = Vec::new();
    loop {
        let index = board.next.fetch_add(1, Relaxed);
        let is_useless = || index >= board.end.load(Relaxed);
        if is_useless() {
            return (passed, None);
        }
        (walk.scheduler).resume(&pieces[index], PieceNumber(index as u32));
        match walk.go(|_, _| is_useless()) {
            Stop::Exhausted => passed.push(index),
            Stop::Paused => return (passed, None),
            stop => {
                board.end.fetch_min(index, Relaxed);
                return (passed, Some(stop));
            }
        }
        search.count_piece();
    }
}

fn in_parallel<B: Backtracking>(
    walk: &mut Walk<B>,
    pieces: &[B::Piece],
    start: usize,
    jobs: usize,
) -> Result<Sweep, String> {
    let (heartbeat, board) = (walk.simulator.session.heartbeat(), Shared::<Board>::new()?);
    board.next.store(start, Relaxed);
    board.end.store(pieces.len(), Relaxed);
    let bytes = walk.search().cache_bytes();
    if let Some(cache) = walk.scheduler.cache() {
        *cache = Cache::shared(bytes)?;
    }
    let mut workers = Vec::new();
    for _ in 0..jobs {
        let own = Arc::new(Heartbeat::new()?);
        let locks = (std::io::stdout().lock(), std::io::stderr().lock());
        let child = Child::start(locks, || {
            walk.earlier = Statistics::default();
            walk.simulator.session.detach(&own);
            let (passed, stop) = work(walk, pieces, &board, &heartbeat);
            let end = match stop {
                Some(Stop::Ended(end)) => end,
                _ => End::Spent,
            };
            let report = Report {
                passed,
                histories: walk.simulator.session.histories(),
                result: walk.close(end),
            };
            serde_json::to_vec(&report).expect("a report has only strings as keys")
        })?;
        workers.push(Worker {
            child,
            heartbeat: own,
            watch: Watch::default(),
            counted: 0,
        });
    }

    let reports = collect(workers, &heartbeat, &board);
    let (is_whole, mut failure) = (reports.len() == jobs, None);
    let mut is_passed = vec![false; pieces.len()];
    for Report {
        passed,
        mut result,
        histories,
    } in reports
    {
        passed.into_iter().for_each(|index| is_passed[index] = true);
        walk.simulator.session.adopt(histories);
        walk.earlier.add(Statistics {
            executions: 0,
            histories: 0,
            ..std::mem::take(&mut result.statistics)
        });
        failure = failure.or(result.is_failure().then(|| Box::new(result)));
    }
    let open = (start..pieces.len()).find(|&index| !is_passed[index]);
    Ok(Sweep::Reached {
        open: open.unwrap_or(pieces.len()),
        failure,
        is_whole,
    })
}

/// Waits for the workers, and passes on their signs of life. One that hangs or dies has no report.
fn collect(mut workers: Vec<Worker>, search: &Heartbeat, board: &Board) -> Vec<Report> {
    let (mut reports, mut since_tick) = (Vec::new(), Duration::ZERO);
    while !workers.is_empty() {
        std::thread::sleep(POLL);
        since_tick += POLL;
        let is_tick = since_tick >= Watch::TICK;
        if is_tick {
            since_tick = Duration::ZERO;
        }
        for mut worker in std::mem::take(&mut workers) {
            let has_ended = worker.child.has_ended();
            let executions = worker.heartbeat.executions();
            search.count_many(executions - std::mem::replace(&mut worker.counted, executions));
            if has_ended {
                let bytes = worker.child.answer().unwrap_or_default();
                if let Ok(report) = serde_json::from_slice(&bytes) {
                    reports.push(report);
                    continue;
                }
            } else if !(is_tick && worker.heartbeat.is_stuck(&mut worker.watch)) {
                workers.push(worker);
                continue;
            }
            board.end.store(0, Relaxed);
        }
    }
    reports
}
