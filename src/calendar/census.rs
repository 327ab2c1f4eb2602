//! The counts that tell when a table no longer fits its load (lines N1 to N6).
//!
//! They are estimates. They decide when to reshuffle and never what an operation
//! returns, and each reshuffle counts the events afresh. So no access here needs
//! a partner, and all are `Relaxed`.

use std::num::NonZeroUsize;

use crossbeam_utils::CachePadded;

use super::checks::ADAPTED;
use super::key::{Key, digest};
use super::layout::Index;
use super::stamp::Stamp;
use super::width::{Fit, single_bucket_capacity};
use crate::atomics::{AtomicU64, AtomicUsize, Atomics, Ordering::Relaxed, hooks::sized};

/// Why a table is replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// The events or the threads have become too many or too few.
    Resize,
    /// Long walks, long scans and the backlog have cost as much as a reshuffle does.
    Waste,
}

/// How many events a virtual bucket should hold.
#[derive(Clone, Copy, Debug)]
pub(super) enum Density {
    /// Three for each of this many active threads: the paper's ALFCQ.
    Adaptive {
        threads: usize,
    },
    Fixed(NonZeroUsize),
}

impl Density {
    /// With a fixed density they are not estimated, and count as one.
    fn threads(self) -> usize {
        match self {
            Self::Adaptive { threads } => threads,
            Self::Fixed(_) => 1,
        }
    }

    fn per_bucket<A: Atomics>(self) -> usize {
        match self {
            Self::Adaptive { threads } => threads * sized::<A, _>(3, 1),
            Self::Fixed(events) => events.get(),
        }
    }
}

/// One key in this many is in the sample.
const SAMPLING: u64 = 16;
/// An operation that sees more operations finish than this was descheduled.
const MOST_THREADS: u64 = 256;

#[inline]
fn in_sample(key: impl Key) -> bool {
    digest(key) <= u64::MAX / SAMPLING
}

/// Whether the sample tells roughly how many distinct keys there are in `sorted`. Some regular
/// keys are all in it, and each would count for so many that reshuffles came far too often.
fn sample_is_fair<K: Key>(sorted: &[K]) -> bool {
    let (mut distinct, mut estimate) = (0_u64, 0);
    for run in sorted.chunk_by(K::eq) {
        distinct += 1;
        estimate += SAMPLING * u64::from(in_sample(run[0]));
    }
    distinct.abs_diff(estimate) <= (sorted.len() as u64 / 4).max(4 * SAMPLING)
}

/// Finished operations, wrapping, in the high 28 bits, and events in the low 36.
/// The events are offset by [`Self::NO_EVENTS`], as their estimate may be negative.
#[derive(Clone, Copy)]
pub(super) struct Tally(u64);

impl Tally {
    const OPERATION: u64 = 1 << 36;
    const NO_EVENTS: u64 = 1 << 35;
    const MOST_OPERATIONS: u64 = u64::MAX / Self::OPERATION;

    #[inline]
    fn events(self) -> i64 {
        (self.0 % Self::OPERATION).cast_signed() - Self::NO_EVENTS.cast_signed()
    }

    fn operations_since(self, earlier: Self) -> u64 {
        let operations = |tally: Self| tally.0 - tally.0 % Self::OPERATION;
        operations(self).wrapping_sub(operations(earlier)) / Self::OPERATION
    }
}

/// The part of a census that operations write.
struct Counters<A: Atomics> {
    tally: AtomicU64<A>,
    /// Timed operations in the high half; in the low, operations that ended during them.
    overlap: AtomicU64<A>,
    /// The latest estimate of the active threads.
    threads: AtomicUsize<A>,
    /// Steps of walks and scans that were longer than a fitting width allows, and
    /// enqueues into the backlog.
    waste: AtomicUsize<A>,
}

/// What the tables so far have shown.
#[derive(Clone, Copy, Debug, Default)]
struct Record {
    /// The heaps since buckets last paid for themselves. Each is kept longer than the last.
    heaps: u32,
    /// The most events that a table was made for.
    peak: usize,
}

