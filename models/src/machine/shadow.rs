//! Memory by address, for code that has no cells: who has accessed each byte, and which bytes are atomics.

use rustc_hash::FxHashMap;

use super::access::WordId;
use super::actor::{Horizon, Moment};
use super::digest::{Digest, DigestMap};
use super::site::Site;

/// The bytes that are kept track of together.
pub(super) const GRANULE: usize = 8;

/// The part of an access that lies in one granule.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    /// The granule's address.
    pub(super) start: usize,
    /// A bit for each byte.
    pub(super) bytes: u8,
}

pub(super) fn pieces(address: usize, size: usize) -> impl Iterator<Item = Piece> {
    let end = address.saturating_add(size);
    let starts = (address / GRANULE * GRANULE..end).step_by(GRANULE);
    starts.filter(move |_| size > 0).map(move |start| {
        let (from, to) = (address.saturating_sub(start), (end - start).min(GRANULE));
        let bytes = ((1_u16 << to) - (1 << from)) as u8;
        Piece { start, bytes }
    })
}

#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) moment: Moment,
    pub(super) site: Site,
    pub(super) bytes: u8,
    pub(super) writes: bool,
    pub(super) is_atomic: bool,
    /// It counts as atomic, and is no race.
    pub(super) is_volatile: bool,
}

impl Mark {
    fn conflicts(&self, other: &Self) -> bool {
        self.bytes & other.bytes != 0
            && (self.writes || other.writes)
            && !(self.is_atomic && other.is_atomic)
            && !(self.is_volatile || other.is_volatile)
    }

    /// Whether all that conflicts with `other` also conflicts with this.
    fn subsumes(&self, other: &Self) -> bool {
        other.bytes & !self.bytes == 0
            && self.writes >= other.writes
            && self.is_atomic <= other.is_atomic
            && self.is_volatile == other.is_volatile
    }

    pub(super) fn verb(&self) -> &'static str {
        match (self.writes, self.is_atomic) {
            (false, false) => "reads",
            (true, false) => "writes",
            (false, true) => "atomically reads",
            (true, true) => "atomically writes",
        }
    }
}

/// Bytes that have been accessed atomically since they were last written plainly.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) word: WordId,
    pub(super) bytes: u8,
    /// What they held before that.
    pub(super) initial: u64,
}

#[derive(Default)]
pub(super) struct Granule {
    /// Stands for what threads have written plainly.
    pub(super) version: Digest,
    marks: Vec<Mark>,
    pub(super) words: Vec<Placed>,
}

impl Granule {
    /// Notes an access, unless it races with the one that is returned.
    #[inline]
    pub(super) fn mark(&mut self, new: Mark, horizon: Horizon<'_>) -> Result<(), Mark> {
        if let Some(rival) = self
            .marks
            .iter()
            .find(|old| new.conflicts(old) && !horizon.covers(old.moment))
        {
            return Err(*rival);
        }
        self.marks
            .retain(|old| !(new.subsumes(old) && horizon.covers(old.moment)));
        self.marks.push(new);
        Ok(())
    }

    /// The site of a plain write that is unordered with a volatile read, if `new` is one of the two.
    #[inline]
    pub(super) fn seqlock_write(&self, new: Mark, horizon: Horizon<'_>) -> Option<Site> {
        let is_pair = |write: &Mark, read: &Mark| {
            write.writes && !write.is_atomic && read.is_volatile && !read.writes
        };
        let mut unordered = self
            .marks
            .iter()
            .filter(|old| old.bytes & new.bytes != 0 && !horizon.covers(old.moment));
        unordered.find_map(|old| {
            is_pair(old, &new)
                .then_some(old.site)
                .or(is_pair(&new, old).then_some(new.site))
        })
    }

    pub(super) fn forget_marks(&mut self) {
        self.marks.clear();
    }
}

/// The granules that share an entry of the index.
const PAGE: usize = 32;

#[derive(Default)]
pub(super) struct Shadow {
    /// Where each page's slots start. The last that was looked up is kept at hand.
    index: FxHashMap<usize, usize>,
    last: Option<(usize, usize)>,
    /// For each granule of those pages, one more than its place in `granules`, or 0.
    slots: Vec<u32>,
    /// Those from `used` on are left over from earlier runs.
    granules: Vec<Granule>,
    used: usize,
    /// Stands for all versions.
    pub(super) contents: Digest,
    /// For a version, one that goes by its bytes. It is kept from run to run, as their padding may differ.
    pub(super) by_bytes: DigestMap<Digest>,
}

impl Shadow {
    pub(super) fn clear(&mut self) {
        self.index.clear();
        self.slots.clear();
        (self.last, self.used) = (None, 0);
        self.contents = Digest::default();
    }

    #[inline]
    fn slot(&mut self, start: usize) -> usize {
        let (page, offset) = (start / GRANULE / PAGE, start / GRANULE % PAGE);
        let first = match self.last {
            Some((last, first)) if last == page => first,
            _ => *self.index.entry(page).or_insert_with(|| {
                self.slots.extend([0; PAGE]);
                self.slots.len() - PAGE
            }),
        };
        self.last = Some((page, first));
        first + offset
    }

    #[inline]
    pub(super) fn get(&mut self, start: usize) -> Option<&mut Granule> {
        let slot = self.slot(start);
        Some(&mut self.granules[self.slots[slot].checked_sub(1)? as usize])
    }

    #[inline]
    pub(super) fn entry(&mut self, start: usize) -> &mut Granule {
        let slot = self.slot(start);
        if self.slots[slot] == 0 {
            match self.granules.get_mut(self.used) {
                Some(old) => {
                    old.version = Digest::default();
                    old.marks.clear();
                    old.words.clear();
                }
                None => self.granules.push(Granule::default()),
            }
            self.used += 1;
            self.slots[slot] = self.used as u32;
        }
        &mut self.granules[self.slots[slot] as usize - 1]
    }
}
