//! Atomic words, under sequential consistency or under RC11.
//!
//! The memory also says what is ordered. Under RC11 that is happens-before. Under sequential
//! consistency a plain access is no scheduling point, and could be delayed until its thread's
//! next atomic access. Until then it is *open*, and whatever another thread does is unordered
//! with it.

use veriq::atomics::Ordering;
use veriq::atomics::backend::Shape;

use super::access::{Access, Kind, Value, WordId};
use super::actor::{Actor, Horizon, Moment, Name};
use super::choice::{Action, Age};
use super::digest::Digest;
use super::link::VersionBits;
use super::rc11::{Effect, Graph, LocationId};
use super::site::Site;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Consistency {
    #[default]
    Sequential,
    Rc11,
}

pub(super) struct Word {
    pub(super) name: Name,
    pub(super) shape: Shape,
    pub(super) latest: Value,
    pub(super) created: Moment,
    /// These are left out of the fingerprint.
    pub(super) version: VersionBits,
    /// Its place in the graph, once a thread is about to access it.
    location: Option<LocationId>,
}

#[derive(Default)]
pub(crate) struct Memory {
    consistency: Consistency,
    words: Vec<Word>,
    /// Each thread's atomic accesses so far. Under RC11, only the harness goes by them.
    times: Vec<u32>,
    graph: Graph,
    /// How the latest values differ from the initial ones.
    values: Digest,
    /// The graph's reads-from and modification order, if states are to be told apart.
    shape: Option<Digest>,
}

impl Memory {
    pub(super) fn reset(&mut self, consistency: Consistency, threads: usize, hash_graph: bool) {
        self.consistency = consistency;
        self.words.clear();
        self.times.clear();
        self.times.resize(threads, 0);
        self.values = Digest::default();
        self.shape = hash_graph.then(Digest::default);
        if self.is_weak() {
            self.graph.reset(threads);
        }
    }

    pub(super) fn add_thread(&mut self) {
        self.times.push(0);
        if self.is_weak() {
            self.graph.add_thread();
        }
    }

    /// Under sequential consistency, ends `actor`'s open accesses.
    pub(super) fn close(&mut self, actor: Actor) {
        if let Some(thread) = actor.as_thread() {
            self.times[thread] += 1;
        }
    }

    #[inline]
    pub(crate) fn is_weak(&self) -> bool {
        self.consistency == Consistency::Rc11
    }

    /// The graph, under RC11.
    pub(crate) fn graph(&self) -> Option<&Graph> {
        self.is_weak().then_some(&self.graph)
    }

    /// The thread, if `actor`'s accesses go into the graph.
    #[inline]
    pub(super) fn lane(&self, actor: Actor) -> Option<usize> {
        actor.as_thread().filter(|_| self.is_weak())
    }

    /// Orders all that the threads have done, but for the `stopped` one, before the harness.
    pub(super) fn join(&mut self, stopped: Option<usize>) {
        let weak = self.is_weak();
        for (thread, time) in self.times.iter_mut().enumerate() {
            if Some(thread) != stopped {
                *time = if weak { u32::MAX } else { *time + 1 };
            }
        }
    }

    #[inline]
    pub(crate) fn now(&self, actor: Actor) -> Moment {
        let time = match actor.as_thread() {
            Some(thread) if self.is_weak() => self.graph.time(thread),
            Some(thread) => self.times[thread],
            None => 0,
        };
        Moment { actor, time }
    }

