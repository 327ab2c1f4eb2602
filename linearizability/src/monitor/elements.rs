//! Pairs each enqueue with its dequeue, which finds NotEnq and MultiExt on the way.

use super::{Objection, Suspects};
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
    /// Ascending.
    sharers: Vec<Sharer>,
}

/// Under multiplicity, one more dequeue that returned the value of an enqueue.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Sharer {
    enqueue: u32,
    dequeue: u32,
}

/// An operation on a value.
#[derive(Clone, Copy)]
struct Mention {
    /// Sorts as the value does.
    key: u64,
    index: u32,
    is_enqueue: bool,
}

/// What became of an enqueued value.
#[derive(Clone, Copy)]
struct Fate {
    dequeue: u32,
    rank: u32,
}

fn spoiled(index: u32) -> Objection {
    Objection::Violation(Suspects {
        operations: vec![index as usize],
        minimal: true,
    })
}

impl Inventory {
    pub(crate) fn take(spec: SpecName, operations: &[Operation]) -> Result<Self, Objection> {
        let mut inventory = Self::default();
        let mentions = inventory.mentions(operations)?;
        let enqueues = mentions.iter().filter(|mention| mention.is_enqueue);
        inventory.elements.reserve(enqueues.count());
        let mut fates = vec![None; operations.len()];
        inventory.pair(spec, mentions, &mut fates)?;
        inventory.sharers.sort_unstable();
        let mut sharers = &inventory.sharers[..];
        // Going through the operations in their own order, and not by value, spares the cache.
        for (enqueue, fate) in (0..).zip(fates) {
            let Some(Fate { dequeue, rank }) = fate else {
                continue;
            };
            let mut element = Element {
                enqueue: Span::of(&operations[enqueue as usize]),
                dequeue: Span {
                    call: NEVER,
                    ret: NEVER,
                },
                rank,
                enqueue_index: enqueue,
                dequeue_index: NO_DEQUEUE,
            };
            if dequeue != NO_DEQUEUE {
                let mut common = Span::of(&operations[dequeue as usize]);
                while let [sharer, rest @ ..] = sharers
                    && sharer.enqueue == enqueue
                {
                    let own = Span::of(&operations[sharer.dequeue as usize]);
                    common = Span {
                        call: common.call.max(own.call),
                        ret: common.ret.min(own.ret),
                    };
                    sharers = rest;
                }
                element.leave(dequeue as usize, common);
            }
            if element.dequeue.ret < element.dequeue.call {
                return Err(spoiled(enqueue));
            }
            // A pending enqueue whose value nobody saw may as well not have happened.
            if element.enqueue.ret != NEVER {
                inventory.elements.push(element);
            }
        }
        inventory
            .elements
            .sort_unstable_by_key(|element| element.enqueue.ret);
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
            let is_enqueue = operation.is_enqueue();
            match operation.element() {
                Some(value) if is_enqueue || operation.is_dequeue() => {
                    let key = integer_key(value);
                    all_integers &= key.is_some();
                    mentions.push(Mention {
                        key: key.unwrap_or(0),
                        index: index as u32,
                        is_enqueue,
                    });
                }
                Some(_) => return Err(Objection::Inexact("a peek returns a value")),
                None if operation.found_empty() => self.empties.push(index),
                None if operation.is_dequeue() => self.pending.push(index),
                None => {}
            }
        }
        if !all_integers {
            let values = operations.iter().filter_map(Operation::element);
            let mut values: Vec<_> = values.zip(&mut mentions).collect();
            values.sort_unstable_by_key(|&(value, _)| value);
            for (key, equal) in (0..).zip(values.chunk_by_mut(|a, b| a.0 == b.0)) {
                equal.iter_mut().for_each(|(_, mention)| mention.key = key);
            }
        }
        Ok(mentions)
    }

    /// Matches the mentions of each value. Its fate goes to its enqueue's index, and the dequeues
    /// beyond the first are filed as sharers.
    fn pair(
        &mut self,
        spec: SpecName,
        mut mentions: Vec<Mention>,
        fates: &mut [Option<Fate>],
    ) -> Result<(), Objection> {
        mentions.sort_unstable_by_key(|mention| mention.key);
        if spec == SpecName::MaxPriority {
            mentions.reverse();
        }
        let mut unsound = None;
        for (rank, life) in (0..).zip(mentions.chunk_by(|a, b| a.key == b.key)) {
            let mut enqueues = life.iter().filter(|mention| mention.is_enqueue);
            match (enqueues.next(), enqueues.next()) {
                (_, Some(_)) => {
                    return Err(Objection::Inexact("a value is enqueued more than once"));
                }
                (Some(&Mention { index: enqueue, .. }), None)
                    if life.len() <= 2 || spec == SpecName::Multiplicity =>
                {
                    let mut dequeues = life
                        .iter()
                        .map(|mention| mention.index)
                        .filter(|&index| index != enqueue);
                    fates[enqueue as usize] = Some(Fate {
                        dequeue: dequeues.next().unwrap_or(NO_DEQUEUE),
                        rank,
                    });
                    self.sharers
                        .extend(dequeues.map(|dequeue| Sharer { enqueue, dequeue }));
                }
                _ => unsound = unsound.or(Some(life[0].index)),
            }
        }
        unsound.map_or(Ok(()), |index| Err(spoiled(index)))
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
