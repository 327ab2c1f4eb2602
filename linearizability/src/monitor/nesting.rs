//! The spans of time that the lives of popped elements have closed.
//!
//! An element that is still on the stack was not pushed within such a span. Many versions of the
//! list of spans exist at once, and they share their older entries.

use crate::history::Time;

/// One version of the list: its latest span, if it has any.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Closed(Option<usize>);

/// The moments strictly between `start` and `end`.
struct Span {
    start: Time,
    end: Time,
    earlier: Closed,
}

#[derive(Default)]
pub(super) struct Spans(Vec<Span>);

impl Spans {
    fn latest(&self, closed: Closed) -> Option<&Span> {
        closed.0.map(|index| &self.0[index])
    }

    /// Without the spans that start at `time` or later.
    fn before(&self, mut closed: Closed, time: Time) -> Closed {
        while let Some(span) = self.latest(closed).filter(|span| span.start >= time) {
            closed = span.earlier;
        }
        closed
    }

    /// The last moment up to `time` that is not closed.
    pub(super) fn last_open(&self, closed: Closed, time: Time) -> Time {
        match self.latest(self.before(closed, time)) {
            Some(span) if time < span.end => span.start,
            _ => time,
        }
    }

    /// Adds a span from an open moment to one that is no earlier than any other end.
    pub(super) fn close(&mut self, closed: Closed, start: Time, end: Time) -> Closed {
        let earlier = self.before(closed, start);
        self.0.push(Span {
            start,
            end,
            earlier,
        });
        Closed(Some(self.0.len() - 1))
    }

    /// Whether every moment that `inner` closes is closed in `outer` too.
    pub(super) fn is_within(&self, mut inner: Closed, mut outer: Closed) -> bool {
        while let Some(span) = self.latest(inner) {
            outer = self.before(outer, span.start + 1);
            if inner == outer {
                break;
            }
            if self.latest(outer).is_none_or(|cover| cover.end < span.end) {
                return false;
            }
            inner = span.earlier;
        }
        true
    }
}
