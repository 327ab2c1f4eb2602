//! Relations on a run's concurrent operations, as matrices of bits.

use smallvec::SmallVec;

use veriq_core::Digest;

/// A set of operations.
pub(super) type Set = u128;
/// Where an operation starts and ends.
type Interval = (usize, usize);
/// An operation, and one that it precedes.
type Pair = (usize, usize);

pub(super) const MOST_OPERATIONS: usize = Set::BITS as usize;

pub(super) fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

/// For each operation, those that it is related to.
#[derive(Clone)]
pub(super) struct Relation(SmallVec<[Set; 8]>);

impl Relation {
    pub(super) fn empty(size: usize) -> Self {
        Self(SmallVec::from_elem(0, size))
    }

    pub(super) fn holds(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    pub(super) fn set(&mut self, from: usize, to: usize, holds: bool) {
        self.0[from] |= Set::from(holds) << to;
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.0.iter().enumerate()).flat_map(|(from, &row)| members(row).map(move |to| (from, to)))
    }

    pub(super) fn meets(&self, other: &Self) -> bool {
        self.0
            .iter()
            .zip(&other.0)
            .any(|(own, other)| own & other != 0)
    }

    pub(super) fn hash(&self, digest: Digest) -> Digest {
        self.0.iter().fold(digest, |digest, &row| digest.then(row))
    }

    /// This transitive relation with one more pair, and all that follow from it.
    pub(super) fn with(&self, from: usize, to: usize) -> Self {
        let later = self.0[to] | 1 << to;
        let row = |(own, &row): (usize, &Set)| match own == from || self.holds(own, from) {
            true => row | later,
            false => row,
        };
        Self(self.0.iter().enumerate().map(row).collect())
    }

    /// Whether steps of this relation and of `other`, in turn, can lead back to their start.
    pub(super) fn cycles_with(&self, other: &Self) -> bool {
        let compose = |&row: &Set| members(row).fold(0, |all, middle| all | other.0[middle]);
        let steps: SmallVec<[Set; 8]> = self.0.iter().map(compose).collect();
        let mut left = (0..steps.len()).fold(0, |all: Set, own| all | 1 << own);
        while let Some(end) = members(left).find(|&own| steps[own] & left == 0) {
            left &= !(1 << end);
        }
        left != 0
    }

    /// For this strict order, intervals `(start, end)` that do not overlap exactly where it
    /// holds. Where there are none, it returns two pairs, of which any total order that
    /// extends it has at least one (Fishburn, J. Math. Psychology 7, 1970).
    pub(super) fn intervals(&self) -> Result<Vec<Interval>, [Pair; 2]> {
        for (one, &mine) in self.0.iter().enumerate() {
            for (other, &theirs) in self.0.iter().enumerate() {
                if let Some((own, foreign)) =
                    members(mine & !theirs).zip(members(theirs & !mine)).next()
                {
                    return Err([(one, foreign), (other, own)]);
                }
            }
        }
        let mut levels = self.0.to_vec();
        levels.sort_by_key(|level| std::cmp::Reverse(level.count_ones()));
        levels.dedup();
        let interval = |(own, row): (usize, &Set)| {
            let passed = levels.iter().filter(|&level| level >> own & 1 == 1).count();
            let level = levels.iter().take_while(|&level| level != row).count();
            (2 * passed, 2 * level + 1)
        };
        Ok(self.0.iter().enumerate().map(interval).collect())
    }
}