/// One table's load.
pub(super) struct Census<A: Atomics> {
    density: Density,
    record: Record,
    /// Whether the table keeps all its events in the backlog.
    heap: bool,
    /// The events that the table was made for.
    planned: usize,
    /// The most events that it should hold.
    capacity: usize,
    /// The fewest.
    minimum: i64,
    /// Whether to count only a sample, which keeps most operations off the
    /// counters' cache line.
    sampled: bool,
    /// The longest walk past other nodes that is no waste.
    fair_walk: usize,
    /// The waste that is worth a reshuffle.
    patience: usize,
    counters: CachePadded<Counters<A>>,
}

impl<A: Atomics> Census<A> {
    /// The census of a queue's first table.
    pub(super) fn first(density: Density) -> Self {
        Self::new(0, density, false, Record::default())
    }

    fn new(events: usize, density: Density, heap: bool, record: Record) -> Self {
        let per_bucket = density.per_bucket::<A>();
        let small = single_bucket_capacity::<A>(per_bucket);
        let (capacity, minimum, fair_walk) = if events <= small {
            (small, i64::MIN, usize::MAX)
        } else {
            (
                if heap { usize::MAX } else { 2 * events },
                events.div_ceil(sized::<A, _>(8, 2)) as i64,
                2 * per_bucket + 2,
            )
        };
        let waste_per_event = if heap {
            1 << record.heaps.min(3)
        } else {
            sized::<A, _>(8, 1)
        };
        Self {
            density,
            record,
            heap,
            planned: events,
            capacity,
            minimum,
            sampled: events >= sized::<A, _>(4096, 12),
            fair_walk,
            patience: events
                .max(sized::<A, _>(64, 4))
                .saturating_mul(waste_per_event),
            counters: CachePadded::new(Counters {
                tally: AtomicU64::new(Tally::NO_EVENTS + events as u64),
                overlap: AtomicU64::new(0),
                threads: AtomicUsize::new(density.threads()),
                waste: AtomicUsize::new(0),
            }),
        }
    }

    /// The shape and the census of the next table, which will start with the keys `sorted`.
    ///
    /// Buckets that became wasteful before they had paid for themselves give way to a heap.
    /// That lasts long enough to pay for both, whatever the keys.
    pub(super) fn next<K: Key>(&self, sorted: &[K], cause: Cause) -> (Fit<K>, Self) {
        let density = match self.density {
            Density::Adaptive { .. } => Density::Adaptive {
                threads: self.counters.threads.load(Relaxed),
            },
            fixed => fixed,
        };
        let (events, per_bucket) = (sorted.len(), density.per_bucket::<A>());
        let buckets_on_trial = cause == Cause::Waste && !self.heap;
        let failed = buckets_on_trial && !self.has_paid();
        let fit = if events <= single_bucket_capacity::<A>(per_bucket) {
            Fit::single_bucket::<A>()
        } else if failed {
            Fit::heap()
        } else {
            Fit::calendar::<A>(sorted, per_bucket).unwrap_or_else(Fit::heap)
        };

        let mut record = self.record;
        if buckets_on_trial && !failed {
            record.heaps = 0;
        }
        record.heaps = record.heaps.saturating_add(fit.is_heap().into());
        record.peak = record.peak.max(events);
        let mut census = Self::new(events, density, fit.is_heap(), record);
        census.sampled = census.sampled && sample_is_fair(sorted);
        (fit, census)
    }

    /// Whether the table has served enough operations to pay for its making.
    ///
    /// In a heap each would have had to race all the threads, so with more of them it takes fewer.
    fn has_paid(&self) -> bool {
        let operations = Tally(self.counters.tally.load(Relaxed)).operations_since(Tally(0));
        let price = 2 * self.planned / self.density.threads();
        operations > (price as u64).min(Tally::MOST_OPERATIONS / 2)
    }

    pub(super) fn per_bucket(&self) -> usize {
        self.density.per_bucket::<A>()
    }

    /// The most events that this table or an earlier one was made for.
    pub(super) fn peak(&self) -> usize {
        self.record.peak
    }

    /// Starts timing an enqueue, if it is one of those that estimate the threads.
    #[inline]
    pub(super) fn start_enqueue(&self, key: impl Key) -> Option<Tally> {
        self.start_if(in_sample(key))
    }

