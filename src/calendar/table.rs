//! The set table, and one attempt at an operation on it (algorithms 1 and 2).

use crossbeam_utils::CachePadded;

use super::backlog::Backlog;
use super::bucket::{Blocked, Bucket, Minimum};
use super::census::{Cause, Census};
use super::checks::{FORCED, FROM_BACKLOG, NO_REWIND, NOT_RETRACTED, RETRACTED};
use super::current::{Current, Reading};
use super::event::Event;
use super::key::Key;
use super::layout::{Index, Layout};
use super::node::{Link, NodeRef, State};
use super::succession::Successor;
use crate::atomics::{Atomics, Guard, hooks::inspect};

/// The operation must start again from the queue's table pointer.
pub(super) struct Retry;

impl From<Blocked> for Retry {
    fn from(Blocked: Blocked) -> Self {
        Self
    }
}

/// How a table gets the events of the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Filling {
    /// Helpers migrate them node by node, once it has been chosen.
    Migration,
    /// It was proposed with copies of them all.
    Copies,
    /// It lost to another proposal, so the values that it has copies of are not its own.
    Rejected,
}

/// One calendar. It owns its nodes and its backlog, and the values that can be dequeued.
pub(super) struct Table<K, V, A: Atomics> {
    pub(super) layout: Layout<K>,
    pub(super) buckets: Box<[Bucket<K, V, A>]>,
    pub(super) filling: Filling,
    pub(super) successor: Successor<Self, A>,
    current: CachePadded<Current<A>>,
    pub(super) backlog: CachePadded<Backlog<K, V, A>>,
    pub(super) census: Census<A>,
}

impl<K: Key, V, A: Atomics> Table<K, V, A> {
    /// An empty table. `earliest` and `census` anticipate the events that will be
    /// migrated into it.
    pub(super) fn new(layout: Layout<K>, earliest: Option<Index>, census: Census<A>) -> Self {
        Self::with_backlog(layout, Reading::at::<A>(earliest), census, Vec::new())
    }

    /// A table with the events `sorted`, of which those below `floor` go into the backlog.
    pub(super) fn filled(
        (layout, floor): (Layout<K>, Index),
        census: Census<A>,
        mut sorted: Vec<Event<K, V>>,
        guard: &Guard<'_, A>,
    ) -> Self {
        let early = sorted.partition_point(|event| layout.index(event.key) < floor);
        let mut later = sorted.split_off(early);
        let mut table = Self::with_backlog(layout, Reading::above(floor), census, sorted);
        table.filling = Filling::Copies;
        while let Some(event) = later.pop() {
            let repeat = later.last().is_some_and(|before| before.key == event.key);
            let bucket = table.bucket(layout.index(event.key));
            bucket.prepend(event, repeat, guard);
        }
        table
    }

    fn with_backlog(
        layout: Layout<K>,
        start: Reading,
        census: Census<A>,
        sorted: Vec<Event<K, V>>,
    ) -> Self {
        Self {
            layout,
            buckets: (0..layout.length()).map(|_| Bucket::new()).collect(),
            filling: Filling::Migration,
            successor: Successor::new(),
            current: CachePadded::new(Current::new(start)),
            backlog: CachePadded::new(Backlog::new(sorted)),
            census,
        }
    }

    #[inline]
    pub(super) fn bucket(&self, index: Index) -> &Bucket<K, V, A> {
        &self.buckets[self.layout.slot(index)]
    }

    /// Lines E8 to E23. Unless it fails, the table owns the event's value.
    #[inline]
    pub(super) fn enqueue(&self, event: &Event<K, V>, guard: &Guard<'_, A>) -> Result<(), Retry> {
        let start = self.census.start_enqueue(event.key);
        let index = self.layout.index(event.key);
        let current = self.current.read();
        if current.is_below_floor(index) {
            return self.enqueue_early(event, current, guard);
        }
        let connected = self.bucket(index).connect(event, current.epoch, guard);
        let (node, walked) = connected.ok_or(Retry)?;
        if !NO_REWIND.planted::<A>() && self.current.rewind(index).is_err() {
            // The floor has passed the node meanwhile, so no dequeue is bound to find it.
            if node.retract(guard) {
                RETRACTED.hit::<A>();
                return self.enqueue_early(event, current, guard);
            }
            NOT_RETRACTED.hit::<A>();
        }
        self.announce(self.census.enqueued(event.key, node.stamp(), start, walked));
        Ok(())
    }

    /// Enqueues an event that is below the floor. `seen` is any reading of `current`.
    #[inline(never)]
    fn enqueue_early(
        &self,
        event: &Event<K, V>,
        seen: Reading,
        guard: &Guard<'_, A>,
    ) -> Result<(), Retry> {
        self.backlog.push(event, guard)?;
        self.current.flag(seen);
        self.announce(self.census.backlogged());
        Ok(())
    }

