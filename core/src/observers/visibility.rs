//! What the machine has seen of a subject, over all the runs of a search.
//!
//! Code that bypasses the machine passes every check, so a pass is worth only what was seen.

use std::ops::BitOrAssign;

use serde::{Deserialize, Serialize};

use crate::actor::Actor;
use crate::event::Event;
use crate::site::SourceLine;
use crate::state::State;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Visibility {
    /// There was more than one thread.
    pub concurrent: bool,
    /// A thread took a step through the machine.
    pub stepped: bool,
    /// An operation was interrupted by another, somewhere in the subject's own code.
    pub interrupted: bool,
    /// An object was used through a `Ref`, an atomic or a cell.
    pub object_used: bool,
    /// Where a thread freed or retired an object that another could have reached.
    pub release: Option<SourceLine>,
    pub weak_cas: bool,
}

impl Visibility {
    #[inline(always)]
    pub(super) fn observe(&mut self, state: &State, event: Event<'_>) {
        let actor = state.current;
        match event {
            Event::Atomic(step) => {
                self.stepped |= actor != Actor::MAIN;
                self.weak_cas |= step.access.weak;
            }
            Event::Used { .. } => self.object_used = true,
            Event::Releasing(object, _, site)
                if actor != Actor::MAIN && !state.heap[object].is_private_to(actor) =>
            {
                self.release = self.release.or(site.source());
            }
            _ => {}
        }
    }
}

impl BitOrAssign for Visibility {
    fn bitor_assign(&mut self, other: Self) {
        self.concurrent |= other.concurrent;
        self.stepped |= other.stepped;
        self.interrupted |= other.interrupted;
        self.object_used |= other.object_used;
        self.release = self.release.or(other.release);
        self.weak_cas |= other.weak_cas;
    }
}
