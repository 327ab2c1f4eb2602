//! The cooperative move to a new table (algorithm 3).
//!
//! Any helper can finish it alone, and any may wake up long after it is over.

use super::bucket::{Blocked, Window};
use super::census::Cause;
use super::checks::{
    EARLY_OUTLIERS, GREW, HEAP, NO_BLOCK_NEXT, REBUILT, SHARED_MIGRATION, SHRANK, STALE_COPY,
};
use super::event::Event;
use super::key::{Key, scramble};
use super::node::{NodeRef, State};
use super::stamp::Rank;
use super::succession::{Phase, Root};
use super::table::{Filling, Table};
use crate::atomics::{Atomics, Guard, Ref, hooks::sized};

type TableRef<'g, K, V, A> = Ref<'g, Table<K, V, A>, A>;

/// Returns a table that is in use, after helping with any reshuffle (lines E4 to E7).
#[inline]
pub(super) fn settled<'g, K: Key, V, A: Atomics>(
    root: &Root<Table<K, V, A>, A>,
    guard: &'g Guard<'_, A>,
) -> TableRef<'g, K, V, A> {
    loop {
        let table = root.load(guard);
        match table.successor.phase(guard) {
            Phase::InUse => return table,
            Phase::Announced(cause) => finish(root, table, plan(table, cause, guard), guard),
            Phase::Chosen(next) => finish(root, table, next, guard),
        }
    }
}

/// Whether a helper that has done `buckets` should look if another has overtaken it.
fn time_to_look<A: Atomics>(buckets: usize) -> bool {
    (buckets + 1).is_multiple_of(sized::<A, _>(64, 4))
}

/// Blocks the backlog and every bucket, and agrees on the next table (lines R3 to R10).
#[cold]
fn plan<'g, K: Key, V, A: Atomics>(
    old: TableRef<'g, K, V, A>,
    cause: Cause,
    guard: &'g Guard<'_, A>,
) -> TableRef<'g, K, V, A> {
    let backlog = old.backlog.block(guard);
    let mut keys: Vec<K> = backlog.events().map(|event| event.key).collect();
    for (done, bucket) in old.buckets.iter().enumerate() {
        if time_to_look::<A>(done)
            && let Phase::Chosen(next) = old.successor.phase(guard)
        {
            return next;
        }
        old.prefetch(done, guard);
        let mut front = bucket.block(guard);
        keys.extend(front.block_next(guard).map(|(first, _)| first.key()));
        front.sample(&mut keys, guard);
    }
    keys.sort_unstable();
    let (fit, census) = old.census.next(&keys, cause);
    if fit.floor.is_some() {
        (if fit.is_heap() { HEAP } else { EARLY_OUTLIERS }).hit::<A>();
    }
    // Whatever is still linked goes behind the frozen first node of its list, so this
    // stays the minimum, and migration need not lower `current` (lines R22 to R26).
    let earliest = keys.first().map(|&key| fit.layout.index(key));
    drop(keys);
    // Nodes can migrate only from bucket to bucket.
    let table = match fit.floor.or(earliest.filter(|_| !backlog.is_empty())) {
        None => Table::new(fit.layout, earliest, census),
        Some(floor) => {
            let events = block_all(&old, backlog.events().cloned().collect(), guard);
            Table::filled((fit.layout, floor), census, events, guard)
        }
    };
    let disown = |table: &mut Table<K, V, A>| table.filling = Filling::Rejected;
    old.successor.propose(cause, table, disown, guard)
}

/// Freezes every node of `old`, whose heads are frozen, and sorts their events into `events`.
///
/// They are all there unless a table has been chosen meanwhile, and then they are not used.
fn block_all<K: Key, V, A: Atomics>(
    old: &Table<K, V, A>,
    mut events: Vec<Event<K, V>>,
    guard: &Guard<'_, A>,
) -> Vec<Event<K, V>> {
    for (slot, bucket) in old.buckets.iter().enumerate() {
        old.prefetch(slot, guard);
        let mut front = bucket.blocked(guard);
        while let Some((node, _)) = front.block_next(guard) {
            events.push(node.event());
        }
    }
    // The sort is stable, so equal keys keep their order.
    events.sort_by_key(|event| event.key);
    events
}

