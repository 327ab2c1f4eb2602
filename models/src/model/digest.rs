//! The 128-bit hashes that identify states, and the footprints that tell
//! whether two steps commute.

use std::hash::{BuildHasherDefault, Hasher};
use std::ops::{BitOrAssign, BitXor, BitXorAssign};

/// A 128-bit hash of a sequence. Digests combine with `^` into the hash of a set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Digest {
    low: u64,
    high: u64,
}

impl Digest {
    pub(crate) fn of(value: u128) -> Self {
        Self::default().then(value)
    }

    /// The digest of this sequence followed by `value`. Every stage is a
    /// bijection, so sequences that differ in one place never collide.
    #[must_use]
    pub(crate) fn then(self, value: u128) -> Self {
        const ODD: [u128; 2] = [
            0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835,
            0xda94_2042_e4dd_58b5_2360_ed05_1fc6_5da5,
        ];
        let mut bits = (self.bits() ^ value).wrapping_add(ODD[1]);
        for odd in ODD {
            bits = (bits ^ bits >> 64).wrapping_mul(odd);
        }
        bits ^= bits >> 64;
        Self {
            low: bits as u64,
            high: (bits >> 64) as u64,
        }
    }

    pub(crate) fn bits(self) -> u128 {
        u128::from(self.high) << 64 | u128::from(self.low)
    }
}

impl BitXor for Digest {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self {
            low: self.low ^ other.low,
            high: self.high ^ other.high,
        }
    }
}

impl BitXorAssign for Digest {
    fn bitxor_assign(&mut self, other: Self) {
        *self = *self ^ other;
    }
}

/// Lets a hash table use a digest as it is.
#[derive(Default)]
pub(crate) struct Premixed(u64);

impl Hasher for Premixed {
    fn write(&mut self, _: &[u8]) {
        unreachable!("a digest is hashed as two words");
    }

    fn write_u64(&mut self, word: u64) {
        self.0 ^= word;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) type DigestMap<V> = std::collections::HashMap<Digest, V, BuildHasherDefault<Premixed>>;
pub(crate) type DigestSet = std::collections::HashSet<Digest, BuildHasherDefault<Premixed>>;

/// The name of a word, cell or object: who made it, and how many they had made
/// before. Unlike an address, it does not depend on the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub(crate) maker: u16,
    pub(crate) number: u32,
}

impl Name {
    pub(crate) fn bits(self) -> u64 {
        u64::from(self.maker) << 32 | u64::from(self.number)
    }
}

/// Something that steps can conflict over.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Resource {
    /// Calls are on its left and returns on its right.
    Clock,
    /// Pins and unpins are on its left and retirements on its right.
    Epochs,
    /// The one stop that a progress check may make.
    Stop,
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
            Self::Thread(thread) => 3 + thread as u32 % 9,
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
    pub(crate) const EVERYTHING: Self = Self {
        left: !0,
        right: !0,
    };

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
