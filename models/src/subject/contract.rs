//! What a subject's operations are, and which spec they answer to.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use veriq_linearizability::SpecName;

use super::operation::Argument::{self, Below, Earlier, Fresh, Key};
use super::operation::{Kind, Op, Purpose, Signature};
use super::reference::Reference;
use super::sequential::Sequential;
use super::specs::{Channel, Deque, End, Keyed};
use crate::scenario::Call;

/// The keys that generated scenarios give a set or a map.
pub(crate) const KEYS: u64 = 3;
const ENQUEUE: [&str; 6] = ["enq", "enqueue", "push", "add", "insert", "offer"];
const DEQUEUE: [&str; 5] = ["deq", "dequeue", "pop", "remove", "poll"];

#[derive(Clone)]
pub(super) enum Meaning {
    BuiltIn(SpecName),
    Run(Family, Arc<dyn Reference>),
}

/// The specs that are no [`SpecName`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    Custom,
    BoundedQueue,
    Channel,
    Deque,
    Set,
    Map,
}

/// What a subject promises: a [`SpecName`] or a [`Sequential`], converted, or one of the specs below.
///
/// | `SpecName` | operations |
/// |---|---|
/// | queues and `Stack` | `enqueue(value)`, `dequeue`, `peek`; also `enq`, `push`, `deq`, `pop` and the like |
/// | `Sequence` | `append(value)`, `get(position)`, `index(value)` |
/// | `Register` | `write(value)`, `read`, `cas(old, new)`; it starts as `None` |
///
/// The other names are for logs only. Under every spec, a thread's last operation may be `drop`, which drops its handle.
#[derive(Clone)]
pub struct Contract {
    pub(super) signatures: Vec<Signature>,
    pub(super) meaning: Meaning,
    /// The most values that it holds, if it says so.
    pub(crate) capacity: Option<usize>,
    /// The threads' "empty" and "full" are not judged.
    pub(super) is_spurious: bool,
}

fn signature(names: &[&str], arguments: &[Argument], purpose: Purpose) -> Signature {
    Signature {
        names: names.iter().map(|&name| name.into()).collect(),
        arguments: arguments.to_vec(),
        purpose,
    }
}

fn collection(add: &str, take: &str, argument: Argument) -> Vec<Signature> {
    vec![
        signature(&[&[add][..], &ENQUEUE].concat(), &[argument], Purpose::Add),
        signature(&[&[take][..], &DEQUEUE].concat(), &[], Purpose::Take),
        signature(&["peek"], &[], Purpose::Look),
    ]
}

/// Adds `drop`, unless the spec has its own.
fn with_drop(mut signatures: Vec<Signature>) -> Vec<Signature> {
    if signatures
        .iter()
        .all(|signature| signature.names[0] != "drop")
    {
        signatures.push(signature(&["drop"], &[], Purpose::Drop));
    }
    signatures
}

impl From<SpecName> for Contract {
    fn from(spec: SpecName) -> Self {
        let signatures = match spec {
            SpecName::Fifo | SpecName::Multiplicity => collection("enq", "deq", Fresh),
            SpecName::Priority | SpecName::MaxPriority => collection("enq", "deq", Key),
            SpecName::Stack => collection("push", "pop", Fresh),
            SpecName::Sequence => vec![
                signature(&["append"], &[Fresh], Purpose::Add),
                signature(&["get"], &[Below(5)], Purpose::Look),
                signature(&["index"], &[Earlier("append")], Purpose::Other),
            ],
            SpecName::Register => vec![
                signature(&["write"], &[Below(3)], Purpose::Other),
                signature(&["read"], &[], Purpose::Look),
                signature(&["cas"], &[Below(3), Below(3)], Purpose::Other),
            ],
            _ => vec![],
        };
        Self::new(with_drop(signatures), Meaning::BuiltIn(spec))
    }
}

impl<S: Clone + Eq + Hash + Send + Sync + 'static> From<Sequential<S>> for Contract {
    fn from(spec: Sequential<S>) -> Self {
        let (signatures, reference) = spec.into_parts();
        Self::new(
            with_drop(signatures),
            Meaning::Run(Family::Custom, reference),
        )
    }
}

