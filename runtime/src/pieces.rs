//! Splits a long search into pieces, for several cores or machines and for an estimate of its length.
//!
//! The pieces and their order depend on nothing but the search. Its failure is that of the first
//! piece that fails when it is searched alone, and so the same on any number of cores.

use veriq_core::search::{Backtracking, End, Executor, PieceNumber, Stop, Walk};
use veriq_core::{Digest, Halt, Shard, Sharing};

use crate::context;
use crate::executor::Fibers;
use crate::program::Reporting;
use crate::result::SearchResult;
use crate::workers::{self, Sweep};

pub(crate) fn search<B: Backtracking, P: Reporting>(
    mut walk: Walk<B, Fibers>,
    program: &P,
) -> SearchResult<P::Findings> {
    let mut spare = None;
    let end = loop {
        let stop = match walk.simulator.job.settings.sharing {
            Some(sharing) => in_pieces(&mut walk, program, sharing, &mut spare),
            None => walk.go(&|_, _| false),
        };
        match stop {
            Stop::Exhausted => break End::Finished,
            Stop::Ended(end) => break end,
            Stop::Paused => unreachable!("nothing has asked it to"),
            Stop::Restart => walk.restart(),
        }
    };
    let mut result = workers::close(&mut walk, program, end);
    if let Some(spare) = spare.filter(|_| !result.is_failure()) {
        result.take_last_run(spare);
    }
    result
}

/// `spare` gets a failure that stands if no other is found, as when the time runs out.
fn in_pieces<B: Backtracking, P: Reporting>(
    walk: &mut Walk<B, Fibers>,
    program: &P,
    sharing: Sharing,
    spare: &mut Option<SearchResult<P::Findings>>,
) -> Stop {
    let weight = 1 + walk.simulator.job.traits.extra_weight;
    let whole = walk.simulator.executor.executions() + sharing.grain.whole / weight;
    match walk.go(&|_, executions| executions >= whole) {
        Stop::Paused => {}
        stop => return stop,
    }
    let mut pieces = match split(walk, sharing.grain.pieces) {
        Ok(pieces) => pieces,
        Err(stop) => return stop,
    };
    let digest = (pieces.iter()).fold(Digest::default(), |all, (_, own)| all.then(own.bits()));
    let pairs = context::machine(|machine| machine.reuse_evidence().pairs());
    walk.earlier.split = Some((digest, pairs));
    // The first goes on where the search was. Neighbours are alike in size, so in their
    // order those that are done would be no fair sample.
    fastrand::Rng::with_seed(0).shuffle(pieces.get_mut(1..).unwrap_or_default());
    let shard = sharing.shard.unwrap_or(Shard::WHOLE);
    let own = (pieces.into_iter().skip(shard.part - 1)).step_by(shard.parts);
    let pieces: Vec<_> = own.map(|(piece, _)| piece).collect();

    let (mut next, mut jobs) = (0, sharing.jobs.get());
    while next < pieces.len() {
        walk.renew();
        let (open, failure, is_whole) = match workers::sweep(walk, program, &pieces, next, jobs) {
            Sweep::Restart => return Stop::Restart,
            Sweep::Killed(reason) => return Stop::Ended(End::Halted(Halt::CutOff(reason))),
            Sweep::Reached {
                open,
                failure,
                is_whole,
            } => (open, failure, is_whole),
        };
        *spare = spare.take().or(failure.map(|failure| *failure));
        let Some(piece) = pieces.get(open) else { break };
        walk.renew();
        walk.scheduler.resume(piece, PieceNumber::default());
        match walk.go(&|_, _| false) {
            Stop::Exhausted => (next, jobs) = (open + 1, if is_whole { jobs } else { 1 }),
            stop => return stop,
        }
    }
    Stop::Exhausted
}

/// Explores the paths level by level, until at least `fewest` of them lead further, or none does.
fn split<B: Backtracking>(
    walk: &mut Walk<B, Fibers>,
    fewest: usize,
) -> Result<Vec<(B::Piece, Digest)>, Stop> {
    let (mut pieces, mut ceiling) = (vec![walk.scheduler.split_off(0)], 0);
    while (1..fewest).contains(&pieces.len()) {
        ceiling += 1 + ceiling / 8;
        walk.scheduler.set_ceiling(ceiling);
        for (piece, _) in std::mem::take(&mut pieces) {
            walk.scheduler.resume(&piece, PieceNumber::default());
            loop {
                match walk.go(&|length, _| length > ceiling) {
                    Stop::Paused => pieces.push(walk.scheduler.split_off(ceiling)),
                    Stop::Exhausted => break,
                    stop => return Err(stop),
                }
                if !walk.scheduler.backtrack() {
                    break;
                }
            }
        }
    }
    Ok(pieces)
}
