//! Learns which freed addresses are worth handing out again.
//!
//! A new object at an old one's address changes a run only where a thread compares the two
//! pointers. So a search first runs with fresh addresses, and learns the pairs of objects
//! that a thread holds together, of which the first can be released before the second is
//! published. Only those are offered as choices afterwards.

use std::alloc::Layout;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::access::{Kind, WordId};
use crate::actor::Actor;
use crate::event::{AtomicStep, Event};
use crate::heap::{ObjectId, Pair, Pairs, Tick};
use crate::state::State;

/// An actor remembers this many pointers. Each can make a pair with every new object, and each pair is a branch.
const REMEMBERED: usize = 64;

/// What some runs have shown. The two halves of a pair's evidence may come from different runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReuseEvidence {
    compared: FxHashSet<Pair>,
    in_time: FxHashSet<Pair>,
}

impl ReuseEvidence {
    pub fn add(&mut self, other: &Self) {
        self.compared.extend(&other.compared);
        self.in_time.extend(&other.in_time);
    }

    /// The pairs that are worth offering.
    pub fn pairs(&self) -> Pairs {
        Pairs(self.compared.intersection(&self.in_time).copied().collect())
    }
}

/// A pointer that an actor has read from a word, or expected in it.
#[derive(Clone, Copy)]
struct Sighting {
    object: ObjectId,
    word: WordId,
    /// When the actor took the guard that it held then.
    guard: Option<Tick>,
    /// It dates from the operation in progress.
    current: bool,
}

/// One actor's sightings.
#[derive(Default)]
struct Sightings {
    remembered: Vec<Sighting>,
    /// The objects of those that had to make room, by layout and word.
    /// Those of the operation in progress are also under `None`, for any word.
    forgotten: FxHashMap<(Layout, Option<WordId>), Vec<ObjectId>>,
}

/// Two objects that one actor has held together in this run.
#[derive(Clone, Copy, PartialEq)]
struct Meeting {
    old: ObjectId,
    new: ObjectId,
    /// One guard has covered both sightings, so a retired `old` was still there.
    guarded: bool,
}

#[derive(Default)]
pub(crate) struct ReuseLearner {
    actors: Vec<Sightings>,
    meetings: Vec<Meeting>,
    /// The forgotten objects that would have been in a meeting.
    missed: FxHashSet<ObjectId>,
    pub(crate) evidence: ReuseEvidence,
    /// In some run, one of those was released, so a pair may be missing.
    pub(crate) has_missed_pairs: bool,
}

impl ReuseLearner {
    pub(super) fn reset(&mut self, actors: usize) {
        self.actors.resize_with(actors, Sightings::default);
        for own in &mut self.actors {
            own.remembered.clear();
            own.forgotten.clear();
        }
        self.meetings.clear();
        self.missed.clear();
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, state: &State, event: Event<'_>) {
        match event {
            Event::AllJoined => self.end(state),
            _ if state.is_joined => {}
            Event::WordCreated(word) if state.current == Actor::MAIN => {
                self.hold(state, word, state.memory.word(word).latest.raw());
            }
            Event::Atomic(step) => self.atomic_step(state, step),
            // What it has seen so far may be kept in its handle, to be compared with the same word later.
            Event::Called(_) => {
                let own = &mut self.actors[state.current.index()];
                (own.remembered.iter_mut()).for_each(|sighting| sighting.current = false);
                own.forgotten.retain(|(_, word), _| word.is_some());
            }
            Event::Spawned(..) => self.actors.push(Sightings::default()),
            _ => {}
        }
    }

    #[inline]
    fn atomic_step(&mut self, state: &State, step: &AtomicStep<'_>) {
        let access = step.access;
        if access.kind == Kind::CompareExchange {
            self.hold(state, access.word, access.expected);
        }
        if access.kind != Kind::Store
            && let Some(object) = state.heap.pointee(step.found.raw())
        {
            self.meet(state, access.word, object);
            self.remember(state, access.word, object);
        }
        if let Some(new) = step.written {
            self.hold(state, access.word, new.raw());
        }
    }

