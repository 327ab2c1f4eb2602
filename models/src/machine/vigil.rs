//! Recognises a back-off that polls one word from several places, and both writes and yields in between.

use super::access::WordId;
use super::spin::{LONGEST_TURN, Observation};

/// A thread keeps a vigil once it has found the same value so often.
pub(super) const LEAST_TIMES: u32 = 3;

/// A word in which a thread keeps finding the same value, on whichever line.
#[derive(Default)]
pub(crate) struct Vigil {
    pub(super) watched: Option<(WordId, u128)>,
    pub(crate) times: u32,
    /// How often it has come back to the word after both a write and a yield.
    pub(crate) rounds: u32,
    /// The steps since it last came.
    age: usize,
    has_written: bool,
    pub(super) has_yielded: bool,
}

impl Vigil {
    #[inline]
    pub(super) fn see(&mut self, new: Observation, changes: bool) {
        self.age += 1;
        let found = (!changes).then_some((new.word, new.value));
        let is_elsewhere = self.watched.is_some_and(|(word, _)| word != new.word);
        if found.is_some() && found == self.watched {
            (self.times, self.age) = (self.times + 1, 0);
            if self.has_written && self.has_yielded {
                self.rounds += 1;
                (self.has_written, self.has_yielded) = (false, false);
            }
        } else if is_elsewhere && self.age <= LONGEST_TURN && (changes || self.times > 1) {
            self.has_written |= changes;
        } else {
            *self = Self {
                watched: found,
                times: 1,
                ..Self::default()
            };
        }
    }
}
