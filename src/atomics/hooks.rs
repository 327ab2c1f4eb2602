//! Hooks for the checkers. All of them compile to nothing on [`Std`](super::Std).
//! Shared with `veriq-models`; not a stable interface.

use std::hash::Hash;

use super::Atomics;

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
