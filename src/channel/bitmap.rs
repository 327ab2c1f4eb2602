//! A set of small numbers, from which one can be claimed in a few steps.

use crossbeam_utils::CachePadded;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::sized;
use crate::atomics::{AtomicU64, Atomics};

/// A tree of words. A bit of a leaf stands for a number, and a bit of any other word says
/// that the word below it is not zero. Up to 64 numbers need one word, and 2²⁰ four levels.
///
/// Each number has an owner, who alone inserts and removes it. An inner bit is wrong only while
/// some owner is inside one of those calls, or has had its number claimed and has not made one since.
pub(super) struct Bitmap<A: Atomics> {
    root: CachePadded<AtomicU64<A>>,
    /// The levels below the root, with the leaves first.
    lower: Box<[Box<[AtomicU64<A>]>]>,
}

impl<A: Atomics> Bitmap<A> {
    /// An empty set of numbers below `limit`.
    pub(super) fn new(limit: usize) -> Self {
        let words_for = |bits: &usize| Some(bits.div_ceil(Self::width()));
        let lengths = std::iter::successors(words_for(&limit), words_for);
        let lower = lengths.take_while(|&words| words > 1);
        Self {
            root: AtomicU64::new(0).into(),
            lower: lower.map(AtomicU64::zeroed).collect(),
        }
    }

    pub(super) fn insert(&self, number: usize) {
        self.write(0, number, true);
        self.correct_above(number);
    }

    /// Takes `number` out, whether or not it has been claimed.
    pub(super) fn remove(&self, number: usize) {
        self.write(0, number, false);
        self.correct_above(number);
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.root.load(SeqCst) == 0
    }

    /// Tries once to take out a number, with one load for each level and one write. It fails if
    /// another thread takes that number out first, or if it follows a wrong inner bit.
    pub(super) fn claim(&self) -> Option<usize> {
        let mut position = 0;
        for level in (0..=self.lower.len()).rev() {
            let bits = self.word(level, position).load(SeqCst);
            if bits == 0 {
                return None;
            }
            position = position * Self::width() + bits.trailing_zeros() as usize;
        }
        self.write(0, position, false).then_some(position)
    }

    /// Brings the inner bits on the path from `number` to the root up to date.
    fn correct_above(&self, number: usize) {
        let mut position = number;
        for level in 0..self.lower.len() {
            position /= Self::width();
            let is_occupied = || self.word(level, position).load(SeqCst) != 0;
            // Our write may land after a newer one, so we look again after it.
            let mut seen = is_occupied();
            loop {
                self.write(level + 1, position, seen);
                if is_occupied() == seen {
                    break;
                }
                seen = !seen;
            }
        }
    }

    /// Sets or clears the bit at `position` in `level`, and returns what it was.
    fn write(&self, level: usize, position: usize, value: bool) -> bool {
        let word = self.word(level, position / Self::width());
        let bit = 1 << (position % Self::width());
        let before = match value {
            true => word.fetch_or(bit, SeqCst),
            false => word.fetch_and(!bit, SeqCst),
        };
        before & bit != 0
    }

    fn word(&self, level: usize, index: usize) -> &AtomicU64<A> {
        let words = self.lower.get(level);
        words.map_or(&self.root, |words| &words[index])
    }

    /// How many bits of a word are used.
    fn width() -> usize {
        sized::<A, _>(u64::BITS as usize, 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::atomics::Std;

    #[test]
    fn numbers_on_every_level_are_claimed_once_and_lowest_first() {
        for limit in [1, 64, 65, 4096, 4097, 1 << 20] {
            let set = Bitmap::<Std>::new(limit);
            let mut numbers = vec![0, limit / 3, limit / 2, limit - 1];
            numbers.dedup();
            numbers.iter().for_each(|&number| set.insert(number));
            for number in numbers {
                assert_eq!(set.claim(), Some(number));
                set.remove(number);
            }
            assert!(set.is_empty() && set.claim().is_none());
        }
    }
}
