//! The bounds on each read of a counter. A read within them may still have no legal order.

use crate::history::Operation;
use crate::spec::Spec;
use crate::spec::counter::{self, Count, Step};
use crate::value::Value;

/// The first read to return that no choice among the additions so far can explain.
pub(crate) fn out_of_bounds(initial: Option<&Value>, operations: &[Operation]) -> Option<usize> {
    let (counter, steps) = counter::compile(initial, operations);
    let mut events = Vec::with_capacity(2 * steps.len());
    for (index, step) in steps.iter().enumerate() {
        events.push((step.call, false, index));
        events.extend(step.ret.map(|ret| (ret, true, index)));
    }
    events.sort_unstable();

    // The sums of what has been called and of what has returned, each as [decreases, increases].
    let (mut called, mut returned): ([Count; 2], [Count; 2]) = ([0; 2], [0; 2]);
    let mut highest_read = Count::MIN;
    // By read: `returned` and `highest_read` at its call.
    let mut at_call = vec![(returned, highest_read); steps.len()];
    for (_, returns, index) in events {
        match (steps[index].op, returns) {
            (Step::Add(amount), false) => called[usize::from(amount > 0)] += amount,
            (Step::Add(amount), true) => returned[usize::from(amount > 0)] += amount,
            (Step::Read(_), false) => at_call[index] = (returned, highest_read),
            (Step::Read(None), true) => return Some(index),
            (Step::Read(Some(seen)), true) => {
                let (sure, earlier_read) = at_call[index];
                let possible = sure[1] + called[0]..=sure[0] + called[1];
                if !possible.contains(&(seen - counter.initial()))
                    || (counter.only_grows && seen < earlier_read)
                {
                    return Some(index);
                }
                highest_read = highest_read.max(seen);
            }
        }
    }
    None
}