    #[inline]
    pub(super) fn horizon(&self, actor: Actor) -> Horizon<'_> {
        let times = (self.lane(actor)).map_or(&self.times[..], |thread| self.graph.view(thread));
        Horizon { actor, times }
    }

    /// Stands for the latest values.
    pub(super) fn values(&self) -> Digest {
        self.values
    }

    pub(super) fn fingerprint(&self) -> Digest {
        self.values ^ self.shape.unwrap_or_default()
    }

    pub(super) fn create(&mut self, name: Name, shape: Shape, value: Value, by: Actor) -> WordId {
        self.words.push(Word {
            name,
            shape,
            latest: value,
            created: self.now(by),
            version: VersionBits::default(),
            location: None,
        });
        WordId(self.words.len() as u32 - 1)
    }

    #[inline]
    pub(super) fn word(&self, id: WordId) -> &Word {
        &self.words[id.0 as usize]
    }

    pub(super) fn set_version_bits(&mut self, id: WordId, version: VersionBits) {
        self.words[id.0 as usize].version = version;
    }

    pub(crate) fn latest_values(&self) -> Vec<Value> {
        self.words.iter().map(|word| word.latest).collect()
    }

    /// Under RC11, this comes before a thread's access to `id`, and any question about it.
    #[inline]
    pub(super) fn prepare(&mut self, id: WordId) {
        let word = &mut self.words[id.0 as usize];
        if word.location.is_none() {
            word.location = Some(self.graph.add_location(word.latest));
        }
    }

    /// The value of the store of this age. An age that is too great stands for the oldest.
    #[inline]
    pub(super) fn value(&self, id: WordId, age: Age) -> Value {
        match self.word(id).location {
            Some(location) if age > 0 => {
                (self.graph).value(location, age.min(self.graph.stores(location) - 1))
            }
            _ => self.word(id).latest,
        }
    }

    /// How many stores the graph has for `id`.
    pub(crate) fn stores(&self, id: WordId) -> u32 {
        (self.word(id).location).map_or(1, |location| self.graph.stores(location))
    }

    /// How many stores `id` had before the one of this age was made.
    pub(crate) fn arrival(&self, id: WordId, age: Age) -> u32 {
        (self.word(id).location).map_or(0, |location| self.graph.arrival(location, age))
    }

    /// Who made the store of this age, and where.
    pub(super) fn origin(&self, id: WordId, age: Age) -> Option<(Actor, Site)> {
        let location = self.word(id).location?;
        let writer = self.graph.writer(location, age)?;
        Some((writer.actor, self.graph.site(location, age)?))
    }

    #[inline]
    fn effect(&self, access: &Access, location: LocationId, action: Action) -> Effect {
        let spurious = matches!(action, Action::Fail(_));
        let writes = !spurious && access.writes_over(self.graph.value(location, action.age()));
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
    pub(super) fn actions(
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
        for age in 1..=self.graph.oldest(thread, location) {
            let plain = match access.kind {
                Kind::Store => Action::Early(age),
                _ => Action::Stale(age),
            };
            let actions = [plain]
                .into_iter()
                .chain(may_fail(age).then_some(Action::Fail(age)));
            let allowed = |&action: &Action| {
                self.graph
                    .allows(thread, &self.effect(access, location, action))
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
        mut found: impl FnMut(Moment),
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
    pub(super) fn access(
        &mut self,
        actor: Actor,
        access: &Access,
        action: Action,
        new: Option<Value>,
    ) {
        match (actor.as_thread(), self.word(access.word).location) {
            (Some(thread), Some(location)) => {
                let effect = self.effect(access, location, action);
                if self.shape.is_some() {
                    self.hash_access(actor, access.word, &effect);
                }
                let value = new.unwrap_or(Value::integer(0));
                self.graph.access(thread, &effect, value, Some(access.site));
            }
            (Some(thread), None) => self.times[thread] += 1,
            (None, _) => {}
        }
        if let (Some(new), 0) = (new, action.age()) {
            self.set_latest(access.word, new);
        }
    }

    /// Changes the latest value, as no access.
    pub(super) fn overwrite(&mut self, id: WordId, new: Value) {
        if let Some(location) = self.word(id).location {
            self.graph.overwrite(location, new);
        }
        self.set_latest(id, new);
    }

    /// Takes a word that is no longer an atomic out of the fingerprint.
    pub(super) fn discard(&mut self, id: WordId, initial: Value) {
        self.set_latest(id, initial);
    }

    #[inline]
    fn set_latest(&mut self, id: WordId, new: Value) {
        let word = &mut self.words[id.0 as usize];
        let old = std::mem::replace(&mut word.latest, new);
        let (old, new) = (word.version.strip(old), word.version.strip(new));
        if old != new {
            let place = Digest::of(u128::from(word.name.bits()) | 1 << 64);
            self.values ^= place.then(old) ^ place.then(new);
        }
    }

    /// Modification order is hashed as its pairs of neighbours.
    fn hash_access(&mut self, actor: Actor, id: WordId, effect: &Effect) {
        let number =
            |moment: Moment| (moment.actor.index() as u128) << 32 | u128::from(moment.time);
        let store = |age| self.graph.writer(effect.location, age).map_or(0, number);
        let (own, found) = (number(self.now(actor)) + 1, store(effect.age));
        let word = Digest::of(u128::from(self.word(id).name.bits()) | 3 << 64);
        let pair = |first: u128, second: u128| word.then(first << 64 | second);
        let mut change = pair(found, own);
        if effect.writes && effect.age > 0 {
            let next = store(effect.age - 1);
            change ^= pair(found, next) ^ pair(own, next);
        }
        self.shape = self.shape.map(|shape| shape ^ change);
    }

    pub(super) fn fence(&mut self, actor: Actor, order: Ordering) {
        if let Some(thread) = self.lane(actor) {
            self.graph.fence(thread, order);
        }
    }

    #[inline]
    pub(super) fn plain_access(&mut self, actor: Actor) {
        if let Some(thread) = self.lane(actor) {
            self.graph.plain_access(thread);
        }
    }

    /// Marks a moment of `actor` that others can [`link`](Self::link) to.
    pub(super) fn mark(&mut self, actor: Actor) -> Moment {
        let moment = self.now(actor);
        if let Some(thread) = self.lane(actor) {
            self.graph.link(thread, None);
        }
        moment
    }

    /// Orders what `actor` does next after a [`mark`](Self::mark).
    pub(super) fn link(&mut self, actor: Actor, mark: Moment) {
        if let Some(thread) = self.lane(actor) {
            self.graph.link(thread, Some(mark));
        }
    }
}
