//! Judges a history under RC11, where no clock orders the operations.
//!
//! One operation precedes another if its return happens before the other's call. A caller may
//! also synchronise more than the run did. So the history must be linearizable under every
//! set of further edges, from returns to calls, that leaves the graph consistent (Golovin,
//! Kokologiannakis and Vafeiadis, "Relinche", POPL 2025).
//!
//! The search finds a legal order, adds in turn each edge that contradicts it, and goes on from
//! there. A summary of the graph rules out most inconsistent edges, and is shared by many runs.
//! The graph itself has the last word before a failure is reported.

use std::rc::Rc;

use veriq_linearizability::{Options, Time};

use super::relation::{MOST_OPERATIONS, Relation};
use crate::subject::{Contract, Record};
use veriq_core::{Actor, Digest, DigestMap, DigestSet, Halt, Timestamp};
use veriq_core::{Edge, Graph};

/// Where an operation starts and ends in its thread's events.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    pub(super) call: Timestamp,
    pub(super) ret: Timestamp,
}

/// A finished run.
pub(super) struct Case<'a> {
    pub(super) graph: &'a Graph,
    pub(super) contract: &'a Contract,
    pub(super) records: &'a [Record],
    /// One for each record.
    pub(super) spans: &'a [Span],
    /// Stands for every operation's answer.
    pub(super) answers: Digest,
    pub(super) options: &'a dyn Fn() -> Result<Options, Halt>,
}

/// An order of a run's operations that a caller can observe, and that no spec allows.
pub(super) struct Refutation {
    /// The records, with times that say that order.
    pub(super) records: Vec<Record>,
    /// Fences between the operations would rule it out.
    pub(super) is_unfenced: bool,
}

/// The place of each of the threads' operations in a legal order.
type Witness = Rc<[usize]>;

/// What has been settled in earlier runs of a search.
#[derive(Default)]
pub(super) struct Judge {
    summaries: DigestSet,
    /// By answers and order.
    pub(super) witnesses: DigestMap<Witness>,
}

/// Which calls reach which returns, among the threads' operations.
struct Summary {
    /// By program order and reads-from.
    porf: Relation,
    /// From a `SeqCst` event after the call to one before the return.
    psc: Relation,
    /// By `hb; eco; hb`.
    eco: Relation,
}

/// An order of the threads' operations.
struct Order {
    /// Program order and the edges added, closed under transitivity.
    added: Relation,
    /// Those, and what happens before what without them.
    whole: Relation,
}

struct Refuter<'a> {
    judge: &'a mut Judge,
    case: &'a Case<'a>,
    /// The records of the threads' operations, thread by thread.
    operations: Vec<usize>,
    summary: Summary,
    /// The graph has ruled out an order that the summary allows.
    is_particular: bool,
}

impl Judge {
    pub(super) fn remembered(&self) -> usize {
        self.summaries.len() + self.witnesses.len()
    }

    pub(super) fn judge(&mut self, case: &Case<'_>) -> Result<Option<Refutation>, Halt> {
        let Case {
            graph,
            records,
            spans,
            ..
        } = *case;
        let mut operations: Vec<_> = (0..records.len())
            .filter(|&index| records[index].actor != Actor::MAIN)
            .collect();
        operations.sort_by_key(|&index| records[index].actor.index());
        let size = operations.len();
        if size > MOST_OPERATIONS {
            return Err(Halt::CutOff(format!(
                "the weak engine judges at most {MOST_OPERATIONS} operations in the threads"
            )));
        }
        let [mut porf, mut psc, mut eco, mut added, mut whole] =
            std::array::from_fn(|_| Relation::empty(size));
        for (second, late) in operations.iter().map(|&index| spans[index]).enumerate() {
            let past = graph.past(late.ret);
            for (first, early) in operations.iter().map(|&index| spans[index]).enumerate() {
                let same_thread = early.call.actor == late.call.actor;
                porf.set(
                    first,
                    second,
                    past.porf.reaches(early.call) || same_thread && first <= second,
                );
                psc.set(first, second, past.psc.reaches(early.call));
                eco.set(first, second, past.eco.reaches(early.call));
                added.set(first, second, same_thread && first < second);
                let precedes = match same_thread {
                    true => first < second,
                    false => graph.happens_before(early.ret, late.call),
                };
                whole.set(first, second, precedes);
            }
        }
        let key = [&porf, &psc, &eco, &whole]
            .iter()
            .fold(case.answers, |digest, relation| relation.hash(digest));
        if self.summaries.contains(&key) {
            return Ok(None);
        }
        let mut refuter = Refuter {
            judge: self,
            case,
            operations,
            summary: Summary { porf, psc, eco },
            is_particular: false,
        };
        let refutation = refuter.refute(&Order { added, whole }, Relation::empty(size))?;
        if refutation.is_none() && !refuter.is_particular {
            self.summaries.insert(key);
        }
        Ok(refutation)
    }
}

