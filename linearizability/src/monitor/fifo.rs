//! First in, first out: no element may overtake another (Henzinger, Sezgin and Vafeiadis, CONCUR
//! 2013).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::elements::{Conflict, Element, Interval, Matching};
use crate::history::{Operation, Time};

/// Gives the earliest pending dequeues to the earliest elements that nothing else takes, which is
/// never worse than another choice. Returns the elements that compete for them.
pub(super) fn assign_pending(matching: &mut Matching, operations: &[Operation]) -> Vec<Element> {
    let Matching {
        elements, pending, ..
    } = matching;
    if pending.is_empty() {
        return Vec::new();
    }
    pending.sort_unstable_by_key(|&index| operations[index].call);
    let left_over = elements.iter_mut().filter(|element| element.stays());
    let takers = pending.iter().copied().map(Some).chain([None]);
    let assign = |(element, taker): (&mut Element, Option<usize>)| {
        if let Some(index) = taker {
            element.leave(index, Interval::of(&operations[index]));
        }
        *element
    };
    left_over.zip(takers).map(assign).collect()
}

/// Two elements of which the first was surely enqueued earlier and surely dequeued later.
pub(super) fn conflict(elements: &[Element]) -> Option<Conflict> {
    // The elements so far that leave later than all before them.
    let mut stragglers: Vec<&Element> = Vec::new();
    for element in elements {
        let latest = stragglers.last().map_or(0, |last| last.dequeue.call);
        if latest < element.dequeue.call {
            stragglers.push(element);
        } else if element.dequeue.ret < latest
            && let Some(overtaken) = last_before(&stragglers, element.enqueue.call)
            && element.dequeue.ret < overtaken.dequeue.call
        {
            return Some(Conflict {
                elements: vec![*overtaken, *element],
                minimal: true,
            });
        }
    }
    None
}

/// The last element whose enqueue returned before `time`. That is usually one of the last few.
fn last_before<'a>(elements: &[&'a Element], time: Time) -> Option<&'a Element> {
    let is_before = |element: &&Element| element.enqueue.ret < time;
    let recent = elements.iter().rev().take(32).copied().find(is_before);
    recent.or_else(|| {
        elements[..elements.partition_point(is_before)]
            .last()
            .copied()
    })
}

/// An order in which the elements can pass through the queue: of those that can go in next, always
/// the one that can come out first.
fn passage(elements: &[Element]) -> Vec<&Element> {
    let mut by_call: Vec<_> = (0..elements.len()).collect();
    by_call.sort_unstable_by_key(|&index| elements[index].enqueue.call);
    let mut by_call = by_call.into_iter().peekable();
    let mut placed = vec![false; elements.len()];
    let mut ready = BinaryHeap::new();
    let mut passage = Vec::with_capacity(elements.len());
    for (due, element) in elements.iter().enumerate() {
        let called = |&index: &usize| elements[index].enqueue.call <= element.enqueue.ret;
        while let Some(index) = by_call.next_if(called) {
            ready.push(Reverse((elements[index].dequeue.call, index)));
        }
        while !placed[due]
            && let Some(Reverse((_, index))) = ready.pop()
        {
            placed[index] = true;
            passage.push(&elements[index]);
        }
    }
    passage
}

/// A linearization of a history that has passed.
pub(super) fn order(elements: &[Element], empties: &[(Time, usize)]) -> Vec<usize> {
    let empties_before =
        |element: &Element| empties.partition_point(|&(moment, _)| moment < element.dequeue.call);
    let mut passage = passage(elements);
    passage.sort_by_cached_key(|element| empties_before(element));

    // Everything happens as early as its call and that order allow.
    let mut effects = Vec::with_capacity(2 * elements.len() + empties.len());
    let (mut enqueued, mut dequeued, mut emptied) = (0, 0, 0);
    for element in passage {
        let due = &empties[emptied..empties_before(element)];
        effects.extend_from_slice(due);
        emptied += due.len();
        let last_empty = due.last().map_or(0, |&(moment, _)| moment);
        enqueued = element.enqueue.call.max(enqueued).max(last_empty);
        dequeued = element.dequeue.call.max(dequeued).max(enqueued);
        effects.push((enqueued, element.enqueue_index()));
        effects.extend(element.dequeue_index().map(|index| (dequeued, index)));
    }
    effects.extend_from_slice(&empties[emptied..]);
    effects.sort_by_key(|&(moment, _)| moment);
    effects.into_iter().map(|(_, index)| index).collect()
}
