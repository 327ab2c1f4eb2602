//! Goes through a search's pieces in order, in this process or in several copies of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veriq_core::search::{Backtracking, Cache, End, PieceNumber, Statistics, Stop, Walk};

use crate::context;
use crate::executor::Fibers;
use crate::heartbeat::{Heartbeat, Watch};
use crate::platform::{Child, Lost, Shared};
use crate::program::Reporting;
use crate::result::SearchResult;

const POLL: Duration = Duration::from_millis(5);

pub(crate) enum Sweep<F> {
    /// This process has learnt that the search has to start again.
    Restart,
    /// A signal has ended a worker. The text says which.
    Killed(String),
    Reached {
        /// The first piece that has not been seen to pass.
        open: usize,
        /// One that some piece has shown.
        failure: Option<Box<SearchResult<F>>>,
        /// No worker has hung, or left without an answer.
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
struct Report<F, X> {
    passed: Vec<usize>,
    result: SearchResult<F>,
    export: X,
}

struct Worker {
    child: Child,
    heartbeat: Arc<Heartbeat>,
    watch: Watch,
    /// Its executions that have been passed on.
    counted: u64,
}

/// The result, with the last run, and with all the work that has been done.
pub(crate) fn close<B: Backtracking, P: Reporting>(
    walk: &mut Walk<B, Fibers>,
    program: &P,
    end: End,
) -> SearchResult<P::Findings> {
    walk.renew();
    let mut result = SearchResult::of(&mut walk.simulator, end, program.findings());
    result.statistics.add(std::mem::take(&mut walk.earlier));
    result
}

fn heartbeat() -> Arc<Heartbeat> {
    context::with(|context| Arc::clone(context.heartbeat()))
}

/// Searches the pieces from the one at `start`, until one does not pass.
pub(crate) fn sweep<B: Backtracking, P: Reporting>(
    walk: &mut Walk<B, Fibers>,
    program: &P,
    pieces: &[B::Piece],
    start: usize,
    jobs: usize,
) -> Sweep<P::Findings> {
    let heartbeat = heartbeat();
    heartbeat.set_pieces(start, pieces.len());
    let jobs = jobs.min(pieces.len() - start);
    if jobs > 1
        && let Ok(sweep) = in_parallel(walk, program, pieces, start, jobs)
    {
        return sweep;
    }
    walk.renew();
    let board = Board {
        next: start.into(),
        end: pieces.len().into(),
    };
    let failure = match work(walk, pieces, &board, &heartbeat).1 {
        Some(Stop::Restart) => return Sweep::Restart,
        Some(Stop::Ended(end)) => Some(SearchResult::of(
            &mut walk.simulator,
            end,
            program.findings(),
        ))
        .filter(SearchResult::is_failure),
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
    walk: &mut Walk<B, Fibers>,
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
        match walk.go(&|_, _| is_useless()) {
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

fn in_parallel<B: Backtracking, P: Reporting>(
    walk: &mut Walk<B, Fibers>,
    program: &P,
    pieces: &[B::Piece],
    start: usize,
    jobs: usize,
) -> Result<Sweep<P::Findings>, String> {
    let (heartbeat, board) = (heartbeat(), Shared::<Board>::new()?);
    board.next.store(start, Relaxed);
    board.end.store(pieces.len(), Relaxed);
    let bytes = walk.simulator.job.settings.cache_bytes();
    if let Some(cache) = walk.scheduler.cache() {
        *cache = Cache::shared(bytes, Shared::zeroed)?;
    }
    let mut workers = Vec::new();
    for _ in 0..jobs {
        let own = Arc::new(Heartbeat::new()?);
        let locks = (std::io::stdout().lock(), std::io::stderr().lock());
        let child = Child::start(locks, || {
            walk.earlier = Statistics::default();
            context::with(|context| context.set_heartbeat(&own));
            program.detach();
            let (passed, stop) = work(walk, pieces, &board, &heartbeat);
            let end = match stop {
                Some(Stop::Ended(end)) => end,
                _ => End::Spent,
            };
            let report = Report {
                passed,
                export: program.export(),
                result: close(walk, program, end),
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

    let reports: Vec<Report<P::Findings, P::Export>> = match collect(workers, &heartbeat, &board) {
        Ok(reports) => reports,
        Err(reason) => return Ok(Sweep::Killed(reason)),
    };
    let (is_whole, mut failure) = (reports.len() == jobs, None);
    let mut is_passed = vec![false; pieces.len()];
    for Report {
        passed,
        mut result,
        export,
    } in reports
    {
        passed.into_iter().for_each(|index| is_passed[index] = true);
        program.import(export);
        walk.earlier.add(Statistics {
            executions: 0,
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

/// Waits for the workers, and passes on their signs of life. One that hangs or exits has no report,
/// and its pieces are searched again. If one is killed, the error says how.
fn collect<R: DeserializeOwned>(
    mut workers: Vec<Worker>,
    search: &Heartbeat,
    board: &Board,
) -> Result<Vec<R>, String> {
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
                let bytes = match worker.child.answer() {
                    Ok(bytes) => bytes,
                    Err(Lost::Killed(reason)) => return Err(reason),
                    Err(Lost::Other(_)) => Vec::new(),
                };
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
    Ok(reports)
}
