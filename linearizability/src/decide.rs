//! The quickest way to a verdict on one object, which is what [`Checker::Auto`] takes.
//!
//! [`Checker::Auto`]: crate::Checker::Auto

use rustc_hash::FxHashMap;

use crate::action::Action;
use crate::budget::{Budget, Limit};
use crate::history::{Operation, Time, indices_where, select};
use crate::monitor::register::{self, Shortage};
use crate::monitor::{self, Counterexample, MonitorError, Passed};
use crate::search::stack::{self, Backtracking};
use crate::search::{self, BestFirst, Decision, WingGong};
use crate::slice::Slicer;
use crate::spec::{Object, SpecName};

/// The most operations around a stuck one whose slice is tried.
const MAX_ROOTS: usize = 1 << 10;

/// What a search takes for each operation before it remembers anything.
const SEARCH_BYTES: usize = 200;

/// The steps in which a search of an ordinary history of this length ends.
pub(crate) fn ordinary_steps(operations: usize) -> u64 {
    (1 << 16) + 64 * operations as u64
}

/// The monitor of a queue or a stack. A violation without the capacity is one with it too.
pub(crate) fn by_monitor(object: Object, operations: &[Operation]) -> Result<Passed, MonitorError> {
    let passed = monitor::decide(object.spec, operations)?;
    let fits = |capacity: usize| {
        let mut size = 0_usize;
        object.spec != SpecName::Multiplicity
            && !operations.iter().any(Operation::found_full)
            && passed.linearization().into_iter().all(|index| {
                let operation = &operations[index];
                size += usize::from(operation.is_enqueue());
                size -= usize::from(operation.is_dequeue() && !operation.found_empty());
                size <= capacity
            })
    };
    if object.capacity.is_none_or(fits) {
        return Ok(passed);
    }
    Err(MonitorError::Inexact("the capacity may have been reached"))
}

/// A violation that a monitor finds once the peeks of values and the repeated values are erased.
pub(crate) fn by_erasure(spec: SpecName, operations: &[Operation]) -> Option<Counterexample> {
    if !spec.is_collection() {
        return None;
    }
    let mut enqueues = FxHashMap::<_, usize>::default();
    for enqueue in operations.iter().filter(|operation| operation.is_enqueue()) {
        *enqueues.entry(enqueue.element()).or_default() += 1;
    }
    let kept = indices_where(operations, |operation| {
        !matches!(operation.op, Action::Peek(Some(_)))
            && enqueues
                .get(&operation.element())
                .is_none_or(|&count| count == 1)
    });
    match monitor::decide(spec, &select(operations, &kept, Time::MAX)) {
        Err(MonitorError::Violation(found)) => Some(Counterexample::new(
            found.operations.iter().map(|&index| kept[index]).collect(),
        )),
        _ => None,
    }
}

/// Searches with growing shares of `budget`. A search that is stuck at a violation can take long to
/// rule out every earlier choice, so between two shares the slices around that place get a try, and
/// so does a second search.
pub(crate) fn by_search(object: Object, operations: &[Operation], budget: Budget) -> Decision {
    // A mutex needs no search, and the other two are searched in parts.
    let is_whole = !matches!(object.spec, SpecName::Mutex | SpecName::Kv | SpecName::Set);
    if is_whole
        && let Some(limit @ Limit::Memory(_)) = budget.exceeded(0, operations.len() * SEARCH_BYTES)
    {
        return Decision::Stopped(limit, None);
    }
    let mut share = ordinary_steps(operations.len());
    if let Some(stuck) = by_counting(object, operations, budget.share(share)) {
        return Decision::Illegal { stuck };
    }
    loop {
        let decision = search_once(object, operations, budget.share(share));
        let Decision::Stopped(limit, Some(progress)) = &decision else {
            return decision;
        };
        if let Some(stuck) = by_slices(object, operations, &progress.stuck, budget.share(share / 4))
            .or_else(|| Some(shortage(object, operations)?.result))
        {
            return Decision::Illegal { stuck };
        }
        if let Some(second) = search_another_way(object, operations, budget.share(share))
            && !matches!(second, Decision::Stopped(..))
        {
            return second;
        }
        if !matches!(limit, Limit::Time(_)) || !budget.outlasts(share) {
            return decision;
        }
        share = share.saturating_mul(8);
    }
}

