//! Priority queues: each dequeue needs a moment at which no better element is surely present.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cover::{self, SHORT_CHAIN};
use super::elements::{Conflict, Element, NEVER};
use super::schedule::{Phase, Schedule};
use crate::history::Time;

/// The rank of the best element when there is none.
const NOBODY: u32 = u32::MAX;

/// How many blocked dequeues are tried for a short chain.
const ATTEMPTS: usize = 8;

/// From each time on, the best rank that is surely present. The first time is 0, and the last rank
/// is [`NOBODY`].
fn best_present(elements: &[Element]) -> Vec<(Time, u32)> {
    let mut arrivals = elements.iter().filter(|element| element.waits()).peekable();
    // Each with the time at which it may be gone. Entries are dropped once they reach the top.
    let mut present = BinaryHeap::new();
    let mut steps = vec![(0, NOBODY)];
    loop {
        let arrival = arrivals.peek().map(|element| element.enqueue.ret + 1);
        let departure = present.peek().map(|&Reverse((_, until))| until);
        let Some(now) = arrival.into_iter().chain(departure).min() else {
            return steps;
        };
        while present
            .peek()
            .is_some_and(|&Reverse((_, until))| until <= now)
        {
            present.pop();
        }
        while let Some(element) = arrivals.next_if(|element| element.enqueue.ret < now) {
            if now < element.dequeue.call {
                present.push(Reverse((element.rank, element.dequeue.call)));
            }
        }
        let best = present.peek().map_or(NOBODY, |&Reverse((rank, _))| rank);
        if steps[steps.len() - 1].1 != best {
            steps.push((now, best));
        }
    }
}

/// Calls `visit` with each dequeued element and the first moment from its dequeue's call on at
/// which no better element is surely present.
fn first_chances<'a>(elements: &'a [Element], mut visit: impl FnMut(&'a Element, Time)) {
    let mut steps = best_present(elements);
    let dequeued = elements.iter().filter(|element| !element.stays());
    let mut dequeued: Vec<_> = dequeued
        .map(|element| (element.dequeue.call, element))
        .collect();
    dequeued.sort_unstable_by_key(|&(call, _)| call);

    // Going back in time: the steps from now on whose rank is worse than all before, latest first.
    let mut records: Vec<(Time, u32)> = Vec::new();
    for &(call, element) in dequeued.iter().rev() {
        while records.last().is_none_or(|&(start, _)| start > call)
            && let Some(step) = steps.pop()
        {
            while records.pop_if(|record| record.1 <= step.1).is_some() {}
            records.push(step);
        }
        let open = records.partition_point(|&(_, best)| best >= element.rank);
        visit(element, records[open - 1].0.max(call));
    }
}

/// The elements whose dequeues returned before they had a chance.
pub(crate) fn blocked(elements: &[Element]) -> Vec<&Element> {
    let mut blocked = Vec::new();
    first_chances(elements, |element, chance| {
        if chance > element.dequeue.ret {
            blocked.push(element);
        }
    });
    blocked
}

/// The fewest better elements that block the dequeue of `element`, earliest first.
pub(crate) fn blockers(elements: &[Element], element: &Element) -> Vec<Element> {
    cover::chain(
        elements.iter().filter(|other| other.rank < element.rank),
        element.dequeue,
    )
}

/// A blocked element and its blockers.
pub(super) fn conflict(elements: &[Element]) -> Option<Conflict> {
    let mut blocked = blocked(elements);
    // None of the blockers of the best blocked element is blocked itself, so all are needed.
    let best = *blocked.iter().min_by_key(|element| element.rank)?;
    let mut found = (best, blockers(elements, best));
    if found.1.len() > SHORT_CHAIN {
        blocked.sort_unstable_by_key(|element| element.dequeue.length());
        let brief = blocked.iter().take(ATTEMPTS);
        let mut others = brief.map(|&element| (element, blockers(elements, element)));
        found = others
            .find(|(_, chain)| chain.len() <= SHORT_CHAIN)
            .unwrap_or(found);
    }
    let (element, mut chain) = found;
    chain.push(*element);
    Some(Conflict {
        elements: chain,
        minimal: element.rank == best.rank,
    })
}

/// A linearization of a history that has passed: each element leaves at its first chance, and
/// arrives as late as it can.
pub(super) fn order(elements: &[Element], empties: &[(Time, usize)]) -> Vec<usize> {
    let mut order = Schedule::new(empties);
    let mut schedule = |element: &Element, chance: Time| {
        let enqueue = Some(element.enqueue_index());
        if element.enqueue.ret < chance {
            order.add(enqueue, element.enqueue.ret, Phase::Arriving, 0);
        } else {
            order.add(enqueue, chance, Phase::Leaving, element.rank);
        }
        order.add(
            element.dequeue_index(),
            chance,
            Phase::Leaving,
            element.rank,
        );
    };
    first_chances(elements, &mut schedule);
    elements
        .iter()
        .filter(|element| element.stays())
        .for_each(|element| schedule(element, NEVER));
    order.into_order()
}