    #[inline]
    pub(super) fn dequeue<'g>(&'g self, guard: &'g Guard<'_, A>) -> Result<Option<(K, V)>, Retry> {
        let from_backlog = || {
            let event = self.backlog.pop(guard)?;
            let event = event.inspect(|_| FROM_BACKLOG.hit::<A>());
            Ok(event.map(|(key, value)| (key, value, None)))
        };
        let from_bucket = |node: NodeRef<'g, K, V, A>, link| {
            let value = node.claim(link)?;
            Ok((node.key(), value, Some(node.stamp())))
        };
        let current = self.current.read();
        let start = self.census.start_dequeue(current.index);
        let found = self.scan(current, from_backlog, from_bucket, guard)?;
        let Some(((key, value, stamp), scanned)) = found else {
            return Ok(None);
        };
        self.announce(self.census.dequeued(key, stamp, start, scanned));
        Ok(Some((key, value)))
    }

    /// The event that this finds may be one whose enqueue has not shown it to dequeues yet.
    /// So this shows it, or a later dequeue could still find the queue empty.
    pub(super) fn is_empty(&self, guard: &Guard<'_, A>) -> Result<bool, Retry> {
        let in_backlog = || Ok((!self.backlog.load(guard)?.is_empty()).then_some(None));
        let in_bucket = |node, _| Ok(Some(node));
        let current = self.current.read();
        let Some((found, scanned)) = self.scan(current, in_backlog, in_bucket, guard)? else {
            return Ok(true);
        };
        self.announce(self.census.scanned(scanned));
        let Some(node) = found else {
            self.current.flag(self.current.read());
            return Ok(false);
        };
        let index = self.layout.index(node.key());
        self.current.rewind(index).map_err(|_| Retry)?;
        inspect::<A>(|| {
            let is_gone = node.next().load(guard).state() != State::Valid;
            let is_shown = self.current.read().index <= index;
            assert!(
                is_gone || is_shown,
                "`current` has passed an event that was seen"
            );
        });
        Ok(false)
    }

    /// Finds the first event from `current` on (lines D8 to D25). Returns what `from_backlog` or
    /// `from_bucket` made of it, and how many empty buckets this thread moved `current` past.
    /// Those where another thread was quicker show contention, and say nothing of the width.
    #[inline(always)]
    fn scan<'g, T>(
        &'g self,
        mut current: Reading,
        from_backlog: impl Fn() -> Result<Option<T>, Blocked>,
        from_bucket: impl Fn(NodeRef<'g, K, V, A>, Link<'g, K, V, A>) -> Result<T, Link<'g, K, V, A>>,
        guard: &'g Guard<'_, A>,
    ) -> Result<Option<(T, usize)>, Retry> {
        let mut scanned = 0;
        for _ in 0..=self.buckets.len() {
            while current.flagged {
                if let Some(found) = from_backlog()? {
                    return Ok(Some((found, scanned)));
                }
                current = self.current.unflag(current);
            }
            let bucket = self.bucket(current.index);
            match bucket.get_min(current, &self.layout, guard, &from_bucket) {
                Minimum::Found(found) => return Ok(Some((found, scanned))),
                Minimum::Nothing if self.buckets.len() == 1 => return Ok(None),
                Minimum::Nothing | Minimum::Later => {}
                Minimum::Stale => return Err(Retry),
            }
            let Some(next) = current.index.ahead(1) else {
                break;
            };
            let advanced = self.current.advance(current, next);
            scanned += usize::from(advanced.is_ok());
            current = advanced.unwrap_or_else(|newer| newer);
            self.prefetch(self.layout.slot(next), guard);
        }
        // A reshuffle lands `current` on the minimum, or shows that there is none.
        FORCED.hit::<A>();
        self.successor.announce(Cause::Waste);
        Err(Retry)
    }

    #[inline]
    fn announce(&self, cause: Option<Cause>) {
        if let Some(cause) = cause {
            self.successor.announce(cause);
        }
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
    /// A replaced table has no `Valid` node and a blocked backlog, so this touches no value
    /// after the queue is gone.
    fn drop(&mut self) {
        // The values go last: a vector drops the rest if one's destructor panics.
        let mut values = Vec::new();
        let mut left_over = |value: *const V| {
            if self.filling != Filling::Rejected {
                // SAFETY: nobody has claimed the value, and nobody can.
                values.push(unsafe { value.read() });
            }
        };
        // SAFETY: the table is being dropped.
        unsafe {
            self.backlog.free(&mut left_over);
            for bucket in &self.buckets {
                bucket.head.free_list(&mut left_over);
            }
        }
    }
}
