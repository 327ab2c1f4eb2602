//! Which freed addresses are worth handing out again.
//!
//! A new object at an old one's address changes a run only where a thread compares the two
//! pointers. So a search first runs with fresh addresses, and learns the pairs of objects
//! that a thread holds together, of which the first can be released before the second is
//! published. Only those are offered as choices afterwards.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::access::WordId;
use super::actor::{Actor, Name};
use super::arena::ObjectId;
use super::epochs::Tick;
use super::heap::Heap;
use super::rc11::Graph;

/// An actor remembers this many pointers.
const REMEMBERED: usize = 64;

/// A released object, and a new one that may get its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Pair {
    pub(super) old: Name,
    pub(super) new: Name,
}

/// Whether an allocation may get a released object's address.
#[derive(Clone, Default)]
pub(crate) enum Reuse {
    #[default]
    Never,
    /// Allocations are steps of their own, and these pairs are offered.
    Among(Arc<Pairs>),
    /// As `Among`, with every pair.
    Any,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pairs(FxHashSet<Pair>);

impl Pairs {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn includes(&self, other: &Self) -> bool {
        self.0.is_superset(&other.0)
    }

    /// Adds the pairs of the runs in which twins have changed places. `firsts` has each thread's first twin.
    pub(crate) fn mirrored(&self, firsts: &[usize]) -> Self {
        let images = |name: Name| -> Vec<Name> {
            let thread = usize::from(name.maker).checked_sub(1);
            let Some(first) = thread.and_then(|thread| firsts.get(thread)) else {
                return vec![name];
            };
            let twins = (0..firsts.len()).filter(|&twin| firsts[twin] == *first);
            twins
                .map(|twin| Actor::thread(twin).name(name.number))
                .collect()
        };
        let mut pairs = FxHashSet::default();
        for pair in &self.0 {
            for old in images(pair.old) {
                pairs.extend(images(pair.new).into_iter().map(|new| Pair { old, new }));
            }
        }
        Self(pairs)
    }
}

/// What some runs have shown. The two halves of a pair's evidence may come from different runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Lesson {
    compared: FxHashSet<Pair>,
    in_time: FxHashSet<Pair>,
}

impl Lesson {
    pub(crate) fn add(&mut self, other: &Self) {
        self.compared.extend(&other.compared);
        self.in_time.extend(&other.in_time);
    }

    /// The pairs that are worth offering.
    pub(crate) fn pairs(&self) -> Pairs {
        Pairs(self.compared.intersection(&self.in_time).copied().collect())
    }
}

impl Reuse {
    pub(crate) fn is_on(&self) -> bool {
        !matches!(self, Self::Never)
    }

    pub(super) fn offers(&self, pair: Pair) -> bool {
        match self {
            Self::Never => false,
            Self::Among(pairs) => pairs.0.contains(&pair),
            Self::Any => true,
        }
    }

    /// Whether any address is offered to the object of this name.
    pub(super) fn concerns(&self, new: Name) -> bool {
        match self {
            Self::Never => false,
            Self::Among(pairs) => pairs.0.iter().any(|pair| pair.new == new),
            Self::Any => true,
        }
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

/// Two objects that one actor has held together in this run.
#[derive(Clone, Copy, PartialEq)]
struct Meeting {
    old: ObjectId,
    new: ObjectId,
    /// One guard has covered both sightings, so a retired `old` was still there.
    guarded: bool,
}

/// Learns the pairs over the runs of a search.
#[derive(Default)]
pub(crate) struct Learner {
    sightings: Vec<Vec<Sighting>>,
    meetings: Vec<Meeting>,
    pub(crate) lesson: Lesson,
}

impl Learner {
    pub(super) fn add_actor(&mut self) {
        self.sightings.push(Vec::new());
    }

    pub(super) fn begin(&mut self, actors: usize) {
        self.sightings.resize_with(actors, Vec::new);
        self.sightings.iter_mut().for_each(Vec::clear);
        self.meetings.clear();
    }

    /// A thread starts an operation. What it has seen so far may be kept in its handle, to be
    /// compared with the same word later.
    pub(super) fn call(&mut self, actor: Actor) {
        for sighting in &mut self.sightings[actor.index()] {
            sighting.current = false;
        }
    }

    /// `actor` has found `object` in `word`.
    pub(super) fn read(
        &mut self,
        heap: &Heap,
        actor: Actor,
        word: WordId,
        object: ObjectId,
        guard: Option<Tick>,
    ) {
        if heap[object].created.actor != Actor::MAIN {
            let set_up = self.sightings[0].iter().filter(|seen| seen.word == word);
            let own = self.sightings[actor.index()].iter();
            for seen in set_up.chain(own.filter(|seen| seen.current || seen.word == word)) {
                let meeting = Meeting {
                    old: seen.object,
                    new: object,
                    guarded: guard.is_some() && seen.guard == guard,
                };
                let fits = heap[seen.object].allocation.layout == heap[object].allocation.layout;
                if seen.object != object && fits && self.meetings.last() != Some(&meeting) {
                    self.meetings.push(meeting);
                }
            }
        }
        self.hold(actor, word, object, guard);
    }

    /// `actor` has a pointer to `object`, which it may compare with what it finds in `word`.
    pub(super) fn hold(
        &mut self,
        actor: Actor,
        word: WordId,
        object: ObjectId,
        guard: Option<Tick>,
    ) {
        let sightings = &mut self.sightings[actor.index()];
        let same = |seen: &&mut Sighting| seen.word == word && seen.object == object;
        if let Some(seen) = sightings.iter_mut().find(same) {
            // The older sighting may be the one that is compared.
            seen.guard = if seen.current { seen.guard } else { guard };
            seen.current = true;
            return;
        }
        if sightings.len() == REMEMBERED {
            sightings.remove(0);
        }
        sightings.push(Sighting {
            object,
            word,
            guard,
            current: true,
        });
    }

    /// Takes in a run whose threads have ended.
    pub(super) fn end(&mut self, heap: &Heap, graph: Option<&Graph>) {
        for Meeting { old, new, guarded } in self.meetings.drain(..) {
            let (old, new) = (&heap[old], &heap[new]);
            if old
                .release
                .is_some_and(|release| !guarded || release.retirement.is_none())
            {
                let (old, new) = (old.name, new.name);
                self.lesson.compared.insert(Pair { old, new });
            }
        }
        let released = heap
            .objects()
            .filter_map(|(_, old)| Some((old, old.release?)));
        let published = heap
            .objects()
            .filter_map(|(_, new)| Some((new, new.published?)));
        for (new, (moment, tick)) in published.filter(|(new, _)| new.created.actor != Actor::MAIN) {
            for (old, release) in released.clone() {
                let in_time = match graph {
                    Some(graph) => !graph.leads_to(moment, release.moment),
                    None => release.tick <= tick,
                };
                if in_time && old.allocation.layout == new.allocation.layout {
                    let (old, new) = (old.name, new.name);
                    self.lesson.in_time.insert(Pair { old, new });
                }
            }
        }
    }
}
