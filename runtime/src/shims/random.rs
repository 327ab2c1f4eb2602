//! Random numbers.

use veriq_core::Digest;

use crate::context::Context;

impl Context {
    /// The same numbers in every run, and other ones for each thread.
    pub(super) fn random(&mut self) -> u64 {
        let actor = self.machine.current;
        let drawn = &mut self.process.thread(actor).random_words;
        *drawn += 1;
        Digest::of(actor.index() as u128)
            .then((*drawn).into())
            .bits() as u64
    }
}
