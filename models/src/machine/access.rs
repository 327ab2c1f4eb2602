//! Atomic accesses, and the values that they carry.

use veriq::atomics::Ordering;

use super::site::Site;

/// An atomic location, by its place among those that the run has made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WordId(pub(crate) u32);

#[derive(Clone, Copy)]
pub(crate) struct Value {
    /// The integer, or the pointer's schedule-independent name.
    pub(super) bits: u128,
    /// Null for an integer.
    pub(super) pointer: *mut (),
}

impl Value {
    pub(super) fn integer(bits: u128) -> Self {
        Self {
            bits,
            pointer: std::ptr::null_mut(),
        }
    }

    /// What the program compares: the integer or the address.
    pub(super) fn raw(self) -> u128 {
        match self.pointer.addr() {
            0 => self.bits,
            address => address as u128,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Load,
    Store,
    Update,
    CompareExchange,
}

#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub(crate) word: WordId,
    pub(crate) kind: Kind,
    pub(crate) site: Site,
    /// The ordering if it writes.
    pub(crate) writing: Ordering,
    /// The ordering if it only reads.
    pub(crate) reading: Ordering,
    /// The integer or address that a CAS expects.
    pub(crate) expected: u128,
    /// It is a CAS that may fail spuriously.
    pub(crate) weak: bool,
}

impl Access {
    /// Whether it writes when it finds `value`, unless it fails spuriously.
    #[inline]
    pub(super) fn writes_over(&self, value: Value) -> bool {
        match self.kind {
            Kind::Load => false,
            Kind::Store | Kind::Update => true,
            Kind::CompareExchange => value.raw() == self.expected,
        }
    }

    #[inline]
    pub(super) fn ordering(&self, writes: bool) -> Ordering {
        if writes { self.writing } else { self.reading }
    }
}

pub(super) fn acquires(order: Ordering) -> bool {
    !matches!(order, Ordering::Relaxed | Ordering::Release)
}

pub(super) fn releases(order: Ordering) -> bool {
    !matches!(order, Ordering::Relaxed | Ordering::Acquire)
}
