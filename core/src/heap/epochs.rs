//! The contract of epoch reclamation, at its strictest: a retired object may be
//! used only under a guard that is older than the retirement.

use crate::actor::{Actor, Name, Timestamp};

/// Counts a run's pins and releases, in the order of execution.
pub(crate) type Tick = u64;

/// A reclamation domain; `None` is the process-wide one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Collector(pub Option<Name>);

impl Collector {
    fn bit(self) -> u64 {
        1 << self.0.map_or(0, |name| 1 + name.bits() % 63)
    }
}

/// A set of collectors. Two may share a bit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Collectors(u64);

impl Collectors {
    pub(crate) fn bits(self) -> u64 {
        self.0
    }

    pub(crate) fn contains(self, collector: Collector) -> bool {
        self.0 & collector.bit() != 0
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Participant {
    pub collector: Collector,
    pub name: Option<Name>,
}

/// When a guard was taken, and in which collector.
#[derive(Clone, Copy)]
pub(crate) struct Pinned {
    pub(crate) collector: Collector,
    pub(crate) tick: Tick,
    pub(crate) timestamp: Timestamp,
}

/// A participant's outermost guard, and those nested in it.
struct Pin {
    participant: Participant,
    guards: u32,
    since: Pinned,
}

/// The guards that each actor holds, oldest first.
#[derive(Default)]
pub struct Guards(Vec<Vec<Pin>>);

impl Guards {
    pub(crate) fn reset(&mut self, actors: usize) {
        self.0.resize_with(actors, Vec::new);
        self.0.iter_mut().for_each(Vec::clear);
    }

    pub(crate) fn add_actor(&mut self) {
        self.0.push(Vec::new());
    }

    /// Nests a guard in one that `actor` holds of `participant`, if there is one.
    pub(crate) fn nest(&mut self, actor: Actor, participant: Participant) -> bool {
        let mut pins = self.0[actor.index()].iter_mut();
        let pin = pins.find(|pin| pin.participant == participant);
        pin.map(|pin| pin.guards += 1).is_some()
    }

    pub(crate) fn pin(&mut self, participant: Participant, tick: Tick, timestamp: Timestamp) {
        self.0[timestamp.actor.index()].push(Pin {
            participant,
            guards: 1,
            since: Pinned {
                collector: participant.collector,
                tick,
                timestamp,
            },
        });
    }

    /// Drops a guard, and says whether it was the participant's last.
    pub(crate) fn unpin(&mut self, actor: Actor, participant: Participant) -> bool {
        let pins = &mut self.0[actor.index()];
        let before = pins.len();
        pins.retain_mut(|pin| {
            pin.guards -= u32::from(pin.participant == participant);
            pin.guards > 0
        });
        pins.len() < before
    }

    pub fn is_pinned(&self, actor: Actor) -> bool {
        !self.0[actor.index()].is_empty()
    }

    /// `actor`'s oldest guard in each collector.
    pub(crate) fn of(&self, actor: Actor) -> impl Iterator<Item = Pinned> + Clone {
        let pins = &self.0[actor.index()];
        let is_oldest = |&(index, pin): &(usize, &Pin)| {
            (pins[..index].iter()).all(|older| older.since.collector != pin.since.collector)
        };
        pins.iter()
            .enumerate()
            .filter(is_oldest)
            .map(|(_, pin)| pin.since)
    }

    pub(crate) fn collectors(&self, actor: Actor) -> Collectors {
        let pins = self.0[actor.index()].iter();
        Collectors(pins.fold(0, |all, pin| all | pin.since.collector.bit()))
    }

    /// Every actor's guards in `collector`.
    pub(crate) fn all_in(&self, collector: Collector) -> impl Iterator<Item = Pinned> {
        let all = self.0.iter().flatten().map(|pin| pin.since);
        all.filter(move |since| since.collector == collector)
    }
}