/// A verdict by any means, for shrinking. A pass comes without its order.
pub(crate) fn verdict(object: Object, operations: &[Operation], budget: Budget) -> Decision {
    let last = || {
        (0..operations.len())
            .max_by_key(|&index| operations[index].ret)
            .unwrap_or(0)
    };
    match by_monitor(object, operations) {
        Ok(_) => Decision::Legal(Vec::new()),
        Err(MonitorError::Inexact(_)) if by_erasure(object.spec, operations).is_none() => {
            by_search(object, operations, budget)
        }
        Err(_) => Decision::Illegal { stuck: last() },
    }
}

fn search_once(object: Object, operations: &[Operation], budget: Budget) -> Decision {
    match (object.spec, object.capacity) {
        (SpecName::Fifo, None) => search::fifo::search(operations, budget),
        (SpecName::Stack, None) => stack::search(operations, Backtracking::StepByStep, budget),
        (SpecName::Mutex, _) => monitor::mutex::decide(operations)
            .map_or_else(|stuck| Decision::Illegal { stuck }, Decision::Legal),
        _ => search::built_in(object, operations, WingGong, budget),
    }
}

/// A search that is quick on other histories than [`search_once`] is, if the spec has one.
fn search_another_way(
    object: Object,
    operations: &[Operation],
    budget: Budget,
) -> Option<Decision> {
    use SpecName::{Counter, Kv, Register, Set, Stack};
    match (object.spec, object.capacity) {
        (Register | Counter | Kv | Set, _) => {
            Some(search::built_in(object, operations, BestFirst, budget))
        }
        (Stack, None) => Some(stack::search(operations, Backtracking::InJumps, budget)),
        _ => None,
    }
}

/// An operation that is illegal for the count alone: of a counter, or of a bounded queue's elements.
fn by_counting(object: Object, operations: &[Operation], budget: Budget) -> Option<usize> {
    if object.spec == SpecName::Counter {
        return monitor::counter::out_of_bounds(object.initial, operations);
    }
    if object.capacity.is_none() || object.spec == SpecName::Multiplicity {
        return None;
    }
    let alike = operations.iter().map(|operation| {
        operation.with(match &operation.op {
            Action::Enqueue(_) => Action::enqueue(0),
            Action::Dequeue(Some(_)) => Action::dequeue(0),
            Action::Peek(Some(_)) => Action::Peek(Some(0.into())),
            Action::FailedEnqueue(_) => Action::FailedEnqueue(0.into()),
            empty => empty.clone(),
        })
    });
    match search::built_in(object, &Vec::from_iter(alike), WingGong, budget) {
        Decision::Illegal { stuck } => Some(stuck),
        _ => None,
    }
}

/// A result that a register has too few writes for.
pub(crate) fn shortage(object: Object, operations: &[Operation]) -> Option<Shortage> {
    let is_register = object.spec == SpecName::Register;
    is_register.then(|| register::shortage(object.initial, operations))?
}

/// An operation at which a slice around those that are `stuck` fails.
fn by_slices(
    object: Object,
    operations: &[Operation],
    stuck: &[usize],
    budget: Budget,
) -> Option<usize> {
    let urgent = &operations[*stuck.first()?];
    // The search of a queue looks ahead, so what it is stuck at may lie in the future.
    let end = if object.spec.is_collection() {
        Time::MAX
    } else {
        stuck.iter().map(|&index| operations[index].end()).max()?
    };
    let indices = indices_where(operations, |other| {
        other.call <= end && other.op.key() == urgent.op.key()
    });
    let seen = select(operations, &indices, end);
    let slicer = Slicer::new(object, &seen);
    let mut nearest = indices_where(&seen, |other| !other.is_pending());
    nearest.sort_by_key(|&place| {
        (
            indices[place] != stuck[0],
            seen[place].end().abs_diff(urgent.end()),
        )
    });
    let counts = std::iter::successors(Some(1), |count| Some(4 * count));
    for count in counts.take_while(|&count| count <= MAX_ROOTS.min(nearest.len())) {
        let slice = slicer.slice(nearest[..count].iter().copied());
        match search_once(object, &select(&seen, &slice, end), budget) {
            Decision::Illegal { stuck } => return Some(indices[slice[stuck]]),
            Decision::Stopped(..) => break,
            Decision::Legal(_) => {}
        }
    }
    None
}
