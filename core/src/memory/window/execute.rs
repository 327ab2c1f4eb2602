//! Which stores an access may take, and what it then does. The methods mean what the graph's do.

use std::rc::Rc;
use std::sync::atomic::Ordering::{self, SeqCst};

use rustc_hash::FxHashMap;

use super::history::{History, Store};
use super::knowledge::{EventId, Fences, Knowledge};
use crate::access::{Value, acquires, releases};
use crate::actor::{Actor, Timestamp};
use crate::choice::Age;
use crate::memory::effect::{Effect, LocationId};
use crate::site::Site;

#[derive(Default)]
struct Thread {
    known: Knowledge,
    /// What its relaxed reads have found, for its next acquire fence.
    acquirable: Knowledge,
    /// What it knew at its last release fence.
    released: Option<Rc<Knowledge>>,
}

#[derive(Default)]
pub(crate) struct Window {
    threads: Vec<Thread>,
    histories: Vec<History>,
    /// All so far.
    fences: Fences,
    /// What was known at each mark that nothing has been linked to yet.
    marks: FxHashMap<EventId, Knowledge>,
}

impl Window {
    pub(crate) fn reset(&mut self, threads: usize) {
        *self = Self::default();
        (0..threads).for_each(|_| self.add_thread());
    }

    pub(crate) fn add_thread(&mut self) {
        let mut thread = Thread::default();
        thread.known.clock.0.resize(self.threads.len() + 1, 0);
        self.threads.push(thread);
    }

    pub(crate) fn add_location(&mut self, initial: Value) -> LocationId {
        self.histories.push(History::new(initial));
        LocationId(self.histories.len() as u32 - 1)
    }

    #[inline]
    pub(crate) fn time(&self, thread: usize) -> u32 {
        self.view(thread)[thread]
    }

    #[inline]
    pub(crate) fn view(&self, thread: usize) -> &[u32] {
        &self.threads[thread].known.clock.0
    }

    #[inline]
    fn history(&self, location: LocationId) -> &History {
        &self.histories[location.0 as usize]
    }

    #[inline]
    fn aged(&self, location: LocationId, age: Age) -> &Store {
        &self.history(location).stores[age as usize]
    }

    /// How many stores of `location` are kept.
    #[inline]
    pub(crate) fn stores(&self, location: LocationId) -> u32 {
        self.history(location).stores.len() as u32
    }

    #[inline]
    pub(crate) fn value(&self, location: LocationId, age: Age) -> Value {
        self.aged(location, age).value
    }

    pub(crate) fn arrival(&self, location: LocationId, age: Age) -> u32 {
        self.history(location).made.wrapping_sub(age + 1)
    }

    pub(crate) fn writer(&self, location: LocationId, age: Age) -> Option<Timestamp> {
        let (EventId { thread, time }, _) = self.aged(location, age).writer?;
        let actor = Actor::thread(thread);
        Some(Timestamp { actor, time })
    }

    pub(crate) fn site(&self, location: LocationId, age: Age) -> Option<Site> {
        self.aged(location, age).writer.map(|(_, site)| site)
    }

    /// The age of the oldest store that coherence and the `SeqCst` fences let `thread` read.
    pub(crate) fn oldest(&self, thread: usize, location: LocationId) -> Age {
        let Knowledge { clock, fences } = &self.threads[thread].known;
        self.history(location).newest(|store| {
            store.is_seen_in(clock) || fences.as_ref().is_some_and(|own| store.precedes(own))
        })
    }

    /// Whether an access no older than [`oldest`](Self::oldest) is possible. A store goes last,
    /// and a `SeqCst` read misses nothing that would put it before an earlier `SeqCst` event.
    pub(crate) fn allows(&self, _thread: usize, effect: &Effect) -> bool {
        let is_ordered = |store: &Store| {
            store.seq_cst_after.is_some() || store.is_written_in(&self.fences.preceding)
        };
        match effect {
            Effect { writes: true, .. } => effect.age == 0,
            Effect { order: SeqCst, .. } => {
                effect.age <= self.history(effect.location).newest(is_ordered)
            }
            Effect { .. } => true,
        }
    }

    #[inline]
    fn next_event(&mut self, thread: usize) -> EventId {
        let time = &mut self.threads[thread].known.clock.0[thread];
        *time += 1;
        let time = *time;
        EventId { thread, time }
    }

    pub(crate) fn access(&mut self, thread: usize, effect: &Effect, value: Value, site: Site) {
        let event = self.next_event(thread);
        let own = &mut self.threads[thread];
        let history = &mut self.histories[effect.location.0 as usize];
        let source = &mut history.stores[effect.age as usize];
        // An update continues the release sequence of the store that it reads.
        let inherited = source.message.as_ref().filter(|_| effect.reads);
        match inherited {
            Some(message) if acquires(effect.order) => own.known.join(message),
            Some(message) => own.acquirable.join(message),
            None => {}
        }
        if !effect.writes {
            if !source.is_seen_in(&own.known.clock) {
                source.readers.push(event);
            }
            return;
        }
        let mut message = match releases(effect.order) {
            true => Some(Rc::new(own.known.clone())),
            false => own.released.clone(),
        };
        match (&mut message, inherited) {
            (Some(message), Some(inherited)) => Rc::make_mut(message).join(inherited),
            (None, _) => message = inherited.cloned(),
            (Some(_), None) => {}
        }
        history.add(Store {
            value,
            writer: Some((event, site)),
            seq_cst_after: (effect.order == SeqCst).then_some(self.fences.count),
            message,
            readers: Vec::new(),
        });
    }

    pub(crate) fn overwrite(&mut self, location: LocationId, value: Value) {
        self.histories[location.0 as usize].stores[0].value = value;
    }

    pub(crate) fn fence(&mut self, thread: usize, order: Ordering) {
        self.next_event(thread);
        let own = &mut self.threads[thread];
        if acquires(order) {
            own.known.join(&own.acquirable);
        }
        if order == SeqCst {
            self.fences.count += 1;
            self.fences.preceding.join(&own.known.clock);
            own.known.fences = Some(Rc::new(self.fences.clone()));
        }
        if releases(order) {
            own.released = Some(Rc::new(own.known.clone()));
        }
    }

    /// With no `source` this is a mark, which can be linked to once.
    pub(crate) fn link(&mut self, thread: usize, source: Option<Timestamp>) {
        let event = self.next_event(thread);
        let known = &mut self.threads[thread].known;
        let Some(Timestamp { actor, time }) = source else {
            self.marks.insert(event, known.clone());
            return;
        };
        if let Some(thread) = actor.as_thread() {
            let time = time + 1;
            let mark = self.marks.remove(&EventId { thread, time });
            known.join(&mark.expect("a start, a wake-up or an end concerns one thread"));
        }
    }
}