    /// The same for a dequeue. It has no key yet, so the bucket that it starts at decides.
    ///
    /// Under contention a dequeue takes several times as long as an enqueue, so timing only
    /// enqueues would miss most of the threads.
    #[inline]
    pub(super) fn start_dequeue(&self, index: Index) -> Option<Tally> {
        // Not bucket zero, where a table of one bucket stays and every dequeue would be timed.
        self.start_if(index.0.cast_unsigned() % SAMPLING == SAMPLING / 2)
    }

    #[inline]
    fn start_if(&self, in_sample: bool) -> Option<Tally> {
        let timed = in_sample && matches!(self.density, Density::Adaptive { .. });
        timed.then(|| Tally(self.counters.tally.load(Relaxed)))
    }

    /// Counts an enqueue that passed `walked` nodes (line E22).
    #[inline]
    pub(super) fn enqueued(
        &self,
        key: impl Key,
        stamp: Stamp,
        start: Option<Tally>,
        walked: usize,
    ) -> Option<Cause> {
        if let Some(weight) = self.weight(key, stamp) {
            let (before, events) = self.count(weight, 1);
            if self.is_full(events)
                || start.is_some_and(|start| self.threads_changed(before.operations_since(start)))
            {
                return Some(Cause::Resize);
            }
        }
        (walked > self.fair_walk && self.wasted(walked)).then_some(Cause::Waste)
    }

    /// Counts an enqueue into the backlog.
    #[inline]
    pub(super) fn backlogged(&self) -> Option<Cause> {
        if self.is_full(self.count(1, 1).1) {
            return Some(Cause::Resize);
        }
        self.wasted(1).then_some(Cause::Waste)
    }

    /// Counts a dequeue that passed `scanned` empty buckets (line D24). An event from the
    /// backlog has no stamp.
    #[inline]
    pub(super) fn dequeued(
        &self,
        key: impl Key,
        stamp: Option<Stamp>,
        start: Option<Tally>,
        scanned: usize,
    ) -> Option<Cause> {
        let ended = |start| Tally(self.counters.tally.load(Relaxed)).operations_since(start);
        if start.is_some_and(|start| self.threads_changed(ended(start))) {
            return Some(Cause::Resize);
        }
        let weight = stamp.map_or(Some(1), |stamp| self.weight(key, stamp));
        if weight.is_some_and(|weight| self.count(weight, -1).1 < self.minimum) {
            return Some(Cause::Resize);
        }
        self.scanned(scanned)
    }

    /// Counts a scan past this many empty buckets.
    #[inline]
    pub(super) fn scanned(&self, buckets: usize) -> Option<Cause> {
        const FAIR_SCAN: usize = 4;
        (buckets > FAIR_SCAN && self.wasted(buckets)).then_some(Cause::Waste)
    }

    /// How many events a node stands for, unless it is outside the sample.
    #[inline]
    fn weight(&self, key: impl Key, stamp: Stamp) -> Option<u64> {
        // A sample of keys says nothing of how often they repeat.
        if !self.sampled || stamp.is_repeat() {
            return Some(1);
        }
        in_sample(key).then_some(SAMPLING)
    }

    /// Counts `weight` operations that add `change` events each. Returns the tally before
    /// them, and the events after them.
    #[inline]
    fn count(&self, weight: u64, change: i64) -> (Tally, i64) {
        let step = Tally::OPERATION.wrapping_add_signed(change) * weight;
        let before = Tally(self.counters.tally.fetch_add(step, Relaxed));
        (before, Tally(before.0.wrapping_add(step)).events())
    }

    #[inline]
    fn is_full(&self, events: i64) -> bool {
        usize::try_from(events).is_ok_and(|events| events > self.capacity)
    }

    /// Whether the steps wasted so far would have paid for a reshuffle.
    #[inline]
    fn wasted(&self, steps: usize) -> bool {
        let before = self.counters.waste.fetch_add(steps, Relaxed);
        before.saturating_add(steps) > self.patience
    }

