//! The cooperative move to a new table (algorithm 3).
//!
//! Any helper can finish it alone, and any may wake up long after it is over.

use std::collections::BTreeMap;

use super::bucket::{Frozen, Window};
use super::checks::{GREW, NO_BLOCK_NEXT, SHARED_MIGRATION, SHRANK, STALE_COPY};
use super::key::{Key, scramble};
use super::layout::Index;
use super::node::{NodeRef, State};
use super::stamp::Rank;
use super::succession::{Phase, Root};
use super::table::Table;
use super::width::{self, Cause};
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
            Phase::Announced(cause) => migrate_all(root, table, plan(table, cause, guard), guard),
            Phase::Chosen(next) => migrate_all(root, table, next, guard),
        }
    }
}

/// Whether a helper that has done `buckets` should look if another has overtaken it.
fn time_to_look<A: Atomics>(buckets: usize) -> bool {
    (buckets + 1).is_multiple_of(sized::<A, _>(64, 4))
}

/// Blocks every bucket, and agrees on the next table (lines R3 to R10).
#[cold]
fn plan<'g, K: Key, V, A: Atomics>(
    old: TableRef<'g, K, V, A>,
    cause: Cause,
    guard: &'g Guard<'_, A>,
) -> TableRef<'g, K, V, A> {
    let mut keys = Vec::new();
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
    let census = old.census.next(keys.len(), cause);
    // Whatever is still linked goes behind the frozen first node of its list, so this
    // stays the minimum, and migration need not lower `current` (lines R22 to R26).
    let least = keys.iter().min().copied();
    let layout = width::fit::<K, A>(
        keys,
        census.per_bucket(),
        census.tuning(),
        old.layout.width(),
    );
    let earliest = least.map_or(Index::LAST, |key| layout.index(key));
    old.successor
        .propose(cause, Table::new(layout, earliest, census), guard)
}

/// Moves every event of `old` to `new`, and publishes that (lines R14 to R29).
#[cold]
fn migrate_all<'g, K: Key, V, A: Atomics>(
    root: &Root<Table<K, V, A>, A>,
    old: TableRef<'g, K, V, A>,
    new: TableRef<'g, K, V, A>,
    guard: &'g Guard<'_, A>,
) {
    let mut helper = Helper {
        new: &new,
        landmarks: BTreeMap::new(),
        guard,
    };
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
            return;
        }
        let slot = (start + done) & (length - 1);
        old.prefetch(slot, guard);
        let mut front = old.buckets[slot].blocked(guard);
        let mut next = front.block_next(guard);
        while let Some((node, rank)) = next {
            // A dequeue that finds `node` deleted must not get past its successor (line R19).
            let blocked = (!NO_BLOCK_NEXT.planted::<A>()).then(|| front.block_next(guard));
            if helper.migrate(node, rank).is_err() {
                // Only a published table is ever frozen.
                return;
            }
            next = blocked.unwrap_or_else(|| front.block_next(guard));
        }
    }
    // SAFETY: this thread has seen every node of `old` deleted (lemma 14).
    if unsafe { root.publish(old, new, guard) } {
        if new.buckets.len() > length {
            GREW.hit::<A>();
        } else if new.buckets.len() < length {
            SHRANK.hit::<A>();
        }
    }
}

/// What a list is sorted by.
type Place<K> = (K, Rank);

/// One thread's part in filling a new table.
struct Helper<'g, K, V, A: Atomics> {
    new: &'g Table<K, V, A>,
    /// Some nodes of the new table's long lists, by physical bucket and place. Without
    /// them, merging many buckets into one would take quadratic time.
    landmarks: BTreeMap<(usize, Place<K>), NodeRef<'g, K, V, A>>,
    guard: &'g Guard<'g, A>,
}

impl<'g, K: Key, V, A: Atomics> Helper<'g, K, V, A> {
    /// Copies a frozen node, validates the copy and deletes the original (lines M1
    /// to M22).
    fn migrate(&mut self, original: NodeRef<'g, K, V, A>, rank: Rank) -> Result<(), Frozen> {
        let index = self.new.layout.index(original.key());
        let copy = self.copy(original, rank, index)?;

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
        &mut self,
        original: NodeRef<'g, K, V, A>,
        rank: Rank,
        index: Index,
    ) -> Result<NodeRef<'g, K, V, A>, Frozen> {
        let wanted = (original.key(), rank);
        loop {
            let window = self.search(self.new.layout.slot(index), wanted)?;
            if let Some(copy) = window.right().filter(|&node| place(node) == wanted) {
                SHARED_MIGRATION.hit::<A>();
                return Ok(copy);
            }
            let event = (
                original.key(),
                original.stamp().copied(rank),
                original.value_bits(),
            );
            if let Ok(copy) = window.insert(event, State::Invalid, self.guard) {
                return Ok(copy);
            }
        }
    }

    /// The window whose right node is the first at or after `wanted`.
    fn search(&mut self, slot: usize, wanted: Place<K>) -> Result<Window<'g, K, V, A>, Frozen> {
        let spacing = sized::<A, usize>(16, 2);
        let mut window = self.new.buckets[slot].front(self.guard)?;
        let mut steps = 0;
        while let Some(node) = window.right().filter(|&node| place(node) < wanted) {
            window.pass(node, node.next().load(self.guard))?;
            steps += 1;
            if steps == spacing / 2 {
                let nearest = self
                    .landmarks
                    .range((slot, place(node))..(slot, wanted))
                    .next_back();
                window = nearest
                    .and_then(|(_, &mark)| Window::after(mark, self.guard))
                    .unwrap_or(window);
            } else if steps % spacing == 0 {
                self.landmarks.insert((slot, place(node)), node);
            }
        }
        Ok(window)
    }
}

fn place<K: Key, V, A: Atomics>(node: NodeRef<'_, K, V, A>) -> Place<K> {
    (node.key(), node.stamp().rank())
}