    /// The current actor has found `new` in `word`, and may compare it with the pointers that it holds.
    fn meet(&mut self, state: &State, word: WordId, new: ObjectId) {
        let (heap, guard) = (&state.heap, guard_of(state));
        if heap[new].created.actor == Actor::MAIN {
            return;
        }
        let layout = heap[new].allocation.layout;
        let (set_up, own) = (&self.actors[0], &self.actors[state.current.index()]);
        let held = (set_up.remembered.iter().filter(|seen| seen.word == word))
            .chain((own.remembered.iter()).filter(|seen| seen.current || seen.word == word));
        for seen in held {
            let meeting = Meeting {
                old: seen.object,
                new,
                guarded: guard.is_some() && seen.guard == guard,
            };
            let fits = heap[seen.object].allocation.layout == layout;
            if seen.object != new && fits && self.meetings.last() != Some(&meeting) {
                self.meetings.push(meeting);
            }
        }
        if !self.has_missed_pairs {
            for (holder, word) in [(set_up, Some(word)), (own, Some(word)), (own, None)] {
                let forgotten = holder.forgotten.get(&(layout, word)).into_iter().flatten();
                self.missed.extend(forgotten.filter(|&&old| old != new));
            }
        }
    }

    /// The current actor has the value `raw`, which it may compare with what it finds in `word`.
    #[inline]
    fn hold(&mut self, state: &State, word: WordId, raw: u128) {
        if let Some(object) = state.heap.pointee(raw) {
            self.remember(state, word, object);
        }
    }

    fn remember(&mut self, state: &State, word: WordId, object: ObjectId) {
        let (own, guard) = (&mut self.actors[state.current.index()], guard_of(state));
        let same = |seen: &&mut Sighting| seen.word == word && seen.object == object;
        if let Some(seen) = own.remembered.iter_mut().find(same) {
            // The older sighting may be the one that is compared.
            seen.guard = if seen.current { seen.guard } else { guard };
            seen.current = true;
            return;
        }
        if own.remembered.len() == REMEMBERED {
            let old = own.remembered.remove(0);
            let layout = state.heap[old.object].allocation.layout;
            let words = [Some(old.word)]
                .into_iter()
                .chain(old.current.then_some(None));
            for word in words.filter(|_| !self.has_missed_pairs) {
                let objects = own.forgotten.entry((layout, word)).or_default();
                objects.push(old.object);
            }
        }
        own.remembered.push(Sighting {
            object,
            word,
            guard,
            current: true,
        });
    }

    /// Takes in a run whose threads have ended.
    fn end(&mut self, state: &State) {
        let heap = &state.heap;
        self.has_missed_pairs |= self.missed.iter().any(|&old| heap[old].release.is_some());
        for Meeting { old, new, guarded } in self.meetings.drain(..) {
            let (old, new) = (&heap[old], &heap[new]);
            if (old.release).is_some_and(|release| !guarded || release.retirement.is_none()) {
                let (old, new) = (old.name, new.name);
                self.evidence.compared.insert(Pair { old, new });
            }
        }
        let released = (heap.objects()).filter_map(|(_, old)| Some((old, old.release?)));
        let published = (heap.objects())
            .filter(|(_, new)| new.created.actor != Actor::MAIN)
            .filter_map(|(_, new)| Some((new, new.published?)));
        for (new, (timestamp, tick)) in published {
            for (old, release) in released.clone() {
                let in_time = match state.memory.graph() {
                    Some(graph) => !graph.leads_to(timestamp, release.timestamp),
                    None => release.tick <= tick,
                };
                if in_time && old.allocation.layout == new.allocation.layout {
                    let (old, new) = (old.name, new.name);
                    self.evidence.in_time.insert(Pair { old, new });
                }
            }
        }
    }
}

/// When the current actor took its oldest guard.
fn guard_of(state: &State) -> Option<Tick> {
    state.guards.of(state.current).next().map(|own| own.tick)
}
