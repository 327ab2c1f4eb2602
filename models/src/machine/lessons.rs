//! What earlier runs of a search have shown about volatile accesses and versions.

use rustc_hash::FxHashMap;

use super::shadow::GRANULE;
use super::site::Site;

#[derive(Default)]
pub(crate) struct Lessons {
    /// The accesses that count as volatile although their calls do not say so. Most are
    /// plain writes that race with volatile reads, as in a seqlock.
    sites: Vec<usize>,
    /// By granule: where its volatile accesses have been split, with a bit for each byte that starts a part.
    cuts: FxHashMap<usize, u16>,
    /// A word has been declared to have a version, and is not used as one.
    pub(super) versions_matter: bool,
    /// The run has gone by less than is known now.
    pub(crate) is_news: bool,
}

impl Lessons {
    /// Whether the access at `site` is one of those.
    #[inline]
    pub(crate) fn is_volatile(&self, site: Site) -> bool {
        self.sites.contains(&site.key())
    }

    pub(crate) fn learn_volatile(&mut self, site: Site) {
        if !self.is_volatile(site) {
            self.sites.push(site.key());
            self.is_news = true;
        }
    }

    /// The size, up to `most`, of the part that starts at `address`. All accesses must split the same bytes alike.
    pub(crate) fn part_at(&mut self, address: usize, most: usize) -> usize {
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
        self.is_news |= own(size) & !(*cuts | ends) != 0;
        *cuts |= own(size);
        size
    }
}