impl Summary {
    /// `order` with the edge from `first`'s return to `second`'s call, unless that is known to be inconsistent.
    fn extend(&self, order: &Order, first: usize, second: usize) -> Option<Order> {
        if [&self.porf, &self.psc, &self.eco]
            .iter()
            .any(|relation| relation.holds(second, first))
        {
            return None;
        }
        let (added, whole) = (
            order.added.with(first, second),
            order.whole.with(first, second),
        );
        let inconsistent = whole.cycles_with(&self.porf)
            || added.cycles_with(&self.psc)
            || whole
                .pairs()
                .any(|(first, second)| self.eco.holds(second, first));
        (!inconsistent).then_some(Order { added, whole })
    }
}

impl Refuter<'_> {
    /// Looks for a refutation among the extensions of `order` that have none of the `excluded` pairs.
    fn refute(
        &mut self,
        order: &Order,
        mut excluded: Relation,
    ) -> Result<Option<Refutation>, Halt> {
        let witness = match self.linearize(&order.whole)? {
            Ok(witness) => witness,
            Err(records) => return Ok(self.confirm(order, records)),
        };
        for (first, second) in self.threats(&witness) {
            if order.whole.holds(first, second) || excluded.holds(first, second) {
                continue;
            }
            if let Some(extended) = self.summary.extend(order, first, second)
                && !extended.whole.meets(&excluded)
                && let Some(refutation) = self.refute(&extended, excluded.clone())?
            {
                return Ok(Some(refutation));
            }
            excluded.set(first, second, true);
        }
        Ok(None)
    }

    /// The edges of which an order must have one if `witness` is not to be legal under it.
    fn threats(&self, witness: &[usize]) -> Vec<(usize, usize)> {
        let record = |operation: usize| &self.case.records[self.operations[operation]];
        let coincide = |one, other| self.case.contract.may_coincide(record(one), record(other));
        let all = 0..witness.len();
        // Operations that take effect as one must stay concurrent, and so share all their places.
        let places = |own: usize| {
            let group = all
                .clone()
                .filter(move |&other| other == own || coincide(own, other));
            group.map(|other| witness[other])
        };
        let pairs = all
            .clone()
            .flat_map(|first| all.clone().map(move |second| (first, second)));
        pairs
            .filter(|&(first, second)| {
                first != second && places(first).max() >= places(second).min()
            })
            .collect()
    }

    fn confirm(&mut self, order: &Order, records: Vec<Record>) -> Option<Refutation> {
        let span = |operation: usize| self.case.spans[self.operations[operation]];
        let edges = order.added.pairs().map(|(first, second)| Edge {
            from: span(first).ret,
            to: span(second).call,
        });
        let edges: Vec<_> = edges
            .filter(|edge| edge.from.actor != edge.to.actor)
            .collect();
        if !self.case.graph.admits(&edges, &[]) {
            self.is_particular = true;
            return None;
        }
        let ends = (0..self.operations.len()).flat_map(|own| [span(own).call, span(own).ret]);
        Some(Refutation {
            records,
            is_unfenced: !self.case.graph.admits(&edges, &ends.collect::<Vec<_>>()),
        })
    }

    /// A legal order that extends `order`, or else a history that shows that there is none.
    fn linearize(&mut self, order: &Relation) -> Result<Result<Witness, Vec<Record>>, Halt> {
        let key = order.hash(self.case.answers);
        if let Some(witness) = self.judge.witnesses.get(&key) {
            return Ok(Ok(Rc::clone(witness)));
        }
        let intervals = match order.intervals() {
            Ok(intervals) => intervals,
            Err([one, other]) => {
                return match self.linearize(&order.with(one.0, one.1))? {
                    Ok(witness) => Ok(Ok(witness)),
                    Err(_) => self.linearize(&order.with(other.0, other.1)),
                };
            }
        };
        let mut records = self.timed(&intervals);
        let options = (self.case.options)()?.linearization(true);
        let legal = match self.case.contract.evidence(&records)?.judge(&options) {
            Ok(legal) => legal,
            Err(Halt::Rejected) => {
                records.sort_by_key(|record| record.call);
                return Ok(Err(records));
            }
            Err(halt) => return Err(halt),
        };
        let place = |index: &usize| legal.iter().position(|own| own == index);
        let witness: Option<Witness> = self.operations.iter().map(place).collect();
        let witness = witness.expect("a legal order has every operation that returned");
        self.judge.witnesses.insert(key, Rc::clone(&witness));
        Ok(Ok(witness))
    }

    /// The records, with the threads' operations at `intervals` between the harness's.
    fn timed(&self, intervals: &[(usize, usize)]) -> Vec<Record> {
        let mut records = self.case.records.to_vec();
        let ends = (self.operations.iter().zip(intervals))
            .flat_map(|(&index, &(start, end))| [(start, index), (end, index)]);
        let mut ends: Vec<_> = ends.collect();
        ends.sort_unstable();
        // The threads' operations take as many ticks as they did on the recorder's clock.
        let start = self
            .operations
            .iter()
            .map(|&index| records[index].call)
            .min();
        for ((point, index), time) in ends.into_iter().zip(start.unwrap_or(0)..) {
            let (record, time): (_, Time) = (&mut records[index], time);
            match &mut record.ret {
                Some((ret, _)) if point % 2 == 1 => *ret = time,
                _ => record.call = time,
            }
        }
        records
    }
}
