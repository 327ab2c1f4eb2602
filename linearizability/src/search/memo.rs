//! The configurations that the search has reached. Keys are compared in full, so a hash collision
//! cannot change a verdict.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::{FxBuildHasher, FxHasher};

use super::frontier::Frontier;

/// What an allocator adds to a state's bytes, at a guess.
const ALLOCATION_OVERHEAD: usize = 16;

/// Hashing this many bytes counts as one unit of work.
const BYTES_PER_UNIT: usize = 256;

const WORDS_PER_UNIT: usize = BYTES_PER_UNIT / size_of::<u64>();

/// The link of a record that has no predecessor.
const NO_RECORD: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct StateId(u32);

#[derive(Clone, Copy, PartialEq)]
enum IfNew {
    Record,
    Forget,
}

pub(super) struct Memo<State> {
    /// Each with its hash.
    states: Vec<(State, u64)>,
    state_ids: HashTable<StateId>,
    state_bytes: usize,
    /// Records of equal length, end to end. Each has a key (position and state in one word, then
    /// the bits of the operations that return), a link to the last record with the same key, and
    /// the bits of the pending operations.
    records: Vec<u64>,
    /// Where the newest record with each key starts.
    newest: HashTable<usize>,
    work: u64,
}

impl<State: PartialEq + Hash> Memo<State> {
    /// Has room for the one configuration per operation that an easy history needs.
    pub(super) fn new(frontier: &Frontier, operations: usize) -> Self {
        let (returning, pending) = frontier.bits();
        let expected = operations.min(1 << 12);
        Self {
            states: Vec::with_capacity(expected),
            state_ids: HashTable::with_capacity(expected),
            state_bytes: 0,
            records: Vec::with_capacity(
                expected * (2 + returning.len() + pending.len()).min(WORDS_PER_UNIT),
            ),
            newest: HashTable::with_capacity(expected),
            work: 0,
        }
    }

    pub(super) fn state(&self, id: StateId) -> &State {
        &self.states[id.0 as usize].0
    }

    pub(super) fn intern(&mut self, state: State) -> StateId {
        let mut hasher = CountingHasher::default();
        state.hash(&mut hasher);
        self.work += (hasher.bytes / BYTES_PER_UNIT) as u64;
        let hash = hasher.finish();
        let stored = |id: &StateId| &self.states[id.0 as usize];
        match self
            .state_ids
            .entry(hash, |id| stored(id).0 == state, |id| stored(id).1)
        {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(place) => {
                let id = StateId(u32::try_from(self.states.len()).expect("under 2^32 states"));
                place.insert(id);
                self.states.push((state, hash));
                self.state_bytes += hasher.bytes + ALLOCATION_OVERHEAD;
                id
            }
        }
    }

    /// Records a configuration, and says whether it is worth exploring.
    ///
    /// It is not if the search has been here with the same pending operations in hand, or more of
    /// them: a pending operation need never take effect, so having it can only help.
    pub(super) fn visit(&mut self, frontier: &Frontier, state: StateId) -> bool {
        self.look_up(frontier, state, IfNew::Record)
    }

    /// Whether [`visit`](Self::visit) would find a configuration not worth exploring.
    pub(super) fn has_visited(&mut self, frontier: &Frontier, state: StateId) -> bool {
        !self.look_up(frontier, state, IfNew::Forget)
    }

    /// Whether a configuration is new.
    fn look_up(&mut self, frontier: &Frontier, state: StateId, if_new: IfNew) -> bool {
        let (returning, pending) = frontier.bits();
        self.work += (frontier.words().len() / WORDS_PER_UNIT) as u64;
        let start = self.records.len();
        self.records
            .push(u64::from(frontier.position().0) << 32 | u64::from(state.0));
        self.records.extend_from_slice(returning);

        let key_len = 1 + returning.len();
        let key = |&record: &usize| &self.records[record..record + key_len];
        let hash = |record: &usize| FxBuildHasher.hash_one(key(record));
        let entry = self
            .newest
            .entry(hash(&start), |old| key(old) == key(&start), hash);
        let link = match &entry {
            Entry::Vacant(_) => NO_RECORD,
            Entry::Occupied(newest) => *newest.get() as u64,
        };
        let (mut record, mut is_new) = (link, true);
        while is_new && record != NO_RECORD {
            self.work += 1;
            let rest = &self.records[record as usize + key_len..];
            let mut words = pending.iter().zip(&rest[1..]);
            is_new = words.any(|(now, then)| now & !then != 0);
            record = rest[0];
        }
        if is_new && if_new == IfNew::Record {
            entry.insert(start);
            self.records.push(link);
            self.records.extend_from_slice(pending);
        } else {
            self.records.truncate(start);
        }
        is_new
    }

    /// The effort spent so far, in units of about one step of the search.
    pub(super) fn work(&self) -> u64 {
        self.work
    }

    pub(super) fn bytes(&self) -> usize {
        self.state_bytes
            + size_of_val(&self.states[..])
            + size_of_val(&self.records[..])
            + self.state_ids.allocation_size()
            + self.newest.allocation_size()
    }
}

/// Counts the bytes that it hashes, which gives the size of a state of any type.
#[derive(Default)]
struct CountingHasher {
    hasher: FxHasher,
    bytes: usize,
}

impl Hasher for CountingHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len();
        self.hasher.write(bytes);
    }

    fn finish(&self) -> u64 {
        self.hasher.finish()
    }
}
