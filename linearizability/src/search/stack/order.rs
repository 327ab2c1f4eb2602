//! From the order of a stack's removals to an order of all its operations.

use std::cmp::Reverse;

use crate::history::{Operation, Time};
use crate::spec::collection::Step;

/// A completed pop or peek that has taken effect.
pub(super) struct Removal {
    pub(super) index: usize,
    pub(super) time: Time,
    /// The push of the element that it returned.
    pub(super) push: Option<usize>,
    /// The pushes of the elements that pending pops took just before, from the top down.
    pub(super) cleared: Vec<usize>,
}

/// A time, and a turn among the removals at that time.
type Moment = (Time, usize);

/// At one moment the pushes come first, and of those the one whose element is seen last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    Push { first_seen: Reverse<usize> },
    Removal,
}

/// The spans from the push of an element to a removal that returned it. No element that is still
/// unseen was pushed within one. They are ascending, and do not overlap.
#[derive(Default)]
struct Spans(Vec<(Moment, Moment)>);

impl Spans {
    /// The latest moment at which `push` can take effect.
    fn latest(&self, push: &Operation<Step>) -> Moment {
        let ret = (push.end(), usize::MAX);
        let after = self.0.partition_point(|&(_, end)| end < ret);
        self.0.get(after).map_or(ret, |&(start, _)| start.min(ret))
    }

    fn close(&mut self, start: Moment, end: Moment) {
        while self.0.pop_if(|last| last.0 >= start).is_some() {}
        self.0.push((start, end));
    }
}

/// The operations that take effect, in a legal order.
pub(super) fn of<'a>(
    steps: &[Operation<Step>],
    pending_pops: &[usize],
    removals: impl Iterator<Item = &'a Removal>,
) -> Vec<usize> {
    let mut pending_pops = pending_pops.iter().copied();
    let mut turns = Vec::new();
    for removal in removals {
        let cleared = removal.cleared.iter().zip(&mut pending_pops);
        turns.extend(cleared.map(|(&push, pop)| (removal.time, pop, Some(push))));
        turns.push((removal.time, removal.index, removal.push));
    }

    let mut effects = Vec::new();
    let mut pushed = vec![None; steps.len()];
    let mut spans = Spans::default();
    for (turn, (time, index, push)) in turns.into_iter().enumerate() {
        let now = (time, turn);
        effects.push((now, Effect::Removal, index));
        let Some(push) = push else { continue };
        let start = *pushed[push].get_or_insert_with(|| {
            let (moment, first_seen) = (spans.latest(&steps[push]).min(now), Reverse(turn));
            effects.push((moment, Effect::Push { first_seen }, push));
            moment
        });
        spans.close(start, now);
    }
    for (index, step) in steps.iter().enumerate() {
        if step.op.enqueued().is_some() && !step.is_pending() && pushed[index].is_none() {
            let first_seen = Reverse(usize::MAX);
            effects.push((spans.latest(step), Effect::Push { first_seen }, index));
        }
    }
    effects.sort_unstable();
    effects.into_iter().map(|(.., index)| index).collect()
}
