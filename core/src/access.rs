//! Accesses to memory, and the values that they carry.

use std::sync::atomic::Ordering;

use crate::site::Site;

/// An atomic location, by its place among those that the run has made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct WordId(pub u32);

/// What kind of primitive a word holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Bool,
    Signed,
    Unsigned,
    Pointer,
}

/// A value as the program has it.
#[derive(Clone, Copy, Debug)]
pub enum Bits {
    Integer(u128),
    Pointer(*mut ()),
}

impl Bits {
    /// The integer or the address.
    #[inline]
    pub fn raw(self) -> u128 {
        match self {
            Self::Integer(bits) => bits,
            Self::Pointer(pointer) => pointer.addr() as u128,
        }
    }
}

/// A value as a word holds it.
#[derive(Clone, Copy)]
pub struct Value {
    /// The integer, or the pointer's schedule-independent name.
    pub(crate) bits: u128,
    /// Null for an integer.
    pub(crate) pointer: *mut (),
}

impl Value {
    pub(crate) fn integer(bits: u128) -> Self {
        Self {
            bits,
            pointer: std::ptr::null_mut(),
        }
    }

    #[inline]
    pub(crate) fn as_bits(self, shape: Shape) -> Bits {
        match shape {
            Shape::Pointer => Bits::Pointer(self.pointer),
            Shape::Bool | Shape::Signed | Shape::Unsigned => Bits::Integer(self.bits),
        }
    }

    /// What the program compares: the integer or the address.
    pub(crate) fn raw(self) -> u128 {
        match self.pointer.addr() {
            0 => self.bits,
            address => address as u128,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Load,
    Store,
    Update,
    CompareExchange,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub word: WordId,
    pub kind: Kind,
    pub site: Site,
    /// The ordering if it writes.
    pub writing: Ordering,
    /// The ordering if it only reads.
    pub reading: Ordering,
    /// The integer or address that a CAS expects.
    pub expected: u128,
    /// It is a CAS that may fail spuriously.
    pub weak: bool,
}

impl Access {
    /// Whether it writes when it finds `value`, unless it fails spuriously.
    #[inline]
    pub(crate) fn writes_over(&self, value: Value) -> bool {
        match self.kind {
            Kind::Load => false,
            Kind::Store | Kind::Update => true,
            Kind::CompareExchange => value.raw() == self.expected,
        }
    }

    #[inline]
    pub(crate) fn ordering(&self, writes: bool) -> Ordering {
        if writes { self.writing } else { self.reading }
    }
}

pub(crate) fn acquires(order: Ordering) -> bool {
    !matches!(order, Ordering::Relaxed | Ordering::Release)
}

pub(crate) fn releases(order: Ordering) -> bool {
    !matches!(order, Ordering::Relaxed | Ordering::Acquire)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Read,
    Write,
}

impl Mode {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }

    pub(crate) fn verb(self) -> &'static str {
        match self {
            Self::Read => "reads",
            Self::Write => "writes",
        }
    }
}

/// An access of compiled code that is not atomic.
#[derive(Clone, Copy)]
pub struct Plain {
    pub address: usize,
    pub size: usize,
    pub mode: Mode,
    pub site: Site,
    /// It is to the actor's own stack, which others seldom see.
    pub is_local: bool,
}
