//! Pairs each enqueue with its dequeue, which finds NotEnq and MultiExt on the way.

use super::error::{Counterexample, MonitorError};
use crate::history::{Operation, Time};
use crate::spec::SpecName;
use crate::value::Value;

/// Later than every call and return.
pub(super) const NEVER: Time = Time::MAX;

/// The index of a dequeue that does not exist.
const NO_DEQUEUE: u32 = u32::MAX;

/// The moments at which an operation can take effect, both ends included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub(crate) call: Time,
    pub(crate) ret: Time,
}

impl Interval {
    pub(super) fn of(operation: &Operation) -> Self {
        Self {
            call: operation.call,
            ret: operation.end(),
        }
    }

    pub(super) fn length(self) -> Time {
        self.ret - self.call
    }
}

/// The life of one value. It is surely present at the moments strictly between `enqueue.ret` and
/// `dequeue.call`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Element {
    /// Ends no later than `dequeue`.
    pub(crate) enqueue: Interval,
    /// Starts no earlier than `enqueue`. Both ends are [`NEVER`] if there is no dequeue.
    pub(crate) dequeue: Interval,
    /// The lower it is, the sooner a priority queue gives it. Equal priorities have equal ranks.
    pub(crate) rank: u32,
    enqueue_index: u32,
    dequeue_index: u32,
}

impl Element {
    pub(crate) fn enqueue_index(&self) -> usize {
        self.enqueue_index as usize
    }

    pub(crate) fn dequeue_index(&self) -> Option<usize> {
        (!self.stays()).then_some(self.dequeue_index as usize)
    }

    /// Whether nothing dequeues it.
    pub(super) fn stays(&self) -> bool {
        self.dequeue_index == NO_DEQUEUE
    }

    /// Whether its enqueue precedes its dequeue.
    pub(super) fn waits(&self) -> bool {
        self.enqueue.ret < self.dequeue.call
    }

    pub(super) fn leave(&mut self, index: usize, span: Interval) {
        self.dequeue_index = index as u32;
        self.dequeue = Interval {
            call: span.call.max(self.enqueue.call),
            ret: span.ret,
        };
        self.enqueue.ret = self.enqueue.ret.min(span.ret);
    }
}

/// A history, sorted by what its operations do.
#[derive(Default)]
pub(crate) struct Matching {
    /// By the returns of their enqueues.
    pub(crate) elements: Vec<Element>,
    /// The dequeues and peeks that returned empty.
    pub(super) empties: Vec<usize>,
    /// The pending dequeues.
    pub(crate) pending: Vec<usize>,
    /// Ascending.
    sharers: Vec<SharedDequeue>,
}

/// Under multiplicity, one more dequeue that returned the value of an enqueue.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SharedDequeue {
    enqueue: u32,
    dequeue: u32,
}

/// An operation on a value.
#[derive(Clone, Copy)]
struct Occurrence {
    /// Sorts as the value does.
    key: u64,
    /// Whether the value with the next smaller key has the same priority.
    is_tied: bool,
    index: u32,
    is_enqueue: bool,
}

/// What became of an enqueued value.
#[derive(Clone, Copy)]
struct Match {
    dequeue: u32,
    rank: u32,
}

fn set_violation(index: u32) -> MonitorError {
    MonitorError::Violation(Counterexample {
        minimal: true,
        ..Counterexample::new(vec![index as usize])
    })
}

impl Matching {
    pub(crate) fn new(spec: SpecName, operations: &[Operation]) -> Result<Self, MonitorError> {
        let mut matching = Self::default();
        let occurrences = matching.occurrences(operations)?;
        let enqueues = occurrences
            .iter()
            .filter(|occurrence| occurrence.is_enqueue);
        matching.elements.reserve(enqueues.count());
        let mut matches = vec![None; operations.len()];
        matching.pair(spec, occurrences, &mut matches)?;
        matching.sharers.sort_unstable();
        let mut sharers = &matching.sharers[..];
        // Going through the operations in their own order, and not by value, spares the cache.
        for (enqueue, found) in (0..).zip(matches) {
            let Some(Match { dequeue, rank }) = found else {
                continue;
            };
            let mut element = Element {
                enqueue: Interval::of(&operations[enqueue as usize]),
                dequeue: Interval {
                    call: NEVER,
                    ret: NEVER,
                },
                rank,
                enqueue_index: enqueue,
                dequeue_index: NO_DEQUEUE,
            };
            if dequeue != NO_DEQUEUE {
                let mut common = Interval::of(&operations[dequeue as usize]);
                while let [sharer, rest @ ..] = sharers
                    && sharer.enqueue == enqueue
                {
                    let own = Interval::of(&operations[sharer.dequeue as usize]);
                    common = Interval {
                        call: common.call.max(own.call),
                        ret: common.ret.min(own.ret),
                    };
                    sharers = rest;
                }
                element.leave(dequeue as usize, common);
            }
            if element.dequeue.ret < element.dequeue.call {
                return Err(set_violation(enqueue));
            }
            // A pending enqueue whose value nobody saw may as well not have happened.
            if element.enqueue.ret != NEVER {
                matching.elements.push(element);
            }
        }
        matching
            .elements
            .sort_unstable_by_key(|element| element.enqueue.ret);
        Ok(matching)
    }

