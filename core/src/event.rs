//! What the machine tells its observers. Each event is one of the current actor.

use std::sync::atomic::Ordering;

use crate::access::{Access, Mode, Plain, Value, WordId};
use crate::actor::Name;
use crate::choice::{Action, Choice};
use crate::digest::Digest;
use crate::heap::{Collector, ObjectId, Participant};
use crate::races::{CellId, GranuleId, Part};
use crate::site::Site;

/// An atomic access whose outcome is settled, and which is about to take effect.
pub(crate) struct AtomicStep<'a> {
    pub(crate) access: &'a Access,
    pub(crate) action: Action,
    pub(crate) found: Value,
    pub(crate) written: Option<Value>,
}

impl AtomicStep<'_> {
    /// Whether it writes another value than it has found.
    #[inline]
    pub(crate) fn changes(&self) -> bool {
        self.written.is_some_and(|new| new.bits != self.found.bits)
    }

    #[inline]
    pub(crate) fn fails_spuriously(&self) -> bool {
        matches!(self.action, Action::Fail(_))
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Event<'a> {
    /// A scheduler has chosen the next step.
    Chosen(Choice),

    WordCreated(WordId),
    /// A pointer from another allocator has been stored for the first time, and got this name.
    PointerNamed(Name),
    Atomic(&'a AtomicStep<'a>),
    /// A word's latest value is about to become this one, by no step of any thread.
    Overwriting(WordId, Value),
    Fence(Ordering, Site),

    CellOpened(CellId, Mode, Site),
    CellClosed(CellId, Mode),
    /// A plain access of compiled code. It is `checked` unless it is the harness's or unobserved.
    Plain {
        access: &'a Plain,
        checked: bool,
    },
    /// What lies in one granule of a checked plain access.
    PlainPart(GranuleId, Part, Mode),

    /// An allocation is a step of its own, since it may get a used address.
    AddressChosen,
    Allocated {
        object: ObjectId,
        replaces: Option<ObjectId>,
    },
    /// A use of an object, which is `plain` unless it is an atomic access.
    Used {
        object: ObjectId,
        plain: bool,
    },
    /// A use through a reference that does not repeat one which is still open.
    Dereferenced,
    /// A use that fails the run.
    Misused(ObjectId, Site),
    /// An object is about to be freed, or retired to a collector.
    Releasing(ObjectId, Option<Collector>, Site),
    Pinned(Participant, Site),
    Unpinned {
        participant: Participant,
        was_last: bool,
    },

    /// An operation starts. The digest stands for those that precede it.
    Called(Digest),
    Returned,

    Spawned(usize, Site),
    /// A thread starts, or goes on after a wait.
    Resumed {
        was_woken: bool,
    },
    Ended,
    /// It has no more code to run, whoever started it.
    Finished,
    /// It asks whether this thread has ended.
    Joining(usize),
    Joined(usize, Site),
    Blocked(Site),
    Woke(usize, Site),
    /// A progress check stops it for good.
    Stopped,
    /// It sleeps, or lets others run.
    Yielded,
    /// It reads the clock, or moves it on.
    Timed,
    /// It has learnt a value in some other way than by an access.
    Learnt(u128),
    /// All threads have ended.
    AllJoined,
}
