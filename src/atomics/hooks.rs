//! Hooks for the checkers. All of them compile to nothing on [`Std`](super::Std).
//! Shared with `veriq-models`; not a stable interface.

use std::hash::Hash;

use super::{AtomicU64, Atomics};

/// A known mistake that a model can switch on, named as in `subject/fault`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault(pub &'static str);

impl Fault {
    /// Whether this run is of the variant with this mistake.
    #[inline(always)]
    pub fn planted<A: Atomics>(self) -> bool {
        A::raw_planted(self)
    }
}

/// A rare path. Models count its hits, so that a test can show that it ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Probe(pub &'static str);

impl Probe {
    /// Counts one hit.
    #[inline(always)]
    pub fn hit<A: Atomics>(self) {
        A::raw_hit(self);
    }
}

/// Picks a size or threshold: `miniature` while a model explores schedules, so
/// that short scenarios cross it, and `shipped` otherwise.
#[inline(always)]
pub fn sized<A: Atomics, T>(shipped: T, miniature: T) -> T {
    if A::raw_miniature() {
        miniature
    } else {
        shipped
    }
}

/// Runs an invariant's assertions while a model explores schedules.
///
/// No other thread runs meanwhile. Loads see the latest values and are no
/// steps, and freed objects are still readable. `check` must not write.
#[inline(always)]
pub fn inspect<A: Atomics>(check: impl FnOnce()) {
    A::raw_inspect(check);
}

/// Runs `steps`, of which the thread keeps nothing but the result. A model then takes runs
/// that differ only in what those steps read for the same.
///
/// The bound `Fn` keeps safe code from leaving anything else behind. Nor may `steps` do so through
/// a raw pointer or one of std's cells. The result's hash must cover all of it, and no address
/// that is not from [`Atomics::alloc`].
#[inline(always)]
pub fn summarised<A: Atomics, R: Hash>(steps: impl Fn() -> R) -> R {
    A::raw_summarised(&mut (), |()| steps())
}

/// As [`summarised`], for steps that also change `state`. Its hash must cover all that they can change.
#[inline(always)]
pub fn summarised_on<A: Atomics, S: Hash, R: Hash>(
    state: &mut S,
    steps: impl Fn(&mut S) -> R,
) -> R {
    A::raw_summarised(state, steps)
}

/// Says of a new word that its bits in the mask `version` only make a CAS fail if the word has been
/// written since it was read. A model then takes runs that differ only in those bits for the same.
///
/// The model checks that each write is a [`linked`] CAS that adds one to the version, and that the mask
/// has the 32 highest bits at least. If not, it drops this reduction and all summaries.
/// It cannot check that nothing else depends on the version.
#[inline(always)]
pub fn versioned<A: Atomics>(word: &AtomicU64<A>, version: u64) {
    A::raw_versioned(&word.0, version);
}

/// Runs `steps`, which load `word` once and then try CASes on it, each on what was found last.
///
/// If the word is [`versioned`], they may use no other bits of what they find in it than the version,
/// and leave even that out of the hash of a [`summarised`] result. Before a CAS they may only load, from no
/// object of [`Atomics::alloc`], and nothing but its new value may depend on those loads:
/// once the CAS is bound to fail, a model does not interleave them. Links do not nest.
#[inline(always)]
pub fn linked<A: Atomics, R>(word: &AtomicU64<A>, steps: impl FnOnce() -> R) -> R {
    A::raw_link(Some(&word.0));
    let result = steps();
    A::raw_link(None);
    result
}