    /// Files the operations without a value, and returns the others.
    fn occurrences(&mut self, operations: &[Operation]) -> Result<Vec<Occurrence>, MonitorError> {
        let mut occurrences = Vec::with_capacity(operations.len());
        let mut all_integers = true;
        for (index, operation) in operations.iter().enumerate() {
            if operation.ret.unwrap_or(operation.call) == NEVER {
                return Err(MonitorError::Inexact(
                    "a time is the largest 64-bit integer",
                ));
            }
            let is_enqueue = operation.is_enqueue();
            match operation.element() {
                Some(value) if is_enqueue || operation.is_dequeue() => {
                    let key = integer_key(value);
                    all_integers &= key.is_some();
                    occurrences.push(Occurrence {
                        key: key.unwrap_or(0),
                        is_tied: false,
                        index: index as u32,
                        is_enqueue,
                    });
                }
                Some(_) => return Err(MonitorError::Inexact("a peek returns a value")),
                None if operation.found_empty() => self.empties.push(index),
                None if operation.is_dequeue() => self.pending.push(index),
                None => {}
            }
        }
        if !all_integers {
            let values = operations.iter().filter_map(Operation::element);
            let mut values: Vec<_> = values.zip(&mut occurrences).collect();
            values.sort_unstable_by(|left, right| left.0.cmp_by_priority(right.0));
            let mut previous = None;
            for (key, equal) in (0..).zip(values.chunk_by_mut(|a, b| a.0 == b.0)) {
                let priority = Some(equal[0].0.priority());
                for (_, occurrence) in equal {
                    occurrence.key = key;
                    occurrence.is_tied = priority == previous;
                }
                previous = priority;
            }
        }
        Ok(occurrences)
    }

    /// Matches the occurrences of each value. Its match goes to its enqueue's index, and the
    /// dequeues beyond the first are filed as sharers.
    fn pair(
        &mut self,
        spec: SpecName,
        mut occurrences: Vec<Occurrence>,
        matches: &mut [Option<Match>],
    ) -> Result<(), MonitorError> {
        occurrences.sort_unstable_by_key(|occurrence| occurrence.key);
        let mut unsound = None;
        let mut priorities = 0;
        for life in occurrences.chunk_by(|a, b| a.key == b.key) {
            priorities += u32::from(!life[0].is_tied);
            let rank = match spec {
                SpecName::MaxPriority => occurrences.len() as u32 - priorities,
                _ => priorities,
            };
            let mut enqueues = life.iter().filter(|occurrence| occurrence.is_enqueue);
            match (enqueues.next(), enqueues.next()) {
                (_, Some(_)) => {
                    return Err(MonitorError::Inexact("a value is enqueued more than once"));
                }
                (Some(&Occurrence { index: enqueue, .. }), None)
                    if life.len() <= 2 || spec == SpecName::Multiplicity =>
                {
                    let mut dequeues = life
                        .iter()
                        .map(|occurrence| occurrence.index)
                        .filter(|&index| index != enqueue);
                    matches[enqueue as usize] = Some(Match {
                        dequeue: dequeues.next().unwrap_or(NO_DEQUEUE),
                        rank,
                    });
                    self.sharers
                        .extend(dequeues.map(|dequeue| SharedDequeue { enqueue, dequeue }));
                }
                _ => unsound = unsound.or(Some(life[0].index)),
            }
        }
        unsound.map_or(Ok(()), |index| Err(set_violation(index)))
    }

    /// Each element's dequeue with each other one that returned it too, ascending.
    pub(super) fn shared_dequeues(&self) -> Vec<(usize, usize)> {
        let mut shared = Vec::with_capacity(self.sharers.len());
        for element in &self.elements {
            let start = self
                .sharers
                .partition_point(|sharer| sharer.enqueue < element.enqueue_index);
            let own = self.sharers[start..]
                .iter()
                .take_while(|sharer| sharer.enqueue == element.enqueue_index);
            shared.extend(
                own.map(|sharer| (element.dequeue_index as usize, sharer.dequeue as usize)),
            );
        }
        shared.sort_unstable();
        shared
    }
}

fn integer_key(value: &Value) -> Option<u64> {
    u64::try_from(value.as_integer()? - i128::from(i64::MIN)).ok()
}

/// Elements that come out in a wrong order.
pub(super) struct Conflict {
    pub(super) elements: Vec<Element>,
    pub(super) minimal: bool,
}
