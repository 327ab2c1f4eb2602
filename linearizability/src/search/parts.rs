//! Linearizability is local (Herlihy and Wing, TOPLAS 1990), so independent parts of a history are
//! checked one by one.

use std::collections::BTreeMap;

use super::searcher::Decision;
use crate::budget::{Budget, Limit};
use crate::history::Operation;

/// The steps that each part gets in the first round. Every later round gives eight times as many.
const FIRST_SHARE: u64 = 1 << 14;

/// The indices of the operations on each key.
pub(crate) fn by_key(operations: &[Operation]) -> Vec<Vec<usize>> {
    let mut by_key = BTreeMap::<_, Vec<usize>>::new();
    for (index, operation) in operations.iter().enumerate() {
        by_key.entry(operation.op.key()).or_default().push(index);
    }
    by_key.into_values().collect()
}

/// Decides `parts` in rounds, so that a hard one cannot hide an easy violation in another.
///
/// `decide` answers with indices into `operations`.
pub(crate) fn in_rounds<Part>(
    operations: &[Operation],
    mut parts: Vec<Part>,
    budget: Budget,
    mut decide: impl FnMut(&Part, Budget) -> Decision,
) -> Decision {
    let mut effects = Vec::new();
    let mut stopped = None;
    let mut share = FIRST_SHARE;
    while !parts.is_empty() {
        if parts.len() == 1 {
            share = u64::MAX;
        }
        for part in std::mem::take(&mut parts) {
            match decide(&part, budget.share(share)) {
                illegal @ Decision::Illegal { .. } => return illegal,
                Decision::Stopped(Limit::Time(_), _) if budget.outlasts(share) => parts.push(part),
                undecided @ Decision::Stopped(..) => stopped = stopped.or(Some(undecided)),
                Decision::Legal(order) => {
                    let mut time = 0;
                    effects.extend(order.into_iter().map(|index| {
                        time = operations[index].call.max(time);
                        (time, index)
                    }));
                }
            }
        }
        share = share.saturating_mul(8);
    }
    effects.sort_by_key(|&(time, _)| time);
    let order = effects.into_iter().map(|(_, index)| index);
    stopped.unwrap_or_else(|| Decision::Legal(order.collect()))
}