/// Sees to it that `new` has every event of `old`, and publishes it (line R29).
#[cold]
fn finish<'g, K: Key, V, A: Atomics>(
    root: &Root<Table<K, V, A>, A>,
    old: TableRef<'g, K, V, A>,
    new: TableRef<'g, K, V, A>,
    guard: &'g Guard<'_, A>,
) {
    if new.filling == Filling::Migration && migrate_all(root, old, &new, guard).is_err() {
        return;
    }
    // SAFETY: this thread has seen every node of `old` deleted (lemma 14), or else the
    // one that proposed `new` has seen every node frozen.
    if unsafe { root.publish(old, new, guard) } {
        if new.filling == Filling::Copies {
            REBUILT.hit::<A>();
        }
        if new.buckets.len() > old.buckets.len() {
            GREW.hit::<A>();
        } else if new.buckets.len() < old.buckets.len() {
            SHRANK.hit::<A>();
        }
    }
}

/// Another helper has published the new table.
struct Overtaken;

/// Moves every event of `old` to `new` (lines R14 to R28).
fn migrate_all<'g, K: Key, V, A: Atomics>(
    root: &Root<Table<K, V, A>, A>,
    old: TableRef<'g, K, V, A>,
    new: &'g Table<K, V, A>,
    guard: &'g Guard<'_, A>,
) -> Result<(), Overtaken> {
    let helper = Helper { new, guard };
    // Helpers start far apart, and find each other's buckets done when they get there.
    let length = old.buckets.len();
    let arrival = if length > 2 {
        old.successor.enlist()
    } else {
        0
    };
    let fraction = u128::from(scramble(arrival as u64));
    let start = ((fraction * length as u128) >> 64) as usize;
    for done in 0..length {
        if time_to_look::<A>(done) && root.load(guard).as_ptr() != old.as_ptr() {
            return Err(Overtaken);
        }
        let slot = (start + done) & (length - 1);
        old.prefetch(slot, guard);
        let mut front = old.buckets[slot].blocked(guard);
        let mut next = front.block_next(guard);
        while let Some((node, rank)) = next {
            // A dequeue that finds `node` deleted must not get past its successor (line R19).
            let blocked = (!NO_BLOCK_NEXT.planted::<A>()).then(|| front.block_next(guard));
            // Only a published table is ever frozen.
            helper.migrate(node, rank).map_err(|Blocked| Overtaken)?;
            next = blocked.unwrap_or_else(|| front.block_next(guard));
        }
    }
    Ok(())
}

/// What a list is sorted by.
type Place<K> = (K, Rank);

/// One thread's part in filling a new table.
struct Helper<'g, K, V, A: Atomics> {
    new: &'g Table<K, V, A>,
    guard: &'g Guard<'g, A>,
}

impl<'g, K: Key, V, A: Atomics> Helper<'g, K, V, A> {
    /// Copies a frozen node, validates the copy and deletes the original (lines M1
    /// to M22).
    fn migrate(&self, original: NodeRef<'g, K, V, A>, rank: Rank) -> Result<(), Blocked> {
        let copy = self.copy(original, rank)?;

        let link = original.next().load(self.guard);
        if link.state() == State::Moving {
            // The new table is not in use yet, so nothing has left it, and `copy` is
            // the only copy there has ever been.
            copy.next().leave(State::Invalid, State::Valid, self.guard);
            let _ = original.next().replace(link, link.with(State::Deleted));
        } else if copy.next().load(self.guard).state() == State::Invalid {
            // The true copy was validated before the original was deleted.
            STALE_COPY.hit::<A>();
            copy.next()
                .leave(State::Invalid, State::Deleted, self.guard);
        }
        Ok(())
    }

    /// Finds a copy of `original` in the new table, or links an `Invalid` one (lines M4 to M13).
    fn copy(
        &self,
        original: NodeRef<'g, K, V, A>,
        rank: Rank,
    ) -> Result<NodeRef<'g, K, V, A>, Blocked> {
        let wanted = (original.key(), rank);
        loop {
            let window = self.search(wanted)?;
            if let Some(copy) = window.right().filter(|&node| place(node) == wanted) {
                SHARED_MIGRATION.hit::<A>();
                return Ok(copy);
            }
            let contents = (original.event(), original.stamp().copied(rank));
            if let Some(copy) = window.insert(contents, State::Invalid, self.guard) {
                return Ok(copy);
            }
        }
    }

    /// The window whose right node is the first at or after `wanted`.
    fn search(&self, wanted: Place<K>) -> Result<Window<'g, K, V, A>, Blocked> {
        let bucket = self.new.bucket(self.new.layout.index(wanted.0));
        let mut window = bucket.front(self.guard)?;
        while let Some(node) = window.right().filter(|&node| place(node) < wanted) {
            window.pass(node, node.next().load(self.guard))?;
        }
        Ok(window)
    }
}

fn place<K: Key, V, A: Atomics>(node: NodeRef<'_, K, V, A>) -> Place<K> {
    (node.key(), node.stamp().rank())
}
