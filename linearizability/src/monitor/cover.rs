//! The times at which some element is surely present.

use super::elements::{Element, Interval};
use crate::history::Time;

/// A chain of at most this many elements is a good witness, and no shorter one is looked for.
pub(super) const SHORT_CHAIN: usize = 2;

/// Disjoint open intervals, ascending.
pub(super) struct Cover(Vec<(Time, Time)>);

impl Cover {
    /// `elements` are sorted by the returns of their enqueues.
    pub(super) fn new(elements: &[Element]) -> Self {
        let mut intervals: Vec<(Time, Time)> = Vec::new();
        for element in elements.iter().filter(|element| element.waits()) {
            match intervals.last_mut() {
                Some((_, end)) if element.enqueue.ret < *end => {
                    *end = element.dequeue.call.max(*end)
                }
                _ => intervals.push((element.enqueue.ret, element.dequeue.call)),
            }
        }
        Self(intervals)
    }

    /// The first moment from `time` on that is not covered.
    pub(super) fn first_gap(&self, time: Time) -> Time {
        let started = self.0.partition_point(|&(start, _)| start < time);
        self.0[..started]
            .last()
            .map_or(time, |&(_, end)| end.max(time))
    }
}

/// The fewest of `elements` that cover all of `span`, earliest first.
///
/// `elements` are sorted by the returns of their enqueues, and together they do cover it.
pub(crate) fn chain<'a>(
    elements: impl Iterator<Item = &'a Element>,
    span: Interval,
) -> Vec<Element> {
    let mut elements = elements.peekable();
    let mut chain = Vec::new();
    let mut uncovered = span.call;
    while uncovered <= span.ret {
        let arrived = std::iter::from_fn(|| elements.next_if(|next| next.enqueue.ret < uncovered));
        let longest = arrived.min_by_key(|element| std::cmp::Reverse(element.dequeue.call));
        let longest = longest.expect("the span is covered");
        uncovered = longest.dequeue.call;
        chain.push(*longest);
    }
    chain
}
