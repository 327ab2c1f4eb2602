//! The states that a search remembers. A full cache forgets some, which are then explored again.

use std::ops::Deref;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::precedence::Precedence;
use crate::digest::{Digest, DigestMap};
use crate::settings::BYTES_PER_ENTRY;

/// However little memory is allowed, this many states are kept.
const FEWEST_ENTRIES: usize = 1_024;

/// The place of a piece in the order in which a search takes them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PieceNumber(pub u32);

/// What has been explored from a state, or is going to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Visit {
    pub(crate) precedence: Precedence,
    /// The choices that are left out.
    pub(crate) asleep: u16,
    pub(crate) budget: u8,
    /// The last of the pieces that do so.
    pub(crate) piece: PieceNumber,
}

impl Visit {
    /// Whether `other` need only try the choices that this one leaves out.
    ///
    /// A piece relies on no later one, so the first that fails is the same on any number of cores.
    fn covers(self, other: Self) -> bool {
        self.precedence.includes(other.precedence)
            && self.budget >= other.budget
            && self.piece <= other.piece
    }

    /// The second word is never 0.
    fn pack(self) -> [u64; 2] {
        let rest = u64::from(self.piece.0) << 32
            | 1 << 24
            | u64::from(self.budget) << 16
            | u64::from(self.asleep);
        [self.precedence.to_bits(), rest]
    }

    fn unpack([precedence, rest]: [u64; 2]) -> Self {
        Self {
            precedence: Precedence::from_bits(precedence),
            asleep: rest as u16,
            budget: (rest >> 16) as u8,
            piece: PieceNumber((rest >> 32) as u32),
        }
    }
}

pub struct Cache {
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
    pub(crate) fn new(bytes: usize) -> Self {
        let table = Table::Own {
            visits: DigestMap::default(),
            capacity: (bytes / BYTES_PER_ENTRY).max(FEWEST_ENTRIES),
        };
        Self { table, added: 0 }
    }

    /// One that copies of this process share. `map` gives so many zeroed words that they all see.
    pub fn shared<W, E>(bytes: usize, map: impl FnOnce(usize) -> Result<W, E>) -> Result<Self, E>
    where
        W: Deref<Target = [AtomicU64]> + 'static,
    {
        // More than any machine has, and little enough to map.
        let most_slots = (bytes.min(1 << 42) / SEGMENTS / size_of::<Slot>()).max(WINDOW);
        let words = Box::new(map(SEGMENTS * (HEADER_WORDS + SLOT_WORDS * most_slots))?);
        let table = Table::Shared(SharedTable { words, most_slots });
        Ok(Self { table, added: 0 })
    }

    pub(crate) fn added(&self) -> u64 {
        self.added
    }

    /// Notes a visit. If earlier ones cover it, returns the choices that they all leave out.
    ///
    /// A state's visits are under a chain of keys. Where two workers write one at once, a visit is forgotten.
    pub(crate) fn visit(&mut self, state: Digest, mut now: Visit) -> Option<u16> {
        let (mut key, mut left, mut replaced) = (state, None, None);
        let mut is_new = true;
        while let Some(before) = self.get(key) {
            is_new &= before.precedence != now.precedence;
            if before.covers(now) {
                let asleep = left.unwrap_or(!0) & before.asleep;
                if asleep & !now.asleep == 0 {
                    return Some(asleep);
                }
                left = Some(asleep);
            }
            let is_outdone = before.precedence == now.precedence
                || now.covers(before) && now.asleep & !before.asleep == 0;
            replaced = replaced.or(is_outdone.then_some(key));
            key = key.then(0);
        }
        now.asleep &= left.unwrap_or(!0);
        self.put(replaced.unwrap_or(key), now);
        self.added += u64::from(is_new && left.is_none());
        left
    }

    fn get(&self, key: Digest) -> Option<Visit> {
        match &self.table {
            Table::Shared(table) => table.with_slot(key, |_, known| known),
            Table::Own { visits, .. } => visits.get(&key).copied(),
        }
    }

    fn put(&mut self, key: Digest, visit: Visit) {
        match &mut self.table {
            Table::Shared(table) => table.with_slot(key, |slot, _| {
                let ([low, high], [precedence, rest]) = (halves(key), visit.pack());
                fill(slot, [low, high, precedence, rest]);
            }),
            Table::Own { visits, capacity } => {
                if visits.len() >= *capacity {
                    visits.retain(|old, _| old.then(key.bits()).bits() % 4 != 0);
                }
                visits.insert(key, visit);
            }
        }
    }
}

fn halves(key: Digest) -> [u64; 2] {
    [key.bits() as u64, (key.bits() >> 64) as u64]
}

/// A hash table in segments, each with a lock and room to grow in place.
struct SharedTable {
    words: Box<dyn Deref<Target = [AtomicU64]>>,
    /// The slots of a segment that has grown to the full.
    most_slots: usize,
}

/// A key's two halves, and its packed visit or 0.
type Slot = [AtomicU64; SLOT_WORDS];

const SLOT_WORDS: usize = 4;
const SEGMENTS: usize = 128;
/// A segment starts with its lock, its number of slots and its number of entries.
const HEADER_WORDS: usize = 8;
/// A state is in one of this many slots from its home. It is also a segment's first size.
const WINDOW: usize = 32;

impl SharedTable {
    /// Gives `use_slot` the slot for `key`, and the visit that it has under that key.
    fn with_slot<R>(&self, key: Digest, use_slot: impl FnOnce(&Slot, Option<Visit>) -> R) -> R {
        let key = halves(key);
        let length = HEADER_WORDS + SLOT_WORDS * self.most_slots;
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
        let was_free = is_free(slot);
        let result = use_slot(slot, known);
        let added = u64::from(was_free && !is_free(slot));
        entries.store(entries.load(Relaxed) + added, Relaxed);
        lock.store(0, Release);
        result
    }
}

fn is_free([.., rest]: &Slot) -> bool {
    rest.load(Relaxed) == 0
}

fn fill(slot: &Slot, words: [u64; SLOT_WORDS]) {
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
            [low, high, visit @ ..] if [low, high] == key => {
                return (slot, Some(Visit::unpack(visit)));
            }
            _ => {}
        }
    }
    (&window[key[0] as usize % WINDOW], None)
}

/// Moves the entries of the first `used` slots to their places among all.
fn spread(slots: &[Slot], used: usize) {
    let taken = slots[..used].iter().map(|slot| {
        let words = slot.each_ref().map(|word| word.load(Relaxed));
        slot[SLOT_WORDS - 1].store(0, Relaxed);
        words
    });
    for words in taken
        .filter(|words| words[SLOT_WORDS - 1] != 0)
        .collect::<Vec<_>>()
    {
        fill(find(slots, [words[0], words[1]]).0, words);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn visit(state: u32) -> Visit {
        Visit {
            precedence: Precedence::from_bits(state.into()),
            asleep: state as u16,
            budget: (state >> 16) as u8,
            piece: PieceNumber(state),
        }
    }

    /// How many of 100,000 states it finds again. What it finds must be right.
    fn recalled(mut cache: Cache) -> usize {
        let mut recall = |state: u32| {
            let known = cache.get(Digest::of(state.into()));
            cache.put(Digest::of(state.into()), visit(state));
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
        let map = |words| Ok::<Vec<_>, ()>((0..words).map(|_| AtomicU64::new(0)).collect());
        let shared = |bytes| Cache::shared(bytes, map).unwrap();
        assert!(recalled(shared(1 << 26)) > 99_900);
        assert!((1..(1 << 20) / size_of::<Slot>()).contains(&recalled(shared(1 << 20))));
    }
}
