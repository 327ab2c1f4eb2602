//! Counts the steps of each operation.

use crate::access::Kind;
use crate::actor::Actor;
use crate::event::Event;
use crate::state::State;

/// Shared-memory steps, in the sense of the papers' bounds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub steps: u64,
    pub cas: u64,
}

/// For each actor, the cost of its latest operation.
#[derive(Default)]
pub(crate) struct Costs(Vec<Cost>);

impl Costs {
    pub(super) fn reset(&mut self, actors: usize) {
        self.0 = vec![Cost::default(); actors];
    }

    pub(crate) fn of(&self, actor: Actor) -> Cost {
        self.0[actor.index()]
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, state: &State, event: Event<'_>) {
        let actor = state.current.index();
        match event {
            Event::Called(_) => self.0[actor] = Cost::default(),
            Event::Atomic(step) => {
                self.0[actor].steps += 1;
                self.0[actor].cas += u64::from(step.access.kind == Kind::CompareExchange);
            }
            Event::CellOpened(..) | Event::Dereferenced => self.0[actor].steps += 1,
            Event::Spawned(..) => self.0.push(Cost::default()),
            _ => {}
        }
    }
}
