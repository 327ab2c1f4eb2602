//! What the handles of one channel share, beside the queue.

use super::sleepers::Sleepers;
use crate::atomics::{AtomicU64, AtomicUsize, Atomics};

pub(super) struct Shared<A: Atomics> {
    /// The handles that exist on each side. Only a handle makes another, so a count that
    /// has fallen to zero stays there.
    pub(super) senders: AtomicUsize<A>,
    pub(super) receivers: AtomicUsize<A>,
    /// The messages that went to receivers which have been dropped since.
    pub(super) received: AtomicU64<A>,
    pub(super) sleepers: Sleepers<A>,
}

impl<A: Atomics> Shared<A> {
    /// For a channel that has no handle yet.
    pub(super) fn new(max_receivers: usize) -> Self {
        Self {
            senders: AtomicUsize::new(0),
            receivers: AtomicUsize::new(0),
            received: AtomicU64::new(0),
            sleepers: Sleepers::new(max_receivers),
        }
    }
}
