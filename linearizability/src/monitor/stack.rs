//! Last in, first out: peel off elements that can be at the bottom, until none is left.
//!
//! An element can be at the bottom if its push and its pop each have a *clear* moment, one at which
//! no remaining element is surely present.

use std::collections::BTreeSet;

use super::elements::{Conflict, Element};
use super::min_tree::MinTree;
use super::schedule::{Phase, Schedule};
use crate::history::Time;

/// The moments that matter, ascending: where an element's sure presence starts or ends.
struct Moments(Vec<Time>);

impl Moments {
    /// The number of moments before `time`, which is its place if it is one of them.
    fn before(&self, time: Time) -> usize {
        self.0.partition_point(|&moment| moment < time)
    }

    /// The place of the last moment up to `time`.
    fn last_until(&self, time: Time) -> usize {
        self.0.partition_point(|&moment| moment <= time) - 1
    }
}

/// The pushes, or the pops, that have no clear moment yet.
struct Unplaced {
    /// The place of each one's first moment, and its element, ascending.
    starts: Vec<(usize, usize)>,
    /// The place of each one's last moment, negated.
    ends: MinTree,
}

impl Unplaced {
    fn new(spans: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut spans: Vec<_> = spans
            .enumerate()
            .map(|(at, (first, last))| (first, at, last))
            .collect();
        spans.sort_unstable();
        Self {
            starts: spans.iter().map(|&(first, at, _)| (first, at)).collect(),
            ends: MinTree::new(spans.iter().map(|&(_, _, last)| -(last as i64))),
        }
    }

    /// Removes those that include the moment at `place`, and returns their elements.
    fn including(&mut self, place: usize) -> impl Iterator<Item = usize> {
        let started = self.starts.partition_point(|&(first, _)| first <= place);
        let mut found = Vec::new();
        self.ends.drain(0..started, -(place as i64), &mut found);
        found.into_iter().map(|entry| self.starts[entry].1)
    }
}

/// Calls `visit` with each peeled element and the clear moments of its push and its pop, and
/// returns the elements that remain. One whose push and pop overlap fits anywhere, and is skipped.
fn peel(elements: &[Element], mut visit: impl FnMut(&Element, Time, Time)) -> Vec<Element> {
    let elements: Vec<_> = elements.iter().filter(|element| element.waits()).collect();
    let edges = elements
        .iter()
        .flat_map(|element| [element.enqueue.ret, element.dequeue.call]);
    let mut moments = Moments(edges.collect());
    moments.0.sort_unstable();
    moments.0.dedup();
    let presence: Vec<_> = elements
        .iter()
        .map(|element| {
            moments.before(element.enqueue.ret) + 1..moments.before(element.dequeue.call)
        })
        .collect();

    let mut crowd = vec![0; moments.0.len()];
    for places in &presence {
        crowd[places.start] += 1;
        crowd[places.end] -= 1;
    }
    (1..crowd.len()).for_each(|place| crowd[place] += crowd[place - 1]);
    let mut crowd = MinTree::new(crowd.into_iter());

    let lives = || elements.iter().zip(&presence);
    let mut pushes = Unplaced::new(
        lives().map(|(element, places)| (moments.before(element.enqueue.call), places.start - 1)),
    );
    let mut pops = Unplaced::new(
        lives().map(|(element, places)| (places.end, moments.last_until(element.dequeue.ret))),
    );

    let mut lacking = vec![2_u8; elements.len()];
    let (mut clear, mut cleared, mut bottoms) = (BTreeSet::new(), Vec::new(), Vec::new());
    crowd.drain(0..moments.0.len(), 0, &mut cleared);
    loop {
        for place in cleared.drain(..) {
            clear.insert(place);
            for at in pushes.including(place).chain(pops.including(place)) {
                lacking[at] -= 1;
                bottoms.extend((lacking[at] == 0).then_some(at));
            }
        }
        let Some(at) = bottoms.pop() else {
            let remaining = elements
                .iter()
                .zip(lacking)
                .filter(|&(_, lacking)| lacking > 0);
            return remaining.map(|(&&element, _)| element).collect();
        };
        // The innermost clear moments keep the element inside each one that was peeled before.
        let places = &presence[at];
        let push = clear
            .range(..places.start)
            .next_back()
            .expect("the push has a clear moment");
        let pop = clear
            .range(places.end..)
            .next()
            .expect("the pop has a clear moment");
        visit(elements[at], moments.0[*push], moments.0[*pop]);
        crowd.decrement(places.clone());
        crowd.drain(places.clone(), 0, &mut cleared);
    }
}

/// Elements of which none can be at the bottom.
pub(super) fn conflict(elements: &[Element]) -> Option<Conflict> {
    let elements = peel(elements, |_, _, _| {});
    (!elements.is_empty()).then_some(Conflict {
        elements,
        minimal: false,
    })
}

/// A linearization of a history that has passed.
pub(super) fn order(elements: &[Element], empties: &[(Time, usize)]) -> Vec<usize> {
    let mut order = Schedule::new(empties);
    for element in elements.iter().filter(|element| !element.waits()) {
        order.add(
            Some(element.enqueue_index()),
            element.dequeue.call,
            Phase::Between,
            0,
        );
        order.add(
            element.dequeue_index(),
            element.dequeue.call,
            Phase::Between,
            0,
        );
    }
    let mut height = 0;
    peel(elements, |element, push, pop| {
        height += 1;
        order.add(Some(element.enqueue_index()), push, Phase::Arriving, height);
        order.add(
            element.dequeue_index(),
            pop,
            Phase::Leaving,
            u32::MAX - height,
        );
    });
    order.into_order()
}
