//! When a stuck search gives up its latest choices, and how it makes them anew.
//!
//! A wrong choice among equal elements shows only when they are uncovered again. To back up to it
//! step by step would take every choice in between, so the search jumps back and varies its order.
//! It forgets no failure, and is more patient each time, so in the end it still tries everything.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

/// The steps without progress before the first jump. Each jump adds as many.
const PATIENCE: u64 = 32;

/// The jumps go back by 8, 16 and so on up to 512 moves, and then start again.
const SHORTEST: usize = 8;
const LENGTHS: u64 = 7;

#[derive(Default)]
pub(super) struct Retreat {
    longest_path: usize,
    /// The jumps since the path was last longer than ever, and the steps since the last of them.
    jumps: u64,
    idle_steps: u64,
}

impl Retreat {
    /// To be called at each step. Says how many moves to take back, if it is time to.
    pub(super) fn jump(&mut self, path: usize) -> Option<usize> {
        if path > self.longest_path {
            *self = Self {
                longest_path: path,
                ..Self::default()
            };
        }
        self.idle_steps += 1;
        if self.idle_steps < PATIENCE * (self.jumps + 1) + (self.longest_path - path) as u64 {
            return None;
        }
        let length = SHORTEST << (self.jumps % LENGTHS);
        (self.jumps, self.idle_steps) = (self.jumps + 1, 0);
        Some(path.saturating_sub(self.longest_path.saturating_sub(length)))
    }

    /// The time by which to misjudge the operation at `index`, up to `most`. It is 0 until a jump.
    pub(super) fn noise(&self, index: usize, most: u64) -> u64 {
        match self.jumps {
            0 => 0,
            jumps => FxBuildHasher.hash_one((jumps, index, self.longest_path)) % most.max(1),
        }
    }
}
