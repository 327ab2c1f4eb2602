//! The states that a search remembers. A full cache forgets some, which are then explored again.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::machine::{Digest, DigestMap};
use crate::platform::Shared;

/// What a remembered state or history takes at worst, which is while its table grows.
pub(super) const BYTES_PER_ENTRY: usize = 86;
/// However little memory is allowed, this many states are kept.
const FEWEST_ENTRIES: usize = 1_024;

/// The place of a piece in the order in which a search takes them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PieceNumber(pub(super) u32);

/// What has been explored from a state, or is going to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Visit {
    pub(super) asleep: u16,
    pub(super) budget: u8,
    /// The last of the pieces that do so.
    pub(super) piece: PieceNumber,
}

impl Visit {
    /// Never 0.
    fn pack(self) -> u64 {
        u64::from(self.piece.0) << 32
            | 1 << 24
            | u64::from(self.budget) << 16
            | u64::from(self.asleep)
    }

    fn unpack(bits: u64) -> Self {
        Self {
            asleep: bits as u16,
            budget: (bits >> 16) as u8,
            piece: PieceNumber((bits >> 32) as u32),
        }
    }
}

pub(super) struct Cache {
    table: Table,
    /// The states that this process has put in.
    added: u64,
}

enum Table {
    Own {
        visits: DigestMap<Visit>,
        capacity: usize,
    },
    Shared(SharedTable),
}

impl Cache {
    pub(super) fn new(bytes: usize) -> Self {
        let table = Table::Own {
            visits: DigestMap::default(),
            capacity: (bytes / BYTES_PER_ENTRY).max(FEWEST_ENTRIES),
        };
        Self { table, added: 0 }
    }

    /// One that copies of this process share.
    pub(super) fn shared(bytes: usize) -> Result<Self, String> {
        let table = Table::Shared(SharedTable::new(bytes)?);
        Ok(Self { table, added: 0 })
    }

    pub(super) fn added(&self) -> u64 {
        self.added
    }

    /// Replaces what is known of `state`.
    #[inline]
    pub(super) fn update(&mut self, state: Digest, update: impl FnOnce(Option<Visit>) -> Visit) {
        let is_new = match &mut self.table {
            Table::Shared(table) => table.update(state, update),
            Table::Own { visits, capacity } => match visits.get_mut(&state) {
                Some(visit) => {
                    *visit = update(Some(*visit));
                    false
                }
                None => {
                    if visits.len() >= *capacity {
                        let salt = self.added.into();
                        visits.retain(|old, _| old.then(salt).bits() % 4 != 0);
                    }
                    visits.insert(state, update(None));
                    true
                }
            },
        };
        self.added += u64::from(is_new);
    }
}

/// A hash table in segments, each with a lock and room to grow in place.
struct SharedTable {
    words: Shared<[AtomicU64]>,
    /// The slots of a segment that has grown to the full.
    most_slots: usize,
}

/// A state's two halves, and its packed visit or 0.
type Slot = [AtomicU64; 3];

const SEGMENTS: usize = 128;
/// A segment starts with its lock, its number of slots and its number of entries.
const HEADER_WORDS: usize = 8;
/// A state is in one of this many slots from its home. It is also a segment's first size.
const WINDOW: usize = 32;

impl SharedTable {
    fn new(bytes: usize) -> Result<Self, String> {
        // More than any machine has, and little enough to map.
        let bytes = bytes.min(1 << 42);
        let most_slots = (bytes / SEGMENTS / size_of::<Slot>()).max(WINDOW);
        let words = Shared::zeroed(SEGMENTS * (HEADER_WORDS + 3 * most_slots))?;
        Ok(Self { words, most_slots })
    }

    /// Says whether `state` was not there.
    fn update(&self, state: Digest, update: impl FnOnce(Option<Visit>) -> Visit) -> bool {
        let key = [state.bits() as u64, (state.bits() >> 64) as u64];
        let length = HEADER_WORDS + 3 * self.most_slots;
        let segment = &self.words[key[1] as usize % SEGMENTS * length..][..length];
        let ([lock, size, entries, ..], (slots, _)) =
            (segment, segment[HEADER_WORDS..].as_chunks())
        else {
            unreachable!("a segment has a header");
        };
        while lock.swap(1, Acquire) != 0 {
            std::thread::yield_now();
        }
        let mut used = (size.load(Relaxed) as usize).max(WINDOW);
        if 2 * entries.load(Relaxed) as usize > used && used < self.most_slots {
            let larger = (2 * used).min(self.most_slots);
            spread(&slots[..larger], used);
            used = larger;
            size.store(used as u64, Relaxed);
        }
        let (slot, known) = find(&slots[..used], key);
        fill(slot, [key[0], key[1], update(known).pack()]);
        entries.store(entries.load(Relaxed) + u64::from(known.is_none()), Relaxed);
        lock.store(0, Release);
        known.is_none()
    }
}

fn fill(slot: &Slot, words: [u64; 3]) {
    for (place, word) in slot.iter().zip(words) {
        place.store(word, Relaxed);
    }
}

/// The slot that has `key`, or else a free one, or else one to give up for it.
fn find(slots: &[Slot], key: [u64; 2]) -> (&Slot, Option<Visit>) {
    let home = ((u128::from(key[0]) * (slots.len() - WINDOW + 1) as u128) >> 64) as usize;
    let window = &slots[home..home + WINDOW];
    for slot in window {
        match slot.each_ref().map(|word| word.load(Relaxed)) {
            [.., 0] => return (slot, None),
            [low, high, visit] if [low, high] == key => return (slot, Some(Visit::unpack(visit))),
            _ => {}
        }
    }
    (&window[key[0] as usize % WINDOW], None)
}

/// Moves the entries of the first `used` slots to their places among all.
fn spread(slots: &[Slot], used: usize) {
    let taken = slots[..used].iter().map(|slot| {
        let words = slot.each_ref().map(|word| word.load(Relaxed));
        slot[2].store(0, Relaxed);
        words
    });
    for words in taken.filter(|words| words[2] != 0).collect::<Vec<_>>() {
        fill(find(slots, [words[0], words[1]]).0, words);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(state: u32) -> Visit {
        Visit {
            asleep: state as u16,
            budget: (state >> 16) as u8,
            piece: PieceNumber(state),
        }
    }

    /// How many of 100,000 states it finds again. What it finds must be right.
    fn recalled(mut cache: Cache) -> usize {
        let mut recall = |state: u32| {
            let mut known = None;
            cache.update(Digest::of(state.into()), |before| {
                known = before;
                visit(state)
            });
            known
                .inspect(|&known| assert_eq!(known, visit(state)))
                .is_some()
        };
        assert_eq!((0..100_000).filter(|&state| recall(state)).count(), 0);
        (0..100_000).rev().filter(|&state| recall(state)).count()
    }

    #[test]
    fn a_cache_forgets_states_when_it_is_full_and_never_invents_one() {
        assert_eq!(recalled(Cache::new(1 << 30)), 100_000);
        assert!((1..(1 << 20) / BYTES_PER_ENTRY).contains(&recalled(Cache::new(1 << 20))));
        if let (Ok(roomy), Ok(tight)) = (Cache::shared(1 << 30), Cache::shared(1 << 20)) {
            assert!(recalled(roomy) > 99_900);
            assert!((1..(1 << 20) / size_of::<Slot>()).contains(&recalled(tight)));
        }
    }
}