impl Contract {
    /// A FIFO queue with room for `capacity` values: `enqueue(value)` answers whether there
    /// was room, and `dequeue` and `peek` answer an `Option`. The names of [`SpecName::Fifo`] work too.
    ///
    /// # Examples
    ///
    /// ```
    /// use veriq_models::{Contract, Driver, Subject};
    ///
    /// let driver = Driver::shared(|| crossbeam_queue::ArrayQueue::new(2))
    ///     .op("push", |queue, [value]| queue.push(value).is_ok())
    ///     .op("pop", |queue, []| queue.pop());
    /// let subject = Subject::new("ArrayQueue", Contract::bounded_queue(2)).on_std(driver);
    /// ```
    pub fn bounded_queue(capacity: usize) -> Self {
        Self::fifo(
            Family::BoundedQueue,
            Some(capacity),
            collection("enq", "deq", Fresh),
        )
    }

    /// A FIFO channel with no bound. It is closed by `close`, and when the last sender or the
    /// last receiver of a [`Driver::ends`](crate::Driver::ends) is dropped.
    ///
    /// | operation | answer |
    /// |---|---|
    /// | `send(value)` | Waits for room. `false` if the channel is closed |
    /// | `try_send(value)` | `false` if it is closed or full |
    /// | `recv` | Waits for a value. `None` if it is empty and closed |
    /// | `try_recv` | `None` if it is empty |
    /// | `close` | `()` |
    ///
    /// A driver needs `try_recv` and a way to send. A scenario in which a correct channel
    /// could leave a call waiting is refused, so a deadlock is always the channel's fault.
    pub fn channel() -> Self {
        Self::channel_of(None)
    }

    /// As [`channel`](Self::channel), with room for `capacity` values.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0. Check a rendezvous channel with [`model`](crate::model).
    #[track_caller]
    pub fn bounded_channel(capacity: usize) -> Self {
        assert!(
            capacity > 0,
            "the channel spec needs a capacity of at least 1; check a rendezvous channel with `model`"
        );
        Self::channel_of(Some(capacity))
    }

    /// A work-stealing deque. One thread, its owner, calls `push(task)` and `pop`, which takes the newest task.
    /// `steal` takes the oldest, or answers [`Answer::Retry`](crate::Answer::Retry) and does nothing.
    ///
    /// `steal_batch` answers a task that its thread has kept from a batch, or else steals a batch and
    /// answers one of those. A history that has it is checked only for lost and doubled tasks.
    pub fn lifo_deque() -> Self {
        Self::deque(End::Newest)
    }

    /// As [`lifo_deque`](Self::lifo_deque), but `pop` takes the oldest task.
    pub fn fifo_deque() -> Self {
        Self::deque(End::Oldest)
    }

    /// A set. `insert(key)` answers whether the key was new, or `()`. `remove(key)` and `contains(key)` answer whether it was there.
    pub fn set() -> Self {
        Self::keyed(Family::Set, &[Below(KEYS)], "contains")
    }

    /// A map. `insert(key, value)` answers the old value, or `()`. `remove(key)` and `get(key)` answer the value.
    pub fn map() -> Self {
        Self::keyed(Family::Map, &[Below(KEYS), Fresh], "get")
    }

    fn new(signatures: Vec<Signature>, meaning: Meaning) -> Self {
        Self {
            signatures,
            meaning,
            capacity: None,
            is_spurious: false,
        }
    }

    fn fifo(family: Family, capacity: Option<usize>, signatures: Vec<Signature>) -> Self {
        let signatures = with_drop(signatures);
        let reference = Arc::new(Channel::new(capacity, &signatures));
        Self {
            capacity,
            ..Self::new(signatures, Meaning::Run(family, reference))
        }
    }

