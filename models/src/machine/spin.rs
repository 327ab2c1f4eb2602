//! Recognises a thread that keeps reading the same values.

use super::access::WordId;
use super::site::Site;

/// The most steps that one turn of a recognised loop may have.
pub(super) const LONGEST_TURN: usize = 32;

/// A step that changed nothing.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Observation {
    pub(super) site: Site,
    pub(super) word: WordId,
    pub(super) value: u128,
}

/// A step that keeps coming back, whatever the thread writes in between. It changes nothing, or follows a yield.
#[derive(Default)]
pub(super) struct Refrain {
    pub(super) observation: Option<Observation>,
    pub(super) times: u32,
    /// If it follows a yield: how many changes other threads had made when it last came.
    pub(super) news: Option<u64>,
    /// The steps since it last came.
    age: usize,
    pub(super) has_yielded: bool,
}

impl Refrain {
    /// `news` counts the changes that other threads have made.
    #[inline]
    pub(super) fn see(&mut self, new: Observation, changes: bool, news: u64) {
        self.age += 1;
        let news = std::mem::take(&mut self.has_yielded).then_some(news);
        match self.observation {
            _ if changes && news.is_none() => {}
            Some(old) if old == new => {
                (self.times, self.age, self.news) = (self.times + 1, 0, news)
            }
            Some(old) if old.site != new.site && self.age <= LONGEST_TURN && news.is_none() => {}
            _ => {
                *self = Self {
                    observation: Some(new),
                    times: 1,
                    news,
                    ..Self::default()
                }
            }
        }
    }
}

/// One thread's steps since it last changed memory.
#[derive(Default)]
pub(super) struct Spin {
    quiet: Vec<Observation>,
    /// The length of the turn that `quiet` ends in, or 0.
    period: usize,
    /// How many steps in a row have equalled the step one period earlier.
    echoes: usize,
}

impl Spin {
    pub(super) fn reset(&mut self) {
        self.quiet.clear();
        (self.period, self.echoes) = (0, 0);
    }

    pub(super) fn see(&mut self, observation: Observation) {
        if self.period > 0 && self.quiet[self.quiet.len() - self.period] == observation {
            self.echoes += 1;
        } else {
            let back = self
                .quiet
                .iter()
                .rev()
                .take(LONGEST_TURN)
                .position(|old| *old == observation);
            (self.period, self.echoes) = back.map_or((0, 0), |back| (back + 1, 1));
        }
        if self.quiet.len() == 4 * LONGEST_TURN {
            self.quiet.drain(..3 * LONGEST_TURN);
        }
        self.quiet.push(observation);
    }

    /// Whether the last `turns` turns were all the same.
    pub(super) fn has_turned(&self, turns: usize) -> bool {
        self.period > 0 && self.echoes >= (turns - 1) * self.period
    }

    /// Whether `observation` only continues a loop that has been seen often enough.
    pub(super) fn would_repeat(&self, observation: Observation) -> bool {
        self.has_turned(4) && self.turn()[0] == observation
    }

    /// The steps from the last one at `site` on `word`.
    pub(super) fn since(&self, site: Site, word: WordId) -> Option<&[Observation]> {
        let mut recent = self.quiet.iter().rev().take(LONGEST_TURN);
        let back = recent.position(|old| old.word == word && old.site == site)?;
        Some(&self.quiet[self.quiet.len() - 1 - back..])
    }

    /// The last turn.
    pub(super) fn turn(&self) -> &[Observation] {
        &self.quiet[self.quiet.len() - self.period..]
    }
}
