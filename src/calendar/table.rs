//! The set table, and one attempt at an operation on it (algorithms 1 and 2).

use crossbeam_utils::CachePadded;

use super::bucket::{Bucket, Minimum};
use super::census::Census;
use super::checks::{FORCED, NO_REWIND};
use super::current::Current;
use super::finger::Fingers;
use super::key::Key;
use super::layout::{Index, Layout};
use super::succession::Successor;
use super::width::Cause;
use crate::atomics::{Atomics, Guard};

/// The operation must start again from the queue's table pointer.
pub(super) struct Retry;

/// One calendar. It owns the nodes in its lists and the values of the `Valid` ones.
pub(super) struct Table<K, V, A: Atomics> {
    pub(super) layout: Layout<K>,
    pub(super) buckets: Box<[Bucket<K, V, A>]>,
    fingers: Fingers<K, V, A>,
    pub(super) successor: Successor<Self, A>,
    current: CachePadded<Current<A>>,
    pub(super) census: Census<A>,
}

impl<K: Key, V, A: Atomics> Table<K, V, A> {
    /// An empty table, whose `current` is `earliest`. That and `census` anticipate the
    /// events that will be migrated into it.
    pub(super) fn new(layout: Layout<K>, earliest: Index, census: Census<A>) -> Self {
        Self {
            layout,
            buckets: (0..layout.length()).map(|_| Bucket::new()).collect(),
            fingers: Fingers::for_buckets(layout.length()),
            successor: Successor::new(),
            current: CachePadded::new(Current::new(earliest)),
            census,
        }
    }

    #[inline]
    pub(super) fn bucket(&self, index: Index) -> &Bucket<K, V, A> {
        &self.buckets[self.layout.slot(index)]
    }

    /// Lines E8 to E23. A failure gives the value back.
    #[inline]
    pub(super) fn enqueue(&self, key: K, value: V, guard: &Guard<'_, A>) -> Result<(), V> {
        let start = self.census.start_enqueue(key);
        let index = self.layout.index(key);
        let epoch = self.current.read().epoch;
        let (stamp, walked) =
            self.bucket(index)
                .connect((key, value), epoch, &self.fingers, guard)?;
        if !NO_REWIND.planted::<A>() {
            self.current.rewind(index);
        }
        if let Some(cause) = self.census.enqueued(key, stamp, start, walked) {
            self.successor.announce(cause);
        }
        Ok(())
    }

    /// Lines D8 to D25.
    #[inline]
    pub(super) fn dequeue(&self, guard: &Guard<'_, A>) -> Result<Option<(K, V)>, Retry> {
        let mut current = self.current.read();
        for scanned in 0..=self.buckets.len() {
            match self
                .bucket(current.index)
                .get_min(current, &self.layout, guard)
            {
                Minimum::Taken(key, value, stamp) => {
                    if let Some(cause) = self.census.dequeued(key, stamp, scanned) {
                        self.successor.announce(cause);
                    }
                    return Ok(Some((key, value)));
                }
                Minimum::Nothing if self.buckets.len() == 1 => return Ok(None),
                Minimum::Nothing | Minimum::Later => {}
                Minimum::Stale => return Err(Retry),
            }
            let Some(next) = current.index.ahead(1) else {
                break;
            };
            current = self.current.advance(current, next);
            self.prefetch(self.layout.slot(next), guard);
        }
        // A reshuffle lands `current` on the minimum, or shows that there is none.
        FORCED.hit::<A>();
        self.successor.announce(Cause::LongScans);
        Err(Retry)
    }

    /// Starts loading the nodes that a sweep will want after it leaves `slot`. Each
    /// bucket is visited several times as the sweep nears it, one node deeper each time.
    #[inline]
    pub(super) fn prefetch(&self, slot: usize, guard: &Guard<'_, A>) {
        const FITS_IN_CACHE: usize = 1 << 12;
        if self.buckets.len() <= FITS_IN_CACHE {
            return;
        }
        for (depth, distance) in [12, 9, 6, 3].into_iter().enumerate() {
            let mut link = self.buckets[(slot + distance) & (self.buckets.len() - 1)]
                .head
                .load(guard);
            for _ in 0..depth {
                let Some(node) = link.node() else { break };
                link = node.next().load(guard);
            }
            link.prefetch();
        }
    }
}

impl<K, V, A: Atomics> Drop for Table<K, V, A> {
    /// A replaced table has no `Valid` node, so this touches no value after the
    /// queue is gone.
    fn drop(&mut self) {
        // The values go last: a vector drops the rest if one's destructor panics.
        let mut values = Vec::new();
        for bucket in &self.buckets {
            // SAFETY: the table is being dropped.
            unsafe { bucket.head.free_list(|value| values.push(value)) }
        }
    }
}