    /// Notes how many operations ended during a timed one. On average each
    /// other active thread ends one, so no thread needs an identity.
    fn threads_changed(&self, ended: u64) -> bool {
        const TIMED: u64 = 1 << 32;
        let Density::Adaptive { threads } = self.density else {
            return false;
        };
        // About as many operations as a reshuffle moves events, so that they pay for it. Timed
        // dequeues come a bucket at a time, so it also spans several buckets.
        let window = (self.planned as u64 / SAMPLING)
            .max(sized::<A, _>(8 * self.per_bucket() as u64, 0))
            .clamp(sized::<A, _>(256, 1), 1 << 22);
        let others = ended.min(MOST_THREADS);
        let overlap = self.counters.overlap.fetch_add(TIMED + others, Relaxed) + TIMED + others;
        if overlap / TIMED != window {
            return false;
        }
        self.counters.overlap.store(0, Relaxed);
        let estimate = 1.0 + (overlap % TIMED) as f64 / window as f64;
        // The two bands overlap, so that an estimate near an edge does not flap.
        let changed = !(0.6..1.55).contains(&(estimate / threads as f64));
        if changed {
            ADAPTED.hit::<A>();
            self.counters
                .threads
                .store(estimate.round() as usize, Relaxed);
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::atomics::Std;
    use crate::calendar::current::Epoch;

    /// Holds in which `others` operations end during each enqueue, until a reshuffle is due.
    fn adapt(census: Census<Std>, others: u64) -> Option<Census<Std>> {
        let mut rng = fastrand::Rng::with_seed(1);
        let stamp = Stamp::enqueued(Epoch(0), false);
        let cause = (0..100_000).find_map(|_| {
            let key = rng.u64(..);
            let start = census.start_enqueue(key);
            for _ in 0..others {
                if let Some(weight) = census.weight(rng.u64(..), stamp) {
                    census.count(weight, 0);
                }
            }
            census
                .enqueued(key, stamp, start, 0)
                .or(census.dequeued(key, Some(stamp), None, 0))
        })?;
        Some(census.next(&Vec::from_iter(0..census.planned), cause).1)
    }

    #[test]
    fn events_per_bucket_follow_the_active_threads() {
        for events in [100, 50_000] {
            let census = |density| Census::new(events, density, false, Record::default());
            for (before, after) in [(1, 2), (2, 1), (1, 8), (8, 2)] {
                let next = adapt(census(Density::Adaptive { threads: before }), after - 1);
                assert_eq!(next.map(|next| next.per_bucket() as u64), Some(3 * after));
            }
            assert!(adapt(census(Density::Adaptive { threads: 4 }), 3).is_none());
            assert!(adapt(census(Density::Fixed(NonZeroUsize::MIN)), 7).is_none());
        }
    }

    /// Each of eight threads spends all its time in dequeues, during which the other seven end two operations each.
    #[test]
    fn threads_that_are_seen_only_during_dequeues_count() {
        let density = Density::Adaptive { threads: 1 };
        let census = Census::<Std>::new(1_000, density, false, Record::default());
        let (mut rng, stamp) = (
            fastrand::Rng::with_seed(1),
            Stamp::enqueued(Epoch(0), false),
        );
        let cause = (0..100_000).find_map(|bucket| {
            let (key, start) = (rng.u64(..), census.start_dequeue(Index(bucket)));
            census.count(14, 0);
            let cause = census.dequeued(key, Some(stamp), start, 0);
            cause.or(census.enqueued(key, stamp, census.start_enqueue(key), 0))
        });
        assert_eq!(cause, Some(Cause::Resize));
        let threads = census.counters.threads.load(Relaxed);
        assert!((7..=9).contains(&threads), "{threads} threads");
    }

    #[test]
    fn many_threads_give_young_buckets_another_try() {
        let gives_up = |threads| {
            let density = Density::Adaptive { threads };
            let census = Census::<Std>::new(10_000, density, false, Record::default());
            census.count(5_000, 0);
            let keys = Vec::from_iter(0..10_000_u64);
            census.next(&keys, Cause::Waste).0.is_heap()
        };
        assert_eq!((gives_up(1), gives_up(64)), (true, false));
    }

    #[test]
    fn the_operation_count_wraps_without_touching_the_events() {
        let before = Tally(Tally::NO_EVENTS.wrapping_sub(Tally::OPERATION));
        let after = Tally(before.0.wrapping_add(2 * (Tally::OPERATION - 1)));
        assert_eq!((after.operations_since(before), after.events()), (2, -2));
    }
}
