//! Whether a register has enough writes of each value for the results that saw it. A history that
//! has may still have no legal order.
//!
//! A result needs a write of its value between its own return and the call of any earlier operation
//! that left another value. One write can serve all results whose spans share a moment.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::action::Action;
use crate::history::{Operation, Time, indices_where};
use crate::value::Value;

/// `None` is `nil`.
type Content<'a> = Option<&'a Value>;

/// A result for which no write is left.
pub(crate) struct Shortage {
    pub(crate) result: usize,
    /// The results that used up the writes, and the operations that left other values before them.
    pub(crate) causes: Vec<usize>,
}

/// What an operation is known to have found.
fn found(operation: &Operation) -> Option<Content<'_>> {
    match &operation.op {
        _ if operation.is_pending() => None,
        Action::Read(value) => Some(value.as_ref()),
        Action::Cas(cas) => Some(cas.0.as_ref()),
        _ => None,
    }
}

/// What an operation writes, or may write if it is pending.
fn written(operation: &Operation) -> Option<Content<'_>> {
    match &operation.op {
        Action::Write(value) => Some(value.as_ref()),
        Action::Cas(cas) => Some(cas.1.as_ref()),
        Action::FailedCas(cas) if operation.is_pending() => Some(cas.1.as_ref()),
        _ => None,
    }
}

/// What a completed operation is known to have left.
fn left(operation: &Operation) -> Option<Content<'_>> {
    written(operation).or(found(operation))
}

/// The writes of one value. Each takes effect as late as it can.
#[derive(Default)]
struct Supply {
    /// The returns of those that have been called and have not taken effect.
    unused: BinaryHeap<Reverse<Time>>,
    /// When the last one took effect.
    latest: Option<Time>,
    causes: Vec<usize>,
}

impl Supply {
    /// Whether a write can take effect from `start` to `now`.
    fn serves(&mut self, start: Time, now: Time) -> Service {
        while let Some(&Reverse(ret)) = self.unused.peek().filter(|first| first.0 < now) {
            self.unused.pop();
            self.latest = Some(ret);
        }
        if self.latest >= Some(start) {
            Service::Shared
        } else if self.unused.pop().is_some() {
            self.latest = Some(now);
            Service::Own
        } else {
            Service::None
        }
    }
}

/// Which write a result gets.
enum Service {
    /// One that has taken effect already.
    Shared,
    Own,
    None,
}

/// By result, the operation with the latest call among those that precede it and left another value.
fn overwriters(operations: &[Operation], by_return: &[usize]) -> Vec<Option<usize>> {
    let mut results = indices_where(operations, |operation| found(operation).is_some());
    results.sort_unstable_by_key(|&index| operations[index].call);
    let mut returned = by_return.iter().copied().peekable();
    // The latest call so far, and the latest that left something else.
    let mut latest: Vec<usize> = Vec::new();
    let mut overwriters = vec![None; operations.len()];
    for index in results {
        let result = &operations[index];
        while let Some(earlier) = returned.next_if(|&other| operations[other].precedes(result)) {
            latest.push(earlier);
            latest.sort_unstable_by_key(|&other| Reverse(operations[other].call));
            latest.dedup_by_key(|other| left(&operations[*other]));
            latest.truncate(2);
        }
        let differs = |&other: &usize| left(&operations[other]) != found(result);
        overwriters[index] = latest.iter().copied().find(differs);
    }
    overwriters
}

/// The first result to return for which no write is left.
pub(crate) fn shortage(initial: Content, operations: &[Operation]) -> Option<Shortage> {
    let mut by_return = indices_where(operations, |operation| {
        !operation.is_pending() && left(operation).is_some()
    });
    by_return.sort_by_key(|&index| operations[index].ret);
    let overwriters = overwriters(operations, &by_return);
    let mut writes: Vec<_> = operations
        .iter()
        .filter_map(|write| Some((write, written(write)?)))
        .collect();
    writes.sort_unstable_by_key(|(write, _)| write.call);
    let mut writes = writes.into_iter().peekable();

    let mut supplies = FxHashMap::<Content, Supply>::default();
    for result in by_return {
        let (now, overwriter) = (operations[result].end(), overwriters[result]);
        let Some(seen) = found(&operations[result]) else {
            continue;
        };
        if overwriter.is_none() && seen == initial {
            continue;
        }
        while let Some((write, value)) = writes.next_if(|(write, _)| write.call <= now) {
            let supply = supplies.entry(value).or_default();
            supply.unused.push(Reverse(write.end()));
        }
        let supply = supplies.entry(seen).or_default();
        match supply.serves(overwriter.map_or(0, |other| operations[other].call), now) {
            Service::Shared => {}
            Service::Own => supply.causes.extend(overwriter.into_iter().chain([result])),
            Service::None => {
                let mut causes = std::mem::take(&mut supply.causes);
                causes.extend(overwriter);
                return Some(Shortage { result, causes });
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// Tries every order.
    fn is_legal(content: Content, remaining: &[&Operation]) -> bool {
        remaining.iter().all(|operation| operation.is_pending())
            || remaining.iter().enumerate().any(|(place, next)| {
                let after = match &next.op {
                    _ if remaining.iter().any(|other| other.precedes(next)) => return false,
                    Action::Write(value) => value.as_ref(),
                    Action::Read(seen) if seen.as_ref() == content => content,
                    Action::Cas(cas) if cas.0.as_ref() == content => cas.1.as_ref(),
                    _ => return false,
                };
                is_legal(
                    after,
                    &[&remaining[..place], &remaining[place + 1..]].concat(),
                )
            })
    }

    fn content(rng: &mut Rng) -> Option<Value> {
        rng.choice([None, Some(1), Some(1), Some(2)])?
            .map(Value::from)
    }

    fn operation(rng: &mut Rng) -> Operation {
        let (op, may_crash) = match rng.u8(..9) {
            0..4 => (Action::Write(content(rng)), true),
            4..8 => (Action::Read(content(rng)), false),
            _ => (Action::Cas(Box::new((content(rng), content(rng)))), true),
        };
        let call = rng.u64(..16);
        if may_crash && rng.u8(..3) == 0 {
            Operation::pending(op, call / 2)
        } else {
            Operation::completed(op, call, call + rng.u64(..6))
        }
    }

    /// A history that is short enough for brute force never gets here through `check`.
    #[test]
    fn a_shortage_is_a_violation() {
        let cases = std::env::var("VERIQ_CASES").map_or(20_000, |cases| cases.parse().unwrap());
        let (mut violations, mut shortages) = (0_u64, 0);
        for seed in 0..cases {
            let rng = &mut Rng::with_seed(seed);
            let initial = content(rng);
            let operations: Vec<_> = (0..rng.usize(3..10)).map(|_| operation(rng)).collect();
            let legal = is_legal(initial.as_ref(), &Vec::from_iter(&operations));
            let is_short = shortage(initial.as_ref(), &operations).is_some();
            assert!(!(legal && is_short), "seed {seed}: {operations:?}");
            violations += u64::from(!legal);
            shortages += u64::from(is_short);
        }
        println!("seeds 0..{cases}: {violations} violations, {shortages} of them shortages");
        assert!(8 * violations < 7 * cases && 10 * shortages > 9 * violations);
    }
}
