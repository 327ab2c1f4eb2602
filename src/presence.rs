//! Tells a handle whether the other side of its structure has any left.

use std::sync::Arc;

use crate::atomics::{AtomicUsize, Atomics, Ordering::SeqCst};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Adding,
    Removing,
}

/// The handles on each side of one structure. Operations never touch the counts.
pub(crate) struct Counts<A: Atomics>(Arc<[AtomicUsize<A>; 2]>);

impl<A: Atomics> Counts<A> {
    /// For a structure that will get exactly this many handles on each side.
    pub(crate) fn new(adding: usize, removing: usize) -> Self {
        Self(Arc::new([adding, removing].map(AtomicUsize::new)))
    }

    pub(crate) fn presence(&self, side: Side) -> Presence<A> {
        let counts = Arc::clone(&self.0);
        Presence { counts, side }
    }
}

/// One handle's place in the count of its side.
pub(crate) struct Presence<A: Atomics> {
    counts: Arc<[AtomicUsize<A>; 2]>,
    side: Side,
}

impl<A: Atomics> Presence<A> {
    /// If this is true, everything that the other side did happens before the return.
    #[inline]
    pub(crate) fn is_alone(&self) -> bool {
        let other = match self.side {
            Side::Adding => Side::Removing,
            Side::Removing => Side::Adding,
        };
        self.counts[other as usize].load(SeqCst) == 0
    }
}

impl<A: Atomics> Drop for Presence<A> {
    fn drop(&mut self) {
        self.counts[self.side as usize].fetch_sub(1, SeqCst);
    }
}
