//! The orderings that an audit lists and weakens.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use veriq::atomics::Ordering;

use veriq_core::{Site, SourceLine};

/// The orderings above `Relaxed`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Strength {
    AcquireRelease,
    SeqCst,
}

/// Accesses with an ordering above `Relaxed`.
pub(crate) type OrderedSites = BTreeSet<(SourceLine, Strength)>;

/// What an audit asks of a search.
#[derive(Clone, Default)]
pub(crate) struct Audit {
    /// The site whose ordering is replaced: by `Relaxed`, or else `SeqCst` by acquire and release.
    pub(crate) weakened: Option<(SourceLine, Ordering)>,
    /// Those that threads have made so far, while no site is weakened.
    pub(crate) sites: OrderedSites,
}

impl Audit {
    /// The ordering that takes the place of `order` at `site`. `halved` is its weaker form, if it is `SeqCst`.
    #[inline]
    pub(super) fn apply(&mut self, site: Site, order: Ordering, halved: Ordering) -> Ordering {
        let Some(site) = site.source() else {
            return order;
        };
        let strength = match order {
            Ordering::Relaxed => return order,
            Ordering::SeqCst => Strength::SeqCst,
            _ => Strength::AcquireRelease,
        };
        if self.weakened.is_none() {
            self.sites.insert((site, strength));
        }
        match self.weakened {
            Some((at, Ordering::Relaxed)) if at == site => Ordering::Relaxed,
            Some((at, _)) if at == site && strength == Strength::SeqCst => halved,
            _ => order,
        }
    }
}
