//! The ends of the two queues that a channel can be built on.

use crate::atomics::Atomics;
use crate::timestamp::Tree;
use crate::{mpmc, mpsc};

pub(super) enum Producer<T, A: Atomics> {
    Mpsc(mpsc::Producer<T, A>),
    Mpmc(mpmc::Producer<T, A>),
}

impl<T, A: Atomics> Producer<T, A> {
    /// Gives `value` back if the queue has been [closed](Consumer::close).
    #[inline]
    pub(super) fn enqueue(&mut self, value: T) -> Result<(), T> {
        match self {
            Self::Mpsc(end) => end.enqueue_if_open(value),
            Self::Mpmc(end) => end.enqueue_if_open(value),
        }
    }
}

pub(super) enum Consumer<T, A: Atomics> {
    Mpsc(mpsc::Consumer<T, A>),
    Mpmc(mpmc::Consumer<T, A>),
}

impl<T, A: Atomics> Consumer<T, A> {
    #[inline]
    pub(super) fn dequeue(&mut self) -> Option<T> {
        match self {
            Self::Mpsc(end) => end.dequeue(),
            Self::Mpmc(end) => end.dequeue(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        match self {
            Self::Mpsc(end) => end.is_empty(),
            Self::Mpmc(end) => end.is_empty(),
        }
    }

    /// A guess at [`is_empty`](Self::is_empty) that writes nothing, and so is cheap to repeat.
    #[inline]
    pub(super) fn looks_empty(&self) -> bool {
        self.tree().root().is_none()
    }

    /// Makes all later enqueues fail. Returns how many have succeeded or still will.
    pub(super) fn close(&self) -> u64 {
        self.tree().close()
    }

    #[inline]
    fn tree(&self) -> &Tree<A> {
        match self {
            Self::Mpsc(end) => end.tree(),
            Self::Mpmc(end) => end.tree(),
        }
    }
}
