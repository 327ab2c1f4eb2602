//! Long sequential runs, and the states on their way from which scenarios start.

use super::small::{alphabet, fill_in};
use crate::subject::{Argument, Binding, KEYS, Kind, Op, Plan, Purpose};
use veriq_core::Novelty;

/// The rounds at one fill level: enough for a ring of 1,024 to start its second lap.
const ROUNDS: usize = 1_100;
/// How far a structure is filled, and the rounds under a spec that says nothing of filling.
const GROWTH: usize = 300;
/// A larger capacity is not filled.
pub(super) const LARGEST_CAPACITY: usize = 4_096;
/// The starts that are taken from one run.
const MOST_POINTS: usize = 8;
/// An operation is overtaken by no more than about this many.
const LONGEST_BURST: usize = 140;

/// A state that scenarios start from.
#[derive(Clone, PartialEq)]
pub(super) struct Start {
    pub(super) before: Vec<Op>,
    pub(super) rank: Rank,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// It is new, or holds a value or two.
    Young,
    /// The next operation is the first to do something.
    First,
    /// That comes one round later, or for the second time, or at an unusual fill level.
    Other,
}

/// A long sequential run.
pub(super) struct Walk {
    pub(super) ops: Vec<Op>,
    /// The operations of a round.
    period: usize,
    /// It adds value after value.
    pub(super) grows: bool,
    rank: Rank,
}

/// Makes a run's operations, each with arguments that go on from the last.
struct Maker<'a> {
    binding: &'a Binding,
    ops: Vec<Op>,
    fresh: u64,
    /// By kind.
    counts: Vec<(Kind, u64)>,
}

impl Maker<'_> {
    fn push(&mut self, kind: Kind) {
        let contract = self.binding.contract();
        let place = self
            .counts
            .iter()
            .position(|&(own, _)| own == kind)
            .unwrap_or_else(|| {
                self.counts.push((kind, 0));
                self.counts.len() - 1
            });
        let count = self.counts[place].1;
        self.counts[place].1 += 1;
        let mut arguments = [0; 2];
        for (value, argument) in arguments.iter_mut().zip(contract.arguments(kind)) {
            *value = match *argument {
                Argument::Below(_) if contract.is_keyed() => KEYS + count,
                Argument::Below(limit) => count % limit.max(1),
                Argument::Key => count + 1,
                _ => {
                    self.fresh += 1;
                    self.fresh
                }
            };
        }
        self.ops.push(Op { kind, arguments });
    }
}

/// Each of `parts` is a round, and how often it is made.
fn sequence(binding: &Binding, parts: &[(&[Kind], usize)]) -> Vec<Op> {
    let mut maker = Maker {
        binding,
        ops: Vec::new(),
        fresh: 0,
        counts: Vec::new(),
    };
    for &(round, times) in parts {
        (round.iter().cycle().take(times * round.len())).for_each(|&kind| maker.push(kind));
    }
    maker.ops
}

/// The operations that take a value and never wait.
fn takers(binding: &Binding) -> impl Iterator<Item = Kind> {
    let purposes = [Purpose::Take, Purpose::Steal].into_iter();
    purposes.filter_map(|purpose| binding.serving(&[purpose]))
}

/// The runs for this subject, those that grow first.
pub(super) fn walks(binding: &Binding) -> Vec<Walk> {
    let walk = |parts: &[(&[Kind], usize)], rank| {
        let period = parts
            .iter()
            .map(|(round, _)| round.len())
            .max()
            .unwrap_or(1);
        Walk {
            ops: sequence(binding, parts),
            period,
            grows: period == 1,
            rank,
        }
    };
    let Some(add) = binding.adder() else {
        let kinds: Vec<_> = (binding.kinds())
            .filter(|&kind| binding.sources(kind).next().is_none())
            .collect();
        let bursts: Vec<_> = kinds.chunks(1).map(|kind| (kind, GROWTH)).collect();
        let mut walks = vec![
            walk(&bursts, Rank::First),
            walk(&[(&kinds, GROWTH)], Rank::First),
        ];
        if let [first, second, ..] = kinds[..] {
            walks.push(walk(
                &[(&[first], 2), (&[first, second], GROWTH)],
                Rank::Other,
            ));
        }
        walks.retain(|walk| !walk.ops.is_empty());
        return walks;
    };
    let capacity = binding.contract().capacity;
    let full = capacity.filter(|&capacity| capacity <= LARGEST_CAPACITY);
    let (most, rounds) = (
        full.unwrap_or(GROWTH),
        ROUNDS.max(2 * full.unwrap_or(0) + 4),
    );
    let mut walks: Vec<_> = takers(binding)
        .map(|take| walk(&[(&[add], most), (&[take], most)], Rank::First))
        .collect();
    if walks.is_empty() {
        walks.push(walk(&[(&[add], most)], Rank::First));
    }
    let mut levels = vec![(0, Rank::First), (1, Rank::First)];
    levels.extend(
        full.filter(|&full| full > 2)
            .map(|full| (full - 1, Rank::First)),
    );
    levels.extend(full.is_none_or(|full| full > 3).then_some((2, Rank::Other)));
    levels.retain(|&(level, _)| level < most);
    for take in takers(binding) {
        walks.extend(
            levels
                .iter()
                .map(|&(level, rank)| walk(&[(&[add], level), (&[add, take], rounds)], rank)),
        );
    }
    walks.retain(|walk| !walk.ops.is_empty());
    walks
}

