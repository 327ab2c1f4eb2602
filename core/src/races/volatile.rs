//! What earlier runs of a search have shown about volatile accesses.

use rustc_hash::FxHashMap;

use super::shadow::GRANULE;
use crate::site::Site;

#[derive(Default)]
pub struct VolatileSites {
    /// The accesses that count as volatile although their calls do not say so. Most are
    /// plain writes that race with volatile reads, as in a seqlock.
    sites: Vec<usize>,
    /// By granule: where its volatile accesses have been split, with a bit for each byte that starts a part.
    cuts: FxHashMap<usize, u16>,
    /// An access in this run was later found to be volatile, or to need splitting, so the search must start again.
    pub(crate) needs_restart: bool,
}

impl VolatileSites {
    #[inline]
    pub fn contains(&self, site: Site) -> bool {
        self.sites.contains(&site.key())
    }

    pub fn insert(&mut self, site: Site) {
        if !self.contains(site) {
            self.sites.push(site.key());
            self.needs_restart = true;
        }
    }

    /// The size, up to `most`, of the part that starts at `address`. All accesses must split the same bytes alike.
    pub fn part_at(&mut self, address: usize, most: usize) -> usize {
        let offset = address % GRANULE;
        let inside = |size: usize| ((1_u16 << size) - 2) << offset;
        let own = |size: usize| 1 << offset | 1 << (offset + size);
        let cuts = self.cuts.entry(address - offset).or_insert(own(most));
        let sizes = [8, 4, 2].into_iter();
        let size = sizes
            .filter(|&size| size <= most)
            .find(|&size| *cuts & inside(size) == 0)
            .unwrap_or(1);
        let ends = 1 | 1 << GRANULE;
        self.needs_restart |= own(size) & !(*cuts | ends) != 0;
        *cuts |= own(size);
        size
    }
}
