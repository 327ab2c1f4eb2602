//! Notices the operations of a long run that do something new, as at the end of a segment or a lap.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::access::Mode;
use crate::event::Event;
use crate::site::Site;
use crate::state::State;

/// Something that comes back within this many operations is routine.
const ROUTINE: usize = 4;
/// The least value at which a counter can wrap.
const FIRST_WRAP: u128 = 255;

/// An operation, counted from 0, that has done something for the first or the second time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Novelty {
    pub is_second: bool,
    pub operation: usize,
}

/// What happens at a site.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Effect {
    Reach,
    WriteAnew,
    WriteAgain,
    Wrap,
}

/// Something that can be written to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    Word(u32),
    Cell(u32),
    Address(usize),
}

#[derive(Default)]
pub(crate) struct Novelties {
    /// How many operations have started.
    calls: usize,
    written: FxHashSet<Target>,
    /// The operation that did it first, until another does.
    effects: FxHashMap<(usize, Effect), Option<usize>>,
    found: Vec<Novelty>,
}

impl Novelties {
    fn note(&mut self, site: Site, effect: Effect) {
        let Some(operation) = self.calls.checked_sub(1) else {
            return;
        };
        let first = self
            .effects
            .entry((site.key(), effect))
            .or_insert(Some(operation));
        let is_second = match *first {
            Some(own) if own == operation => false,
            Some(earlier) => {
                *first = None;
                if operation - earlier <= ROUTINE {
                    return;
                }
                true
            }
            None => return,
        };
        self.found.push(Novelty {
            is_second,
            operation,
        });
    }

    pub(super) fn reset(&mut self) {
        *self = Self::default();
    }

    #[cold]
    pub(super) fn observe(&mut self, state: &State, event: Event<'_>) {
        match event {
            Event::Called(_) => self.calls += 1,
            Event::Atomic(step) => {
                let (site, old) = (step.access.site, step.found.bits);
                self.reach(site, step.written.map(|_| Target::Word(step.access.word.0)));
                let is_at_limit = old >= FIRST_WRAP && old.wrapping_add(1).is_power_of_two();
                if is_at_limit && step.written.is_some_and(|new| new.bits < old / 2) {
                    self.note(site, Effect::Wrap);
                }
            }
            Event::CellOpened(cell, mode, site) => {
                self.reach(site, (mode == Mode::Write).then_some(Target::Cell(cell.0)));
            }
            Event::Plain { access, .. } if !access.is_local => {
                let target = Target::Address(access.address);
                self.reach(access.site, (access.mode == Mode::Write).then_some(target));
            }
            Event::Allocated { object, .. } => self.reach(state.heap[object].allocation.site, None),
            Event::Releasing(_, _, site) => self.reach(site, None),
            _ => {}
        }
    }

    /// The code at `site` runs, and perhaps writes.
    fn reach(&mut self, site: Site, written: Option<Target>) {
        let effect = match written.map(|target| self.written.insert(target)) {
            None => Effect::Reach,
            Some(true) => Effect::WriteAnew,
            Some(false) => Effect::WriteAgain,
        };
        self.note(site, effect);
    }

    pub(crate) fn found(&self) -> Vec<Novelty> {
        let mut found = self.found.clone();
        found.sort_unstable();
        found.dedup();
        found
    }
}
