//! What an engine can ask about a thread that seems to wait.

use super::choice::Action;
use super::digest::Digest;
use super::footprint::{Footprint, Resource};
use super::site::Site;
use super::state::{Machine, Request};
use super::vigil::{LEAST_TIMES, Vigil};

/// After this many equal turns of a loop, a thread is suspected of waiting.
const SUSPECT_TURNS: usize = 3;

impl Machine {
    /// Whether `thread` has made this many equal turns of a loop that changes nothing.
    #[inline]
    pub(crate) fn has_turned(&self, thread: usize, turns: usize) -> bool {
        (self.actors.get(thread + 1)).is_some_and(|actor| actor.spin.has_turned(turns))
    }

    /// Whether the current actor may be about to become such a suspect.
    #[inline]
    pub(crate) fn is_spinning(&self) -> bool {
        self.actors[self.current.index()]
            .spin
            .has_turned(SUSPECT_TURNS - 1)
    }

    /// Whether `thread` has gone round such a loop often enough to be suspected of waiting.
    #[inline]
    pub(crate) fn is_looping(&self, thread: usize) -> bool {
        self.has_turned(thread, SUSPECT_TURNS)
    }

    /// Whether it is looping, and the latest values would make the next turn the same.
    pub(crate) fn is_waiting(&self, thread: usize) -> bool {
        self.is_looping(thread)
            && (self.actors[thread + 1].spin.turn().iter())
                .all(|old| self.memory.word(old.word).latest.bits == old.value)
    }

    /// Identifies the steps that `thread` is about to make again, if it has changed nothing since it
    /// last made its next one. Also says whether the latest values are those that they found.
    pub(crate) fn coming_turn(&self, thread: usize) -> Option<(Digest, bool)> {
        let Some(Request::Access(next)) = self.request(thread) else {
            return None;
        };
        let turn = self.actors[thread + 1].spin.since(next.site, next.word)?;
        let steps = turn.iter().map(|old| {
            let word = self.memory.word(old.word).name.bits();
            Digest::of((old.site.key() as u128) << 64 | u128::from(word))
                .then(old.value)
                .bits()
        });
        let is_current =
            (turn.iter()).all(|old| self.memory.word(old.word).latest.bits == old.value);
        Some((Digest::of(steps.fold(0, u128::wrapping_add)), is_current))
    }

    /// All that a turn of `thread`'s loop reads.
    pub(crate) fn turn_footprint(&self, thread: usize) -> Footprint {
        let mut footprint = Footprint::default();
        for old in self.actors[thread + 1].spin.turn() {
            footprint |= Footprint::left(Resource::Memory(self.memory.word(old.word).name));
        }
        footprint
    }

    /// The steps in one turn of `thread`'s loop.
    pub(crate) fn turn_length(&self, thread: usize) -> usize {
        self.actors[thread + 1].spin.turn().len()
    }

    /// Identifies the loop that `thread` is in, by its lines.
    pub(crate) fn loop_of(&self, thread: usize) -> Digest {
        let turn = self.actors[thread + 1].spin.turn().iter();
        let lines = turn.map(|old| Digest::of(old.site.key() as u128).bits());
        Digest::of(lines.fold(0, u128::wrapping_add))
    }

    /// If `thread`'s next step keeps coming back in a loop that may write: its site, how often it has
    /// found the same value, and whether the next turn would be the same.
    #[inline]
    pub(crate) fn refrain(&self, thread: usize) -> Option<(Site, u32, bool)> {
        let refrain = &self.actors[thread + 1].refrain;
        let old = refrain
            .observation
            .filter(|_| refrain.times as usize >= SUSPECT_TURNS)?;
        let is_next = matches!(self.request(thread), Some(Request::Access(next)) if next.site == old.site && next.word == old.word);
        let is_same = match refrain.news {
            Some(news) => news == self.changes - self.actors[thread + 1].changes,
            None => self.latest(old.word) == old.value,
        };
        is_next.then_some((old.site, refrain.times, is_same))
    }

    /// The current actor sleeps, or lets others run.
    pub(crate) fn note_yield(&mut self) {
        self.me().refrain.has_yielded = true;
        self.me().vigil.has_yielded = true;
    }

    /// The steps of a trial do not count toward an endless loop.
    pub(crate) fn forgive_steps(&mut self, thread: usize) {
        self.actors[thread + 1].atomic_steps /= 2;
    }

    pub(crate) fn vigil(&self, thread: usize) -> &Vigil {
        &self.actors[thread + 1].vigil
    }

    /// If `thread`'s next step polls its vigil's word: the site, and whether the latest value is still the same.
    #[inline]
    pub(crate) fn coming_poll(&self, thread: usize) -> Option<(Site, bool)> {
        let vigil = self.vigil(thread);
        let (word, value) = vigil.watched.filter(|_| vigil.times >= LEAST_TIMES)?;
        match self.request(thread)? {
            Request::Access(next) if next.word == word => {
                Some((next.site, self.latest(word) == value))
            }
            _ => None,
        }
    }

    /// An action with which `thread`'s next step does not end its vigil by finding another value.
    pub(crate) fn prolongation(&self, thread: usize) -> Option<Action> {
        let Some((_, false)) = self.coming_poll(thread) else {
            return Some(Action::Run);
        };
        let (word, value) = self.vigil(thread).watched?;
        let mut actions = Vec::new();
        self.actions(thread, &mut actions);
        (actions.into_iter()).find(|action| {
            !matches!(action, Action::Fail(_))
                && self.memory.value(word, action.age()).bits == value
        })
    }
}
