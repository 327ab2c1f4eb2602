//! What a step touched, which tells whether two steps commute.

use std::ops::BitOrAssign;

use super::actor::Name;

/// Something that steps can conflict over.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Resource {
    /// Calls are on its left and returns on its right.
    Clock,
    /// Pins and unpins are on its left and retirements on its right.
    Epochs,
    /// The one stop that a progress check may make.
    Stop,
    /// Releases and unpins are on its left, and an allocation that may reuse an address on both sides.
    Allocator,
    Thread(usize),
    Memory(Name),
}

impl Resource {
    /// Resources may share a bit. That makes a conflict where there is none,
    /// which costs time and loses nothing.
    fn bit(self) -> u128 {
        1 << match self {
            Self::Clock => 0,
            Self::Epochs => 1,
            Self::Stop => 2,
            Self::Allocator => 3,
            Self::Thread(thread) => 4 + thread as u32 % 8,
            Self::Memory(name) => 12 + (name.number + 47 * u32::from(name.maker)) % 116,
        }
    }
}

/// What a step touched. Two steps conflict when one is on a resource's left and
/// the other on its right. A read is on the left, and a write on both sides.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    left: u128,
    right: u128,
}

impl Footprint {
    pub(crate) fn left(resource: Resource) -> Self {
        Self {
            left: resource.bit(),
            right: 0,
        }
    }

    pub(crate) fn right(resource: Resource) -> Self {
        Self {
            left: 0,
            right: resource.bit(),
        }
    }

    pub(crate) fn both(resource: Resource) -> Self {
        let bit = resource.bit();
        Self {
            left: bit,
            right: bit,
        }
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self {
            left: self.left & !other.left,
            right: self.right & !other.right,
        }
    }

    pub(crate) fn conflicts(self, other: Self) -> bool {
        self.left & other.right | self.right & other.left != 0
    }
}

impl BitOrAssign for Footprint {
    fn bitor_assign(&mut self, other: Self) {
        self.left |= other.left;
        self.right |= other.right;
    }
}
