//! Memory by address, for code that has no cells: who has accessed each byte, and which bytes are atomics.

use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;

use crate::access::WordId;
use crate::actor::{Timestamp, View};
use crate::site::Site;

/// The bytes that are kept track of together.
pub(crate) const GRANULE: usize = 8;

/// The part of an access that lies in one granule.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    /// The granule's address.
    pub(crate) start: usize,
    /// A bit for each byte.
    pub(crate) bytes: u8,
}

impl Part {
    /// The only part of an aligned access of up to eight bytes.
    #[inline]
    pub(crate) fn aligned(address: usize, size: usize) -> Self {
        Self {
            start: address / GRANULE * GRANULE,
            bytes: (((1_u16 << size) - 1) << (address % GRANULE)) as u8,
        }
    }

    pub(crate) fn is_whole(self) -> bool {
        self.bytes == u8::MAX
    }
}

#[inline]
pub(crate) fn parts(address: usize, size: usize) -> impl Iterator<Item = Part> {
    let end = address.saturating_add(size);
    let starts = (address / GRANULE * GRANULE..end).step_by(GRANULE);
    starts.filter(move |_| size > 0).map(move |start| {
        let (from, to) = (address.saturating_sub(start), (end - start).min(GRANULE));
        let bytes = ((1_u16 << to) - (1 << from)) as u8;
        Part { start, bytes }
    })
}

#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(crate) timestamp: Timestamp,
    pub(crate) site: Site,
    pub(crate) bytes: u8,
    pub(crate) writes: bool,
    pub(crate) is_atomic: bool,
    /// It counts as atomic, and is no race.
    pub(crate) is_volatile: bool,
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

    pub(crate) fn verb(&self) -> &'static str {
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
pub(crate) struct Placed {
    pub(crate) word: WordId,
    pub(crate) bytes: u8,
    /// What they held before that.
    pub(crate) initial: u64,
}

/// A granule, by its place among those that the run has accessed.
#[derive(Clone, Copy)]
pub(crate) struct GranuleId(pub(crate) u32);

#[derive(Default)]
pub(crate) struct Granule {
    marks: Vec<Mark>,
    pub(crate) words: Vec<Placed>,
}

impl Granule {
    /// Notes an access, unless it races with the one that is returned.
    #[inline]
    pub(crate) fn mark(&mut self, new: Mark, view: View<'_>) -> Result<(), Mark> {
        if let Some(rival) = self
            .marks
            .iter()
            .find(|old| new.conflicts(old) && !view.covers(old.timestamp))
        {
            return Err(*rival);
        }
        self.marks
            .retain(|old| !(new.subsumes(old) && view.covers(old.timestamp)));
        self.marks.push(new);
        Ok(())
    }

    /// The site of a plain write that is unordered with a volatile read, if `new` is one of the two.
    #[inline]
    pub(crate) fn seqlock_write(&self, new: Mark, view: View<'_>) -> Option<Site> {
        if !new.writes && !new.is_volatile {
            return None;
        }
        let is_pair = |write: &Mark, read: &Mark| {
            write.writes && !write.is_atomic && read.is_volatile && !read.writes
        };
        let mut unordered = self
            .marks
            .iter()
            .filter(|old| old.bytes & new.bytes != 0 && !view.covers(old.timestamp));
        unordered.find_map(|old| {
            is_pair(old, &new)
                .then_some(old.site)
                .or(is_pair(&new, old).then_some(new.site))
        })
    }

    /// The atomics that overlap `part`.
    #[inline]
    pub(crate) fn words_in(&self, part: Part) -> impl Iterator<Item = &Placed> {
        (self.words.iter()).filter(move |placed| placed.bytes & part.bytes != 0)
    }

    /// Takes out one of those.
    pub(crate) fn take_word_in(&mut self, part: Part) -> Option<Placed> {
        let overlaps = |placed: &Placed| placed.bytes & part.bytes != 0;
        Some(self.words.remove(self.words.iter().position(overlaps)?))
    }

    pub(crate) fn forget_marks(&mut self) {
        self.marks.clear();
    }
}

/// The granules that share an entry of the index.
const PAGE: usize = 32;

#[derive(Default)]
pub(crate) struct Shadow {
    /// Where each page's slots start. The last that was looked up is kept at hand.
    index: FxHashMap<usize, usize>,
    last: Option<(usize, usize)>,
    /// For each granule of those pages, one more than its place in `granules`, or 0.
    slots: Vec<u32>,
    /// Those from `used` on are left over from earlier runs.
    granules: Vec<Granule>,
    used: usize,
}

impl Shadow {
    pub(crate) fn clear(&mut self) {
        self.index.clear();
        self.slots.clear();
        (self.last, self.used) = (None, 0);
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
    pub(crate) fn get(&mut self, start: usize) -> Option<GranuleId> {
        let slot = self.slot(start);
        self.slots[slot].checked_sub(1).map(GranuleId)
    }

    #[inline]
    pub(crate) fn entry(&mut self, start: usize) -> GranuleId {
        let slot = self.slot(start);
        if self.slots[slot] == 0 {
            match self.granules.get_mut(self.used) {
                Some(old) => {
                    old.marks.clear();
                    old.words.clear();
                }
                None => self.granules.push(Granule::default()),
            }
            self.used += 1;
            self.slots[slot] = self.used as u32;
        }
        GranuleId(self.slots[slot] - 1)
    }
}

impl Index<GranuleId> for Shadow {
    type Output = Granule;

    #[inline]
    fn index(&self, id: GranuleId) -> &Granule {
        &self.granules[id.0 as usize]
    }
}

impl IndexMut<GranuleId> for Shadow {
    #[inline]
    fn index_mut(&mut self, id: GranuleId) -> &mut Granule {
        &mut self.granules[id.0 as usize]
    }
}
