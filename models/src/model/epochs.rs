//! The contract of epoch reclamation, at its strictest: a retired object may be
//! used only under a guard that is older than the retirement.

use super::digest::{Digest, Footprint, Name, Resource};
use super::runtime::{self, Runtime};
use super::trace::Event;
use super::{Site, heap, weak};

/// A reclamation domain; `None` is the process-wide one.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ModelCollector(Option<Name>);

impl ModelCollector {
    pub(super) fn new() -> Self {
        Self(Some(runtime::with(Runtime::fresh_name)))
    }

    pub(super) fn register(self) -> ModelParticipant {
        ModelParticipant {
            collector: self,
            name: Some(runtime::with(Runtime::fresh_name)),
        }
    }

    fn bit(self) -> u64 {
        1 << self.0.map_or(0, |name| 1 + name.bits() % 63)
    }
}

/// A set of collectors. Two may share a bit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Collectors(u64);

impl Collectors {
    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(super) fn contains(self, collector: ModelCollector) -> bool {
        self.0 & collector.bit() != 0
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ModelParticipant {
    collector: ModelCollector,
    name: Option<Name>,
}

impl ModelParticipant {
    pub(super) const GLOBAL: Self = Self {
        collector: ModelCollector(None),
        name: None,
    };
}

/// A participant's outermost guard, and those nested in it.
pub(super) struct Pin {
    participant: ModelParticipant,
    guards: u32,
    since: u64,
    /// The objects retired since then.
    pub(super) protects: Digest,
}

#[doc(hidden)]
pub struct ModelGuard(ModelParticipant);

impl ModelGuard {
    /// Pins as late as the program allows: just before the thread's next access.
    pub(super) fn pin(participant: ModelParticipant, site: Site) -> Self {
        let nested = runtime::with(|runtime| {
            runtime.host();
            let pin = runtime
                .me()
                .pins
                .iter_mut()
                .find(|pin| pin.participant == participant);
            pin.map(|pin| pin.guards += 1).is_some()
        });
        if !nested {
            runtime::pause(Some(site), true);
            runtime::weakly(|thread| weak::acquire(weak::Channel::Epochs, thread));
            runtime::with(|runtime| {
                let since = runtime.heap.tick();
                runtime.me().pins.push(Pin {
                    participant,
                    guards: 1,
                    since,
                    protects: Digest::default(),
                });
                runtime.observe(0);
                runtime.footprint |= Footprint::left(Resource::Epochs);
                runtime.record(Some(site), |_| Event::Pin);
            });
        }
        Self(participant)
    }

    pub(super) fn retire(&self, address: usize, site: Site) {
        runtime::weakly(|thread| weak::release(weak::Channel::Epochs, thread));
        heap::release(address, Some(self.0.collector), site);
    }
}

impl Drop for ModelGuard {
    fn drop(&mut self) {
        runtime::with(|runtime| {
            runtime.footprint |= Footprint::left(Resource::Epochs);
            runtime.me().pins.retain_mut(|pin| {
                pin.guards -= u32::from(pin.participant == self.0);
                pin.guards > 0
            });
        });
    }
}

impl Runtime {
    fn my_pins(&self) -> &[Pin] {
        &self.actors[self.current.index()].pins
    }

    pub(super) fn pinned_in(&self) -> Collectors {
        Collectors(
            self.my_pins()
                .iter()
                .fold(0, |all, pin| all | pin.participant.collector.bit()),
        )
    }

    /// When the current actor took its oldest guard.
    pub(super) fn pinned_at(&self) -> Option<u64> {
        self.my_pins().first().map(|pin| pin.since)
    }

    pub(super) fn is_protected(&self, collector: ModelCollector, retired_at: u64) -> bool {
        self.my_pins()
            .iter()
            .any(|pin| pin.participant.collector == collector && pin.since < retired_at)
    }

    /// Notes in the fingerprint which guards protect an object that is being retired.
    pub(super) fn protect(&mut self, object: Name, collector: ModelCollector) {
        self.footprint |= Footprint::right(Resource::Epochs);
        let retired = Digest::of(u128::from(object.bits()) | 2 << 64);
        for (index, actor) in self.actors.iter_mut().enumerate() {
            for pin in &mut actor.pins {
                if pin.participant.collector == collector {
                    let participant = pin.participant.name.map_or(0, |name| name.bits() + 1);
                    pin.protects ^= retired.then((index as u128) << 64 | u128::from(participant));
                }
            }
        }
    }
}
