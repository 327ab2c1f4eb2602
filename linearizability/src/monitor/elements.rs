//! Pairs each enqueue with its dequeue, which finds NotEnq and MultiExt on the way.

use super::{Objection, Suspects};
use crate::symbols::Symbols;
use crate::{Operation, SpecName, Time, Value};

/// Later than every call and return.
pub(super) const NEVER: Time = Time::MAX;

/// The index of a dequeue that does not exist.
const NO_DEQUEUE: u32 = u32::MAX;

/// The moments at which an operation can take effect, both ends included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) call: Time,
    pub(crate) ret: Time,
}

impl Span {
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
    pub(crate) enqueue: Span,
    /// Starts no earlier than `enqueue`. Both ends are [`NEVER`] if there is no dequeue.
    pub(crate) dequeue: Span,
    /// Its place among the values, from 0 for the one that a priority queue gives first.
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

    pub(super) fn leave(&mut self, index: usize, span: Span) {
        self.dequeue_index = index as u32;
        self.dequeue = Span {
            call: span.call.max(self.enqueue.call),
            ret: span.ret,
        };
        self.enqueue.ret = self.enqueue.ret.min(span.ret);
    }
}

/// A history, sorted by what its operations do.
#[derive(Default)]
pub(crate) struct Inventory {
    /// By the returns of their enqueues.
    pub(crate) elements: Vec<Element>,
    /// The dequeues and peeks that returned empty.
    pub(super) empties: Vec<usize>,
    /// The pending dequeues.
    pub(crate) pending: Vec<usize>,
    /// Under multiplicity, an element's dequeue and another that returned it too, ascending.
    pub(super) sharers: Vec<(usize, usize)>,
}

/// An operation on a value, under a key that sorts as the value does.
type Mention = (u64, u32);

impl Inventory {
    pub(crate) fn take(spec: SpecName, operations: &[Operation]) -> Result<Self, Objection> {
        let mut inventory = Self::default();
        let mut mentions = inventory.mentions(operations)?;
        if spec == SpecName::MaxPriority {
            mentions.iter_mut().for_each(|(key, _)| *key = !*key);
        }
        mentions.sort_unstable_by_key(|&(key, _)| key);

        inventory.elements.reserve(mentions.len() / 2);
        let mut spoiled = None;
        for (rank, life) in (0..).zip(mentions.chunk_by(|a, b| a.0 == b.0)) {
            let indices = life.iter().map(|&(_, index)| index as usize);
            let mut enqueues = indices
                .clone()
                .filter(|&index| operations[index].is_enqueue());
            let enqueue = enqueues.next();
            if enqueues.next().is_some() {
                return Err(Objection::Inexact("a value is enqueued more than once"));
            }
            let dequeues = indices.filter(|&index| Some(index) != enqueue);
            let sound = (life.len() <= 2 || spec == SpecName::Multiplicity)
                && enqueue
                    .is_some_and(|enqueue| inventory.add(operations, rank, enqueue, dequeues));
            if !sound {
                spoiled.get_or_insert(life[0].1 as usize);
            }
        }
        if let Some(index) = spoiled {
            return Err(Objection::Violation(Suspects {
                operations: vec![index],
                minimal: true,
            }));
        }
        inventory
            .elements
            .sort_unstable_by_key(|element| element.enqueue.ret);
        inventory.sharers.sort_unstable();
        Ok(inventory)
    }

    /// Files the operations without a value, and returns the others.
    fn mentions(&mut self, operations: &[Operation]) -> Result<Vec<Mention>, Objection> {
        let mut mentions = Vec::with_capacity(operations.len());
        let mut all_integers = true;
        for (index, operation) in operations.iter().enumerate() {
            if operation.ret.unwrap_or(operation.call) == NEVER {
                return Err(Objection::Inexact("a time is the largest 64-bit integer"));
            }
            match operation.element() {
                Some(value) if operation.is_enqueue() || operation.is_dequeue() => {
                    let key = integer_key(value);
                    all_integers &= key.is_some();
                    mentions.push((key.unwrap_or(0), index as u32));
                }
                Some(_) => return Err(Objection::Inexact("a peek returns a value")),
                None if operation.found_empty() => self.empties.push(index),
                None if operation.is_dequeue() => self.pending.push(index),
                None => {}
            }
        }
        if !all_integers {
            let values = || operations.iter().filter_map(Operation::element);
            let symbols = Symbols::new(values());
            for ((key, _), value) in mentions.iter_mut().zip(values()) {
                *key = symbols.of(value).index() as u64;
            }
        }
        Ok(mentions)
    }

    /// Adds an element, and says whether its dequeues have a moment in common after its enqueue's
    /// call.
    fn add(
        &mut self,
        operations: &[Operation],
        rank: u32,
        enqueue: usize,
        mut dequeues: impl Iterator<Item = usize>,
    ) -> bool {
        let mut element = Element {
            enqueue: Span::of(&operations[enqueue]),
            dequeue: Span {
                call: NEVER,
                ret: NEVER,
            },
            rank,
            enqueue_index: enqueue as u32,
            dequeue_index: NO_DEQUEUE,
        };
        if let Some(first) = dequeues.next() {
            let mut common = Span::of(&operations[first]);
            for sharer in dequeues {
                common.call = common.call.max(operations[sharer].call);
                common.ret = common.ret.min(operations[sharer].end());
                self.sharers.push((first, sharer));
            }
            element.leave(first, common);
        }
        // A pending enqueue whose value nobody saw may as well not have happened.
        if element.enqueue.ret != NEVER {
            self.elements.push(element);
        }
        element.dequeue.call <= element.dequeue.ret
    }
}

fn integer_key(value: &Value) -> Option<u64> {
    u64::try_from(value.as_integer()? - i128::from(i64::MIN)).ok()
}