/// A new structure, and one after a first operation or two.
pub(super) fn young_starts(binding: &Binding) -> Vec<Start> {
    let first = binding.adder().or(binding.kinds().next());
    let letters = alphabet(binding, first.into_iter());
    let most = binding.contract().capacity.unwrap_or(2).min(2);
    let start = |count| {
        let mut before = [letters.iter().copied().cycle().take(count).collect()];
        fill_in(binding, &mut before, 0);
        let [before] = before;
        Start {
            before,
            rank: Rank::Young,
        }
    };
    (0..=most).map(start).collect()
}

/// The plan that runs `ops` in order, with the last as its only thread.
pub(super) fn in_order(binding: &Binding, ops: &[Op]) -> Option<Plan> {
    let (&last, before) = ops.split_last()?;
    binding
        .arrange(before, vec![vec![last]], &[])
        .ok()
        .or_else(|| {
            // A rule may keep one thread from doing everything.
            let split = ops.iter().rposition(|op| op.kind != last.kind)?;
            binding
                .arrange(&ops[..split], vec![vec![ops[split]], vec![last]], &[])
                .ok()
        })
}

impl Walk {
    /// The states just before its `novelties`, among its first `end` operations.
    pub(super) fn starts(&self, novelties: &[Novelty], end: usize) -> Vec<Start> {
        let is_old = |novelty: &&Novelty| (self.period + 1..end).contains(&novelty.operation);
        let mut points: Vec<_> = novelties.iter().filter(is_old).collect();
        // Where there are many, the late ones are those that short scenarios cannot reach.
        let firsts = points.partition_point(|novelty| !novelty.is_second);
        if firsts > MOST_POINTS {
            points.drain(MOST_POINTS / 2..firsts - MOST_POINTS / 2);
        }
        let start = |length: usize, rank| Start {
            before: self.ops[..length].to_vec(),
            rank,
        };
        let around = |novelty: &&Novelty| match novelty.is_second {
            true => vec![start(novelty.operation, Rank::Other)],
            false => vec![
                start(novelty.operation, self.rank),
                start(novelty.operation - self.period, Rank::Other),
            ],
        };
        points.iter().take(MOST_POINTS).flat_map(around).collect()
    }
}

impl Start {
    /// The scenario of these threads, if it keeps the subject's rules.
    pub(super) fn plan(&self, binding: &Binding, mut threads: Vec<Vec<Op>>) -> Option<Plan> {
        let fresh = |op: &Op| {
            let arguments = binding
                .contract()
                .arguments(op.kind)
                .iter()
                .zip(op.arguments);
            arguments
                .filter_map(|(argument, value)| (*argument == Argument::Fresh).then_some(value))
                .max()
        };
        fill_in(
            binding,
            &mut threads,
            self.before.iter().filter_map(fresh).max().unwrap_or(0),
        );
        binding.arrange(&self.before, threads, &[]).ok()
    }

    /// Scenarios in which one operation stalls while another thread goes a long way: past the
    /// point that comes next, down to nearly empty and up again, or once more as far as it has come.
    pub(super) fn overtakings(&self, binding: &Binding) -> Vec<Plan> {
        let contract = binding.contract();
        let Some(add) = binding.adder().filter(|_| !contract.is_keyed()) else {
            return Vec::new();
        };
        let added = self.before.iter().filter(|op| op.kind == add).count();
        let taken = self.before.len() - added;
        let mut plans = Vec::new();
        for take in takers(binding) {
            let parts: &[(&[Kind], usize)] = match added.saturating_sub(taken) {
                held if held > 2 => &[(&[add], 2), (&[take], held), (&[add], 2)],
                _ => &[(&[add, take], taken + 1), (&[add], 1)],
            };
            let burst = sequence(binding, parts);
            let stalled = alphabet(
                binding,
                binding.kinds().filter(|&kind| !contract.waits(kind)),
            )
            .into_iter()
            .rev();
            let each = stalled.filter(|_| burst.len() <= LONGEST_BURST);
            plans.extend(each.filter_map(|op| self.plan(binding, vec![vec![op], burst.clone()])));
        }
        plans
    }
}