    fn channel_of(capacity: Option<usize>) -> Self {
        let signatures = vec![
            signature(&["try_send"], &[Fresh], Purpose::Add),
            signature(&["send"], &[Fresh], Purpose::WaitToAdd),
            signature(&["try_recv"], &[], Purpose::Take),
            signature(&["recv"], &[], Purpose::WaitToTake),
            signature(&["close"], &[], Purpose::Close),
        ];
        Self::fifo(Family::Channel, capacity, signatures)
    }

    fn deque(pops: End) -> Self {
        let signatures = with_drop(vec![
            signature(&["push"], &[Fresh], Purpose::Add),
            signature(&["pop"], &[], Purpose::Take),
            signature(&["steal"], &[], Purpose::Steal),
            signature(&["steal_batch"], &[], Purpose::StealBatch),
        ]);
        let reference = Arc::new(Deque::new(pops, &signatures));
        Self::new(signatures, Meaning::Run(Family::Deque, reference))
    }

    fn keyed(family: Family, inserted: &[Argument], look: &str) -> Self {
        let signatures = vec![
            signature(&["insert"], inserted, Purpose::Add),
            signature(&[look], &[Below(KEYS)], Purpose::Look),
            signature(&["remove"], &[Below(KEYS)], Purpose::Take),
        ];
        let reference = Arc::new(Keyed::new(&signatures));
        Self::new(with_drop(signatures), Meaning::Run(family, reference))
    }

    pub(crate) fn spec(&self) -> Option<SpecName> {
        match self.meaning {
            Meaning::BuiltIn(spec) => Some(spec),
            Meaning::Run(..) => None,
        }
    }

    pub(crate) fn family(&self) -> Option<Family> {
        match self.meaning {
            Meaning::BuiltIn(_) => None,
            Meaning::Run(family, _) => Some(family),
        }
    }

    pub(crate) fn is_custom(&self) -> bool {
        self.family() == Some(Family::Custom)
    }

    pub(crate) fn is_keyed(&self) -> bool {
        matches!(self.family(), Some(Family::Set | Family::Map))
    }

    pub(crate) fn spec_name(&self) -> &'static str {
        match self.meaning {
            Meaning::BuiltIn(spec) => spec.name(),
            Meaning::Run(Family::Custom, _) => "custom",
            Meaning::Run(Family::BoundedQueue, _) => "bounded-queue",
            Meaning::Run(Family::Channel, _) => "channel",
            Meaning::Run(Family::Deque, _) => "deque",
            Meaning::Run(Family::Set, _) => "set",
            Meaning::Run(Family::Map, _) => "map",
        }
    }

    pub(crate) fn find(&self, name: &str) -> Option<Kind> {
        let named = |signature: &Signature| {
            signature
                .names
                .iter()
                .any(|own| own.eq_ignore_ascii_case(name))
        };
        self.signatures.iter().position(named).map(Kind)
    }

    pub(crate) fn arguments(&self, kind: Kind) -> &[Argument] {
        &self.signatures[kind.0].arguments
    }

    #[inline]
    pub(crate) fn purpose(&self, kind: Kind) -> Purpose {
        self.signatures[kind.0].purpose
    }

    /// Whether a correct structure can keep this operation waiting.
    pub(crate) fn waits(&self, kind: Kind) -> bool {
        match self.purpose(kind) {
            Purpose::WaitToAdd => self.capacity.is_some(),
            purpose => purpose == Purpose::WaitToTake,
        }
    }

    pub(crate) fn short_name(&self, kind: Kind) -> &str {
        &self.signatures[kind.0].names[0]
    }

    pub(crate) fn long_name(&self, kind: Kind) -> &str {
        match (self.is_custom(), self.short_name(kind)) {
            (false, "enq") => "enqueue",
            (false, "deq") => "dequeue",
            (_, name) => name,
        }
    }

    pub(crate) fn call(&self, op: Op) -> Call {
        let arguments = op.arguments[..self.arguments(op.kind).len()].to_vec();
        Call {
            name: self.short_name(op.kind).into(),
            arguments,
        }
    }
}

impl fmt::Debug for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Contract").field(&self.spec_name()).finish()
    }
}
