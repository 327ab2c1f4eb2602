//! A mutex: acquires and releases alternate, so the only choice is which one of a kind comes next.
//! The one that returns first is never worse than another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::action::Action;
use crate::history::{Operation, Time, indices_where};

fn is_release(operation: &Operation) -> bool {
    operation.op == Action::Release
}

/// A legal order, or else the operation whose return no order gets past.
pub(crate) fn decide(operations: &[Operation]) -> Result<Vec<usize>, usize> {
    let mut by_call = Vec::from_iter(0..operations.len());
    by_call.sort_by_key(|&index| operations[index].call);
    let mut by_call = by_call.into_iter().peekable();
    let mut by_return = indices_where(operations, |operation| !operation.is_pending());
    by_return.sort_by_key(|&index| operations[index].ret);

    // The acquires that have been called, and the releases.
    let mut waiting = [BinaryHeap::new(), BinaryHeap::new()];
    let mut is_ordered = vec![false; operations.len()];
    let mut order = Vec::new();
    for urgent in by_return {
        while let Some(index) =
            by_call.next_if(|&index| operations[index].call <= operations[urgent].end())
        {
            let operation = &operations[index];
            waiting[usize::from(is_release(operation))].push(Reverse((
                operation.is_pending(),
                operation.end(),
                index,
            )));
        }
        while !is_ordered[urgent] {
            let Reverse((_, _, next)) = waiting[order.len() % 2].pop().ok_or(urgent)?;
            is_ordered[next] = true;
            order.push(next);
        }
    }
    Ok(order)
}

/// In a history that fails at `end`, the shortest span up to then in which the operations of one
/// kind outnumber all that could come between them. Returns both kinds, ascending.
pub(crate) fn crowded_span(operations: &[Operation], end: Time) -> Option<Vec<usize>> {
    let is_inside = |operation: &Operation, start| {
        start <= operation.call && operation.end() <= end && !operation.is_pending()
    };
    let overlaps = |operation: &Operation, start| start <= operation.end() && operation.call <= end;
    let crowded = |releases: bool| {
        // Going back in time, a separator counts from its return on, and the others from their calls.
        let events = operations.iter().filter_map(|operation| {
            if is_release(operation) == releases {
                is_inside(operation, 0).then_some((operation.call, -1))
            } else {
                overlaps(operation, 0).then_some((operation.end(), 1))
            }
        });
        let mut events: Vec<(Time, i64)> = events.collect();
        events.sort_unstable();
        let mut separators = 1;
        let (start, _) = events.into_iter().rev().find(|(_, change)| {
            separators += change;
            separators < 0
        })?;
        Some((start, releases))
    };
    let (start, releases) = crowded(false).max(crowded(true))?;
    Some(indices_where(operations, |operation| {
        if is_release(operation) == releases {
            is_inside(operation, start)
        } else {
            overlaps(operation, start)
        }
    }))
}
