//! Linearizability is local (Herlihy and Wing, TOPLAS 1990), so each key is searched by itself.

use std::collections::BTreeMap;

use super::searcher::{Decision, Searcher};
use crate::budget::{Budget, Limit};
use crate::history::Operation;
use crate::spec::key_value::KeyValue;

/// The steps that each key gets in the first round. Every later round gives eight times as many.
const FIRST_SHARE: u64 = 1 << 14;

/// Searches the keys in rounds, so that a hard key cannot hide an easy violation under another.
pub(crate) fn search(
    operations: &[Operation],
    searcher: impl Searcher,
    budget: Budget,
) -> Decision {
    let mut by_key = BTreeMap::<_, Vec<usize>>::new();
    for (index, operation) in operations.iter().enumerate() {
        by_key.entry(operation.op.key()).or_default().push(index);
    }
    let mut open: Vec<_> = by_key.into_values().collect();
    let mut effects = Vec::new();
    let mut stopped = None;
    let mut share = FIRST_SHARE;
    while !open.is_empty() {
        let round = if open.len() == 1 {
            budget
        } else {
            budget.share(share)
        };
        let last_round = share == u64::MAX || open.len() == 1;
        for indices in std::mem::take(&mut open) {
            let (cell, steps) = KeyValue::compile(indices.iter().map(|&index| &operations[index]));
            match searcher.search(&cell, &steps, round) {
                Decision::Illegal { stuck } => {
                    return Decision::Illegal {
                        stuck: indices[stuck],
                    };
                }
                Decision::Stopped(Limit::Time(_)) if !last_round && !budget.is_spent() => {
                    open.push(indices);
                }
                Decision::Stopped(limit) => stopped = Some(limit),
                Decision::Legal(order) => {
                    let mut time = 0;
                    effects.extend(order.into_iter().map(|step| {
                        time = steps[step].call.max(time);
                        (time, indices[step])
                    }));
                }
            }
        }
        share = share.saturating_mul(8);
    }
    effects.sort_by_key(|&(time, _)| time);
    let order = effects.into_iter().map(|(_, index)| index);
    stopped.map_or_else(|| Decision::Legal(order.collect()), Decision::Stopped)
}
