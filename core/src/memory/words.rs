//! Atomic words, under sequential consistency or under a weak memory: RC11's whole graph, or a window.
//!
//! The memory also says what is ordered. Under a weak one that is happens-before. Under sequential
//! consistency a plain access is no scheduling point, and could be delayed until its thread's
//! next atomic access. Until then it is *open*, and whatever another thread does is unordered
//! with it.

use std::sync::atomic::Ordering;

use super::effect::{Effect, LocationId};
use super::rc11::Graph;
use super::window::Window;
use crate::access::{Access, Kind, Shape, Value, WordId};
use crate::actor::{Actor, Name, Timestamp, View};
use crate::choice::{Action, Age};
use crate::digest::Digest;
use crate::site::Site;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Consistency {
    #[default]
    Sequential,
    Rc11,
    Window,
}

/// Calls the method that both weak memories have, of the one that is in use.
macro_rules! weak {
    ($memory:ident.$method:ident($($argument:expr),*)) => {
        match $memory.consistency {
            Consistency::Window => $memory.window.$method($($argument),*),
            Consistency::Rc11 | Consistency::Sequential => $memory.graph.$method($($argument),*),
        }
    };
}

pub(crate) struct Word {
    pub(crate) name: Name,
    pub(crate) shape: Shape,
    pub(crate) latest: Value,
    pub(crate) created: Timestamp,
    /// Its place in the weak memory, once a thread is about to access it.
    location: Option<LocationId>,
}

impl Word {
    /// Stands for its holding `bits`.
    #[inline]
    pub(crate) fn value_hash(&self, bits: u128) -> Digest {
        Digest::of(u128::from(self.name.bits()) | 1 << 64).then(bits)
    }
}

#[derive(Default)]
pub struct Memory {
    consistency: Consistency,
    words: Vec<Word>,
    /// Each thread's atomic accesses so far. Under a weak memory, only the harness goes by them.
    times: Vec<u32>,
    graph: Graph,
    window: Window,
    overwrites: Digest,
}

impl Memory {
    pub(crate) fn reset(&mut self, consistency: Consistency, threads: usize) {
        self.consistency = consistency;
        self.words.clear();
        self.times.clear();
        self.times.resize(threads, 0);
        if self.is_weak() {
            weak!(self.reset(threads));
        }
    }

    pub(crate) fn add_thread(&mut self) {
        self.times.push(0);
        if self.is_weak() {
            weak!(self.add_thread());
        }
    }

    /// Under sequential consistency, ends `actor`'s open accesses.
    pub(crate) fn close(&mut self, actor: Actor) {
        if let Some(thread) = actor.as_thread() {
            self.times[thread] += 1;
        }
    }

    #[inline]
    pub fn is_weak(&self) -> bool {
        self.consistency != Consistency::Sequential
    }

    /// The graph, under RC11.
    pub fn graph(&self) -> Option<&Graph> {
        (self.consistency == Consistency::Rc11).then_some(&self.graph)
    }

    /// The thread, if `actor`'s accesses go into a weak memory.
    #[inline]
    pub(crate) fn lane(&self, actor: Actor) -> Option<usize> {
        actor.as_thread().filter(|_| self.is_weak())
    }

    /// Orders all that the threads have done, but for the `stopped` one, before the harness.
    pub(crate) fn join(&mut self, stopped: Option<usize>) {
        let weak = self.is_weak();
        for (thread, time) in self.times.iter_mut().enumerate() {
            if Some(thread) != stopped {
                *time = if weak { u32::MAX } else { *time + 1 };
            }
        }
    }

    #[inline]
    pub fn now(&self, actor: Actor) -> Timestamp {
        let time = match actor.as_thread() {
            Some(thread) if self.is_weak() => weak!(self.time(thread)),
            Some(thread) => self.times[thread],
            None => 0,
        };
        Timestamp { actor, time }
    }

