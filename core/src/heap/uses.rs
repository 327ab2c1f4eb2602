//! Uses of heap objects, and whether each is ordered before the object's release.

use std::fmt;

use smallvec::SmallVec;

use super::epochs::{Collector, Collectors, Pinned, Tick};
use crate::actor::{Timestamp, View};
use crate::memory::rc11::{Edge, Graph};
use crate::site::Site;

/// The end of an object's life.
#[derive(Clone, Copy)]
pub(crate) struct Release {
    pub(crate) timestamp: Timestamp,
    pub(crate) tick: Tick,
    pub(crate) site: Site,
    /// `None` if it was freed at once.
    pub(crate) retirement: Option<Collector>,
}

impl Release {
    /// Whether a guard can have been taken after this release. Between two threads under
    /// RC11, the order of execution says nothing, and the `graph` does.
    pub(crate) fn can_precede(&self, guard: Pinned, graph: Option<&Graph>) -> bool {
        let (from, to) = (self.timestamp, guard.timestamp);
        match graph.filter(|_| self.is_concurrent_with(guard)) {
            Some(graph) => graph.admits_edge(Edge { from, to }),
            None => self.tick < guard.tick,
        }
    }

    /// Whether it and the guard belong to two different threads.
    pub(crate) fn is_concurrent_with(&self, guard: Pinned) -> bool {
        let threads = (self.timestamp.actor.as_thread()).zip(guard.timestamp.actor.as_thread());
        threads.is_some_and(|(own, other)| own != other)
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.retirement.is_some() {
            "retired"
        } else {
            "freed"
        };
        write!(f, "{} {verb} it at {}", self.timestamp.actor, self.site)
    }
}

/// A use through a `Ref`, or through an atomic or a cell inside the object.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    pub(crate) timestamp: Timestamp,
    pub(crate) tick: Tick,
    pub(crate) site: Site,
    /// It is no atomic access.
    pub(crate) plain: bool,
    /// All the collectors that its actor was pinned in, and one of the guards.
    pub(crate) pinned: Collectors,
    pub(crate) guard: Option<Pinned>,
}

/// An object's latest use by each actor, for each way in which it was guarded.
#[derive(Default)]
pub(crate) struct Uses(SmallVec<[Use; 2]>);

impl Uses {
    /// Says whether it is new, and not a repetition of a plain use that is still open.
    #[inline]
    pub(crate) fn note(&mut self, new: Use) -> bool {
        let collector = |used: &Use| used.guard.map(|guard| guard.collector);
        let like = |old: &&mut Use| {
            old.timestamp.actor == new.timestamp.actor
                && old.pinned == new.pinned
                && collector(old) == collector(&new)
        };
        let Some(old) = self.0.iter_mut().find(like) else {
            self.0.push(new);
            return true;
        };
        let old = std::mem::replace(old, new);
        !old.plain || old.timestamp != new.timestamp
    }

    /// A use that neither a guard nor `view` keeps apart from a release that is made now.
    pub(crate) fn unordered(&self, retirement: Option<Collector>, view: View<'_>) -> Option<Use> {
        self.0.iter().copied().find(|used| {
            !view.covers(used.timestamp)
                && retirement.is_none_or(|collector| !used.pinned.contains(collector))
        })
    }

    /// A use under a guard that can be younger than the object's retirement.
    pub(crate) fn under_young_guard(&self, release: &Release, graph: &Graph) -> Option<Use> {
        let is_young = |guard: Pinned| {
            Some(guard.collector) == release.retirement && release.can_precede(guard, Some(graph))
        };
        self.0
            .iter()
            .copied()
            .find(|used| used.guard.is_some_and(is_young))
    }

    /// A use that can come after `release`, which was made with `view`, of another object.
    pub(crate) fn after(
        &self,
        release: &Release,
        view: View<'_>,
        graph: Option<&Graph>,
    ) -> Option<Use> {
        let is_after = |used: &Use| {
            let in_order =
                used.timestamp.actor == view.actor || used.timestamp.actor.as_thread().is_none();
            match used.guard.filter(|_| release.retirement.is_some()) {
                Some(guard) => release.can_precede(guard, graph),
                None if in_order => used.tick >= release.tick,
                None => !view.covers(used.timestamp),
            }
        };
        let is_excused = |used: &Use| {
            let same = |other: &&Use| (other.timestamp, other.tick) == (used.timestamp, used.tick);
            self.0.iter().filter(same).any(|other| !is_after(other))
        };
        self.0.iter().copied().find(|used| !is_excused(used))
    }
}
