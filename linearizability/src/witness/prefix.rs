//! The shortest failing prefix.

use super::violation::Witness;
use crate::budget::Budget;
use crate::history::{Operation, Time};
use crate::search::Decision;

/// Finds the first return at which the history so far is a violation, and the operation at which
/// the search of that prefix got stuck.
///
/// `decide` checks the history as seen at a given time. A prefix of a linearizable history is
/// linearizable, so its answers are monotone. The return of `stuck` is usually the place, and is
/// tried first; it can be too early, because that search knew results that a prefix does not.
pub(super) fn shortest<Op>(
    operations: &[Operation<Op>],
    stuck: usize,
    budget: Budget,
    decide: impl Fn(Time) -> Decision,
) -> (Witness, usize) {
    let called_by = |end| (0..operations.len()).filter(move |&index| operations[index].call <= end);
    let mut returns: Vec<_> = operations
        .iter()
        .filter_map(|operation| operation.ret)
        .collect();
    returns.sort_unstable();
    returns.dedup();

    // The prefix up to `returns[high]` fails, and none that ends before `returns[low]` is known to.
    let (mut low, mut high) = (0, returns.len() - 1);
    let (mut last_stuck, mut minimal) = (stuck, true);
    let guess = returns.partition_point(|&ret| ret < operations[stuck].end());
    let strides = (0..usize::BITS - 1).map(|power| guess + (1 << power) - 1);
    let mut guesses = std::iter::once(guess.saturating_sub(1)).chain(strides);
    while low < high {
        if budget.is_spent() {
            minimal = false;
            break;
        }
        let probe = guesses
            .find(|probe| (low..high).contains(probe))
            .unwrap_or((low + high) / 2);
        match decide(returns[probe]) {
            Decision::Legal(_) => low = probe + 1,
            Decision::Illegal { stuck } => {
                high = probe;
                last_stuck = called_by(returns[probe]).nth(stuck).unwrap_or(last_stuck);
            }
            Decision::Stopped(..) => (low, minimal) = (probe + 1, false),
        }
    }

    let end = returns[high];
    (
        Witness {
            operations: called_by(end).collect(),
            end: Some(end),
            minimal,
        },
        last_stuck,
    )
}
