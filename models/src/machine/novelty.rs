//! Notices the operations of a long run that do something new, as at the end of a segment or a lap.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::site::Site;

/// A deed that comes back within this many operations is routine.
const ROUTINE: usize = 4;
/// The least value at which a counter can wrap.
const FIRST_WRAP: u128 = 255;

/// An operation, counted from 0, that has done something for the first or the second time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Novelty {
    pub(crate) is_second: bool,
    pub(crate) operation: usize,
}

/// What happens at a site.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Deed {
    Reach,
    WriteAnew,
    WriteAgain,
    Wrap,
}

/// Something that can be written to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Word(u32),
    Cell(u32),
    Address(usize),
}

#[derive(Default)]
struct Log {
    /// How many operations have started.
    calls: usize,
    written: FxHashSet<Target>,
    /// The operation that did it first, until another does.
    deeds: FxHashMap<(usize, Deed), Option<usize>>,
    found: Vec<Novelty>,
}

/// It does nothing unless it is switched on.
#[derive(Default)]
pub(crate) struct Novelties(Option<Log>);

impl Log {
    fn note(&mut self, site: Site, deed: Deed) {
        let Some(operation) = self.calls.checked_sub(1) else {
            return;
        };
        let first = self
            .deeds
            .entry((site.key(), deed))
            .or_insert(Some(operation));
        let is_second = match *first {
            Some(own) if own == operation => false,
            Some(earlier) => {
                *first = None;
                if operation - earlier <= ROUTINE {
                    return;
                }
                true
            }
            None => return,
        };
        self.found.push(Novelty {
            is_second,
            operation,
        });
    }
}

impl Novelties {
    pub(super) fn reset(&mut self, is_on: bool) {
        self.0 = is_on.then(Log::default);
    }

    #[inline]
    pub(super) fn call(&mut self) {
        if let Some(log) = &mut self.0 {
            log.calls += 1;
        }
    }

    /// The code at `site` runs, and perhaps writes.
    #[inline]
    pub(super) fn reach(&mut self, site: Site, written: Option<Target>) {
        if let Some(log) = &mut self.0 {
            let deed = match written.map(|target| log.written.insert(target)) {
                None => Deed::Reach,
                Some(true) => Deed::WriteAnew,
                Some(false) => Deed::WriteAgain,
            };
            log.note(site, deed);
        }
    }

    /// It changes an atomic's value.
    #[inline]
    pub(super) fn change(&mut self, site: Site, old: u128, new: u128) {
        if let Some(log) = &mut self.0
            && new < old / 2
            && old >= FIRST_WRAP
            && old.wrapping_add(1).is_power_of_two()
        {
            log.note(site, Deed::Wrap);
        }
    }

    /// First times before second times, each in the order of the run.
    pub(crate) fn take(&mut self) -> Vec<Novelty> {
        let mut found = self.0.take().unwrap_or_default().found;
        found.sort_unstable();
        found.dedup();
        found
    }
}
