//! What a step touched, which tells whether two steps commute.

use std::ops::BitOrAssign;

use super::hashes::Hashes;
use crate::access::Mode;
use crate::actor::Name;
use crate::choice::Action;
use crate::event::Event;
use crate::state::State;

/// Something that steps can conflict over.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Resource {
    /// The order of calls and returns. A call reads it, and a return writes it.
    History,
    /// A pin or unpin reads it, and a retirement writes it.
    Epochs,
    /// The one stop that a progress check may make.
    Stop,
    /// The run's clock.
    Time,
    /// A release or unpin reads it, and an allocation that may reuse an address updates it.
    Allocator,
    Thread(usize),
    Memory(Name),
}

impl Resource {
    /// Resources may share a bit. That makes a conflict where there is none,
    /// which costs time and loses nothing.
    #[inline]
    fn bit(self) -> u128 {
        1 << match self {
            Self::History => 0,
            Self::Epochs => 1,
            Self::Stop | Self::Time => 2,
            Self::Allocator => 3,
            Self::Thread(thread) => 4 + thread as u32 % 8,
            Self::Memory(name) => 12 + (name.number + 47 * u32::from(name.maker)) % 116,
        }
    }
}

/// What a step touched. Two steps conflict when one reads a resource that the other writes.
/// Two that only write it commute, so a store to memory counts as both.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    reads: u128,
    writes: u128,
}

impl Footprint {
    #[inline]
    pub(crate) fn reading(resource: Resource) -> Self {
        Self {
            reads: resource.bit(),
            writes: 0,
        }
    }

    #[inline]
    pub(crate) fn writing(resource: Resource) -> Self {
        Self {
            reads: 0,
            writes: resource.bit(),
        }
    }

    #[inline]
    pub(crate) fn updating(resource: Resource) -> Self {
        let bit = resource.bit();
        Self {
            reads: bit,
            writes: bit,
        }
    }

    #[inline]
    pub(crate) fn without(self, other: Self) -> Self {
        Self {
            reads: self.reads & !other.reads,
            writes: self.writes & !other.writes,
        }
    }

    #[inline]
    pub(crate) fn conflicts(self, other: Self) -> bool {
        self.reads & other.writes | self.writes & other.reads != 0
    }

    #[inline]
    fn of_memory(name: Name, writes: bool) -> Self {
        match writes {
            true => Self::updating(Resource::Memory(name)),
            false => Self::reading(Resource::Memory(name)),
        }
    }

    /// Adds what `event` touches to the footprint of the step in progress.
    #[inline(always)]
    pub(super) fn observe(&mut self, state: &State, hashes: &Hashes, event: Event<'_>) {
        let reuses = || state.job.settings.reuse.is_on();
        match event {
            Event::Chosen(choice) => {
                *self = Self::updating(Resource::Thread(choice.thread));
                if choice.action == Action::Stop {
                    *self |= Self::updating(Resource::Stop);
                }
            }
            Event::Atomic(step) => {
                // A write that changes nothing commutes with whatever a read commutes with.
                *self |= Self::of_memory(state.memory.word(step.access.word).name, step.changes());
                // A write to the word that it will CAS decides whether more follows at once.
                if let Some(word) = hashes.attempted_word(state.current) {
                    *self |= Self::of_memory(state.memory.word(word).name, false);
                }
            }
            Event::CellOpened(cell, mode, _) | Event::CellClosed(cell, mode) => {
                *self |= Self::of_memory(state.cells.name(cell), mode == Mode::Write);
            }
            Event::AddressChosen
                if (state.current.as_thread()).is_some_and(|thread| state.may_reuse(thread)) =>
            {
                *self |= Self::updating(Resource::Allocator);
            }
            Event::Allocated {
                replaces: Some(old),
                ..
            } => *self |= Self::of_memory(state.heap[old].name, true),
            Event::Used { object, .. } => *self |= Self::of_memory(state.heap[object].name, false),
            Event::Releasing(object, retirement, _) => {
                *self |= Self::of_memory(state.heap[object].name, true);
                if retirement.is_some() {
                    *self |= Self::writing(Resource::Epochs);
                }
                if reuses() {
                    *self |= Self::reading(Resource::Allocator);
                }
            }
            Event::Pinned(..) => *self |= Self::reading(Resource::Epochs),
            Event::Unpinned { was_last, .. } => {
                *self |= Self::reading(Resource::Epochs);
                if was_last && reuses() {
                    *self |= Self::reading(Resource::Allocator);
                }
            }
            Event::Called(_) => *self |= Self::reading(Resource::History),
            Event::Returned => *self |= Self::writing(Resource::History),
            // Threads are numbered in the order of their starts, so two starts do not commute.
            Event::Spawned(..) => *self |= Self::updating(Resource::Stop),
            Event::Joining(thread) => *self |= Self::updating(Resource::Thread(thread)),
            Event::Timed => *self |= Self::updating(Resource::Time),
            _ => {}
        }
    }
}

impl BitOrAssign for Footprint {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.reads |= other.reads;
        self.writes |= other.writes;
    }
}