    #[inline]
    pub(crate) fn view(&self, actor: Actor) -> View<'_> {
        let times = (self.lane(actor)).map_or(&self.times[..], |thread| weak!(self.view(thread)));
        View { actor, times }
    }

    /// Changes whenever a value is [overwritten](Self::overwrite), and changes back with the value.
    pub(crate) fn overwrites(&self) -> Digest {
        self.overwrites
    }

    pub(crate) fn create(&mut self, name: Name, shape: Shape, value: Value, by: Actor) -> WordId {
        self.words.push(Word {
            name,
            shape,
            latest: value,
            created: self.now(by),
            location: None,
        });
        WordId(self.words.len() as u32 - 1)
    }

    #[inline]
    pub(crate) fn word(&self, id: WordId) -> &Word {
        &self.words[id.0 as usize]
    }

    pub fn latest_values(&self) -> Vec<Value> {
        self.words.iter().map(|word| word.latest).collect()
    }

    /// Under a weak memory, this comes before a thread's access to `id`, and any question about it.
    #[inline]
    pub(crate) fn prepare(&mut self, id: WordId) {
        let word = &mut self.words[id.0 as usize];
        if word.location.is_none() {
            word.location = Some(weak!(self.add_location(word.latest)));
        }
    }

    /// The value of the store of this age. An age that is too great stands for the oldest.
    #[inline]
    pub(crate) fn value(&self, id: WordId, age: Age) -> Value {
        match self.word(id).location {
            Some(location) if age > 0 => {
                let age = age.min(weak!(self.stores(location)) - 1);
                weak!(self.value(location, age))
            }
            _ => self.word(id).latest,
        }
    }

    /// How many stores are kept for `id`.
    pub(crate) fn stores(&self, id: WordId) -> u32 {
        (self.word(id).location).map_or(1, |location| weak!(self.stores(location)))
    }

    /// How many stores `id` had before the one of this age was made.
    pub(crate) fn arrival(&self, id: WordId, age: Age) -> u32 {
        (self.word(id).location).map_or(0, |location| weak!(self.arrival(location, age)))
    }

    /// Who made the store of this age, and where.
    pub(crate) fn origin(&self, id: WordId, age: Age) -> Option<(Actor, Site)> {
        let location = self.word(id).location?;
        let writer = weak!(self.writer(location, age))?;
        Some((writer.actor, weak!(self.site(location, age))?))
    }

    #[inline]
    fn effect(&self, access: &Access, location: LocationId, action: Action) -> Effect {
        let spurious = matches!(action, Action::Fail(_));
        let found = weak!(self.value(location, action.age()));
        let writes = !spurious && access.writes_over(found);
        Effect {
            location,
            age: action.age(),
            order: access.ordering(writes),
            reads: access.kind != Kind::Store,
            writes,
            spurious,
        }
    }

    /// Lists each consistent way in which `thread` can make `access`, newest store first.
    pub(crate) fn actions(
        &self,
        thread: usize,
        access: &Access,
        may_fail: bool,
        found: &mut Vec<Action>,
    ) {
        let may_fail =
            |age| may_fail && access.weak && access.writes_over(self.value(access.word, age));
        found.push(Action::Run);
        found.extend(may_fail(0).then_some(Action::Fail(0)));
        let Some(location) = self.word(access.word).location else {
            return;
        };
        for age in 1..=weak!(self.oldest(thread, location)) {
            let plain = match access.kind {
                Kind::Store => Action::Early(age),
                _ => Action::Stale(age),
            };
            let actions = [plain]
                .into_iter()
                .chain(may_fail(age).then_some(Action::Fail(age)));
            let allowed = |&action: &Action| {
                let effect = self.effect(access, location, action);
                weak!(self.allows(thread, &effect))
            };
            found.extend(actions.filter(allowed));
        }
    }

    /// Calls `found` with the moment before each read that could have waited for `access`:
    /// it does not lead to the access, which writes its word, or would have but for that read.
    pub(crate) fn hasty_reads(
        &self,
        thread: usize,
        access: &Access,
        action: Action,
        mut found: impl FnMut(Timestamp),
    ) {
        let Some(location) = self
            .word(access.word)
            .location
            .filter(|_| access.kind != Kind::Load)
        else {
            return;
        };
        let writes = self.effect(access, location, action).writes;
        self.graph
            .concurrent_reads(thread, location, |read, replaced| {
                if writes || replaced.is_some_and(|value| access.writes_over(value)) {
                    found(read);
                }
            });
    }

    /// Makes an access in a way that [`actions`](Self::actions) lists. It writes `new`, if given.
    #[inline]
    pub(crate) fn access(
        &mut self,
        actor: Actor,
        access: &Access,
        action: Action,
        new: Option<Value>,
    ) {
        match (actor.as_thread(), self.word(access.word).location) {
            (Some(thread), Some(location)) => {
                let effect = self.effect(access, location, action);
                let value = new.unwrap_or(Value::integer(0));
                match self.consistency {
                    Consistency::Window => self.window.access(thread, &effect, value, access.site),
                    _ => (self.graph).access(thread, &effect, value, Some(access.site)),
                }
            }
            (Some(thread), None) => self.times[thread] += 1,
            (None, _) => {}
        }
        if let (Some(new), 0) = (new, action.age()) {
            self.words[access.word.0 as usize].latest = new;
        }
    }

    /// Changes the latest value, as no access.
    pub(crate) fn overwrite(&mut self, id: WordId, new: Value) {
        if let Some(location) = self.word(id).location {
            weak!(self.overwrite(location, new));
        }
        let word = &mut self.words[id.0 as usize];
        self.overwrites ^= word.value_hash(word.latest.bits) ^ word.value_hash(new.bits);
        word.latest = new;
    }

    /// A word is no longer an atomic, and goes back to its `initial` value.
    pub(crate) fn discard(&mut self, id: WordId, initial: Value) {
        self.words[id.0 as usize].latest = initial;
    }

    /// Stands for the edges that an access is about to add to the graph, or take from it.
    /// Modification order counts as its pairs of neighbours.
    pub(crate) fn graph_change(&self, actor: Actor, access: &Access, action: Action) -> Digest {
        let id = access.word;
        let Some(location) = self.word(id).location.filter(|_| actor != Actor::MAIN) else {
            return Digest::default();
        };
        let effect = self.effect(access, location, action);
        let number = |timestamp: Timestamp| {
            (timestamp.actor.index() as u128) << 32 | u128::from(timestamp.time)
        };
        let store = |age| (self.graph).writer(effect.location, age).map_or(0, number);
        let (own, found) = (number(self.now(actor)) + 1, store(effect.age));
        let word = Digest::of(u128::from(self.word(id).name.bits()) | 3 << 64);
        let pair = |first: u128, second: u128| word.then(first << 64 | second);
        let mut change = pair(found, own);
        if effect.writes && effect.age > 0 {
            let next = store(effect.age - 1);
            change ^= pair(found, next) ^ pair(own, next);
        }
        change
    }

    pub(crate) fn fence(&mut self, actor: Actor, order: Ordering) {
        if let Some(thread) = self.lane(actor) {
            weak!(self.fence(thread, order));
        }
    }

    #[inline]
    pub(crate) fn plain_access(&mut self, actor: Actor) {
        if let (Some(thread), Consistency::Rc11) = (actor.as_thread(), self.consistency) {
            self.graph.plain_access(thread);
        }
    }

    /// Marks a moment of `actor` that others can [`link`](Self::link) to.
    pub(crate) fn mark(&mut self, actor: Actor) -> Timestamp {
        let timestamp = self.now(actor);
        if let Some(thread) = self.lane(actor) {
            weak!(self.link(thread, None));
        }
        timestamp
    }

    /// Orders what `actor` does next after a [`mark`](Self::mark).
    pub(crate) fn link(&mut self, actor: Actor, mark: Timestamp) {
        if let Some(thread) = self.lane(actor) {
            weak!(self.link(thread, Some(mark)));
        }
    }
}
