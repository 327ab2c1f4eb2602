//! Where each operation goes in a timeline.
//!
//! The axis keeps the order of calls and returns but not their distances: two bars share a column
//! exactly when their operations overlap.

use super::window::Bar;
use crate::history::Time;

/// A bar's first and last column.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    pub(super) left: usize,
    pub(super) right: usize,
}

/// The extent of each bar, at least `span(bar)` from end to end, with `gap` between events.
pub(super) fn extents(bars: &[&Bar], gap: usize, span: impl Fn(&Bar) -> usize) -> Vec<Extent> {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Edge {
        Call,
        Return,
        Open,
    }
    let mut events = Vec::new();
    for (index, bar) in bars.iter().enumerate() {
        events.push((bar.call, Edge::Call, index));
        events.push(bar.ret.map_or((Time::MAX, Edge::Open, index), |ret| {
            (ret, Edge::Return, index)
        }));
    }
    events.sort_unstable();

    let mut extents = vec![Extent::default(); bars.len()];
    let mut column = 0;
    for moment in events.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let indices = moment.iter().map(|event| event.2);
        if moment[0].1 == Edge::Call {
            indices.for_each(|index| extents[index].left = column);
        } else {
            let needed = indices
                .clone()
                .map(|index| extents[index].left + span(bars[index]));
            column = needed.fold(column, usize::max);
            indices.for_each(|index| extents[index].right = column);
        }
        column += gap;
    }
    extents
}

/// Sorts bars, given in call order, into rows: one for each thread, and more where a thread's
/// operations overlap or name no thread.
pub(super) fn lanes(bars: &[&Bar]) -> Vec<Vec<usize>> {
    let mut lanes: Vec<Vec<usize>> = Vec::new();
    for (index, bar) in bars.iter().enumerate() {
        let has_room = |lane: &&mut Vec<usize>| {
            let last = bars[lane[lane.len() - 1]];
            last.thread == bar.thread && last.ret.is_some_and(|ret| ret < bar.call)
        };
        match lanes.iter_mut().find(has_room) {
            Some(lane) => lane.push(index),
            None => lanes.push(vec![index]),
        }
    }
    lanes.sort_by_key(|lane| &bars[lane[0]].thread);
    lanes
}
