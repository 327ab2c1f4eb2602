//! The 128-bit hashes that identify states.

use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::ops::{BitXor, BitXorAssign};

use serde::{Deserialize, Serialize};

/// A 128-bit hash of a sequence. Digests combine with `^` into the hash of a set.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Digest {
    low: u64,
    high: u64,
}

impl Digest {
    #[inline]
    pub fn of(value: u128) -> Self {
        Self::default().then(value)
    }

    pub fn of_value(value: &impl Hash) -> Self {
        let mut digest = Self::of(u128::MAX);
        value.hash(&mut digest);
        digest
    }

    /// The digest of some others in any order. Unlike with `^`, two equal ones do not cancel.
    pub(crate) fn of_multiset(digests: impl Iterator<Item = Self>) -> Self {
        Self::of(digests.map(Self::bits).fold(0, u128::wrapping_add))
    }

    /// The digest of this sequence followed by `value`. Every stage is a
    /// bijection, so sequences that differ in one place never collide.
    #[must_use]
    #[inline]
    pub fn then(self, value: u128) -> Self {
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

    #[inline]
    pub fn bits(self) -> u128 {
        u128::from(self.high) << 64 | u128::from(self.low)
    }
}

impl Hasher for Digest {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(size_of::<u64>()) {
            let mut word = [0; size_of::<u64>()];
            word[..chunk.len()].copy_from_slice(chunk);
            *self = self.then((chunk.len() as u128) << 64 | u128::from(u64::from_le_bytes(word)));
        }
    }

    fn finish(&self) -> u64 {
        self.low
    }
}

impl BitXor for Digest {
    type Output = Self;

    #[inline]
    fn bitxor(self, other: Self) -> Self {
        Self {
            low: self.low ^ other.low,
            high: self.high ^ other.high,
        }
    }
}

impl BitXorAssign for Digest {
    #[inline]
    fn bitxor_assign(&mut self, other: Self) {
        *self = *self ^ other;
    }
}

/// Lets a hash table use a digest as it is.
#[derive(Default)]
pub struct Premixed(u64);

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

pub type DigestMap<V> = std::collections::HashMap<Digest, V, BuildHasherDefault<Premixed>>;
pub type DigestSet = std::collections::HashSet<Digest, BuildHasherDefault<Premixed>>;
