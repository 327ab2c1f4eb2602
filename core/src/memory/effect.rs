//! An access as a weak memory takes it.

use std::sync::atomic::Ordering;

use crate::choice::Age;

/// A word that a thread has accessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LocationId(pub(super) u32);

/// What an access does, once the store that it finds is settled.
#[derive(Clone, Copy)]
pub struct Effect {
    pub location: LocationId,
    /// The age of the store that it reads, or that its own comes right after.
    pub age: Age,
    pub order: Ordering,
    pub reads: bool,
    pub writes: bool,
    /// It is a weak CAS that fails although it finds what it expects.
    pub spurious: bool,
}
