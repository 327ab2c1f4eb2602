//! Splits a long search into pieces, for several cores or machines and for an estimate of its length.
//!
//! The pieces and their order depend on nothing but the search. Its failure is that of the first
//! piece that fails when it is searched alone, and so the same on any number of cores.

use std::sync::Arc;

use super::backtracking::{Backtracking, Stop, Walk};
use super::cache::PieceNumber;
use super::job::{Search, Sharing};
use super::result::{End, SearchResult};
use super::supervisor::Heartbeat;
use super::workers::{self, Sweep};
use crate::front::context;
use crate::machine::Digest;

pub(super) fn search<B: Backtracking>(search: &Search, heartbeat: &Arc<Heartbeat>) -> SearchResult {
    let mut walk = Walk::<B>::open(search, heartbeat);
    let mut spare = None;
    let end = loop {
        let stop = match search.sharing {
            Some(sharing) => in_pieces(&mut walk, sharing, &mut spare),
            None => walk.go(|_, _| false),
        };
        match stop {
            Stop::Exhausted => break End::Finished,
            Stop::Ended(end) => break end,
            Stop::Paused => unreachable!("nothing has asked it to"),
            Stop::Outdated => {
                walk.renew();
                (walk.earlier.states, walk.earlier.loops_cut_short) = Default::default();
                walk.earlier.split = None;
            }
        }
    };
    let mut result = walk.close(end);
    if let Some(spare) = spare.filter(|_| !result.is_failure()) {
        (result.end, result.execution) = (spare.end, spare.execution);
    }
    result
}

/// `spare` gets a failure that stands if no other is found, as when the time runs out.
fn in_pieces<B: Backtracking>(
    walk: &mut Walk<B>,
    sharing: Sharing,
    spare: &mut Option<SearchResult>,
) -> Stop {
    let whole =
        walk.simulator.session.executions() + sharing.grain.whole / walk.search().plan.weight();
    match walk.go(|_, executions| executions >= whole) {
        Stop::Paused => {}
        stop => return stop,
    }
    let mut pieces = match split(walk, sharing.grain.pieces) {
        Ok(pieces) => pieces,
        Err(stop) => return stop,
    };
    let digest = (pieces.iter()).fold(Digest::default(), |all, (_, own)| all.then(own.bits()));
    let pairs = context::machine(|machine| machine.learner.lesson.pairs());
    walk.earlier.split = Some((digest, pairs));
    // The first goes on where the search was. Neighbours are alike in size, so in their
    // order those that are done would be no fair sample.
    fastrand::Rng::with_seed(0).shuffle(pieces.get_mut(1..).unwrap_or_default());
    let own = (pieces.into_iter().skip(sharing.shard.part - 1)).step_by(sharing.shard.parts);
    let pieces: Vec<_> = own.map(|(piece, _)| piece).collect();

    let (mut next, mut jobs) = (0, sharing.jobs.get());
    while next < pieces.len() {
        walk.renew();
        let sweep = workers::sweep(walk, &pieces, next, jobs);
        let Sweep::Reached {
            open,
            failure,
            is_whole,
        } = sweep
        else {
            return Stop::Outdated;
        };
        *spare = spare.take().or(failure.map(|failure| *failure));
        let Some(piece) = pieces.get(open) else { break };
        walk.renew();
        walk.scheduler.resume(piece, PieceNumber::default());
        match walk.go(|_, _| false) {
            Stop::Exhausted => (next, jobs) = (open + 1, if is_whole { jobs } else { 1 }),
            stop => return stop,
        }
    }
    Stop::Exhausted
}

/// Explores the paths level by level, until at least `fewest` of them lead further, or none does.
fn split<B: Backtracking>(
    walk: &mut Walk<B>,
    fewest: usize,
) -> Result<Vec<(B::Piece, Digest)>, Stop> {
    let (mut pieces, mut ceiling) = (vec![walk.scheduler.split_off(0)], 0);
    while (1..fewest).contains(&pieces.len()) {
        ceiling += 1 + ceiling / 8;
        walk.scheduler.set_ceiling(ceiling);
        for (piece, _) in std::mem::take(&mut pieces) {
            walk.scheduler.resume(&piece, PieceNumber::default());
            loop {
                match walk.go(|length, _| length > ceiling) {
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
