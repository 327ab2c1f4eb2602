//! What the shims keep for each actor.

use veriq_core::{Digest, Site};

use crate::panics::Panic;
use crate::platform::{Locals, Routine, Span};

/// A load that has found `value` so many times in a row.
#[derive(Clone, Copy)]
pub(crate) struct RepeatedLoad {
    pub(crate) site: Site,
    pub(crate) at: Span,
    pub(crate) value: u64,
    pub(crate) turns: u32,
}

#[derive(Default)]
pub(crate) struct Thread {
    pub(crate) locals: Option<&'static Locals>,
    pub(crate) is_spawned: bool,
    pub(crate) body: Option<Routine>,
    pub(crate) destructors: Vec<Routine>,
    pub(crate) clock_readings: u32,
    pub(crate) random_words: u64,
    pub(crate) timed_waits: u32,
    /// Its last atomic access, if that may be a turn of a spin in one of std's locks.
    pub(crate) repeated_load: Option<RepeatedLoad>,
    /// Its last atomic access was a `SeqCst` read-modify-write.
    pub(crate) has_locked_bus: bool,
    /// The panic that has ended it, until it is joined.
    pub(crate) panic: Option<Panic>,
}

impl Thread {
    pub(super) fn reset(&mut self) {
        *self = Self {
            locals: self.locals.inspect(|locals| locals.reset()),
            ..Self::default()
        };
    }

    /// Stands for all of it that outlasts an operation.
    pub(crate) fn lasting_state(&self) -> Digest {
        let destructors = self
            .destructors
            .iter()
            .map(|routine| routine.1.addr() as u64);
        let counts = [
            self.clock_readings.into(),
            self.random_words,
            self.timed_waits.into(),
        ];
        (counts.into_iter().chain(destructors))
            .fold(Digest::default(), |digest, count| digest.then(count.into()))
    }
}
