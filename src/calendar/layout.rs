//! How one table maps keys to virtual buckets, and those to physical ones.

use super::key::{Key, scramble};

/// The number of a virtual bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Index(pub(super) i64);

impl Index {
    /// A bucket after that of every key.
    pub(super) const LAST: Self = Self(i64::MAX);

    /// From here on every `f64` is a whole number.
    const WHOLE: f64 = (1_u64 << 53) as f64;

    /// The bucket that lies `buckets` widths from the origin.
    #[inline]
    fn at(buckets: f64) -> Self {
        if buckets.abs() >= Self::WHOLE {
            Self::far(buckets)
        } else {
            Self(buckets as i64)
        }
    }

    /// Gives the floats beyond [`Self::WHOLE`] consecutive numbers. There are under 2⁶²
    /// of each sign, so all stay apart, where a cast would put most in one bucket.
    #[cold]
    fn far(buckets: f64) -> Self {
        let beyond = buckets.abs().to_bits() - Self::WHOLE.to_bits();
        let distance = Self::WHOLE as i64 + beyond.cast_signed();
        Self(if buckets < 0.0 { -distance } else { distance })
    }

    /// The bucket `distance` further on, if there is one.
    #[inline]
    pub(super) fn ahead(self, distance: i64) -> Option<Self> {
        self.0.checked_add(distance).map(Self)
    }
}

/// A table's length and bucket width. Every layout is correct; they differ in speed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout<K> {
    /// A finite key in bucket zero. Without one, every key is there.
    origin: Option<K>,
    /// Buckets per unit of key; finite and not negative. At zero every key has index zero,
    /// even an infinite one, as NaN casts to zero.
    scale: f64,
    /// The logarithm of the number of physical buckets.
    order: u32,
}

impl<K: Key> Layout<K> {
    /// Rounds `length` down to a power of two, and allows `width` to be infinite.
    pub(super) fn new(origin: Option<K>, width: f64, length: usize) -> Self {
        debug_assert!(origin.is_none_or(|key| key.veriq_offset_from(key) == 0.0) && width >= 0.0);
        Self {
            origin,
            // The span from 0.0 to -0.0 is -0.0, and a negative scale would reverse the order.
            scale: width.abs().recip().min(f64::MAX),
            order: length.ilog2(),
        }
    }

    #[inline]
    pub(super) fn length(&self) -> usize {
        1 << self.order
    }

    pub(super) fn width(&self) -> f64 {
        self.scale.recip()
    }

    /// The virtual bucket of `key` (line E8). It never falls as the key grows,
    /// since each step rounds monotonically.
    #[inline]
    pub(super) fn index(&self, key: K) -> Index {
        let offset = self.origin.map(|origin| key.veriq_offset_from(origin));
        Index::at(offset.unwrap_or(0.0) * self.scale)
    }

    /// The physical bucket of `index` (line E9). Each year starts at a bucket of
    /// its own, so that keys a whole number of years apart do not pile up.
    #[inline]
    pub(super) fn slot(&self, index: Index) -> usize {
        let day = index.0.cast_unsigned();
        let new_year = scramble(day >> self.order) >> 32;
        day.wrapping_add(new_year) as usize & (self.length() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_rise_across_the_whole_range_of_floats() {
        let edge = Index::WHOLE;
        let (below, above) = (edge.next_down(), edge.next_up());
        let rising = [
            1.0,
            below,
            edge,
            above,
            1e19,
            1e300,
            f64::MAX,
            f64::INFINITY,
        ];
        let negated = rising.into_iter().rev().map(|buckets| -buckets);
        let indices = negated.chain([0.0]).chain(rising).map(Index::at);
        assert!(indices.chain([Index::LAST]).is_sorted_by(|a, b| a < b));
    }
}
