//! The machine's events on atomic words.

use veriq::atomics::Ordering;
use veriq::atomics::backend::{Bits, Shape};

use super::access::{Access, Kind, Value, WordId};
use super::actor::Actor;
use super::choice::Action;
use super::digest::Digest;
use super::footprint::{Footprint, Resource};
use super::halt::{FailureKind, Halt};
use super::heap::FIRST_ADDRESS;
use super::novelty::Target;
use super::site::Site;
use super::spin::Observation;
use super::state::{Machine, Request};
use super::trace::{Event, Missed, Oddity};

/// Who settles what an access finds.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    /// The action that was chosen for the step.
    Chosen,
    /// A memory outside the machine: a load finds `stale` if given, and a weak CAS fails if it `fails`.
    Given { stale: Option<Value>, fails: bool },
}

/// What an access did.
pub(crate) struct Accessed {
    pub(crate) found: Bits,
    pub(crate) written: Option<Value>,
}

impl Machine {
    pub(crate) fn create_word(&mut self, shape: Shape, initial: Bits) -> (WordId, Value) {
        let (name, value) = (self.fresh_name(), self.encode(initial));
        let word = self.memory.create(name, shape, value, self.current);
        if self.current == Actor::MAIN {
            self.learn_held(word, value.raw());
        }
        (word, value)
    }

    /// Makes a value of what is being stored, which publishes the object that it points to.
    #[inline]
    fn encode(&mut self, bits: Bits) -> Value {
        let raw = match bits {
            Bits::Integer(bits) => bits,
            Bits::Pointer(pointer) => pointer.addr() as u128,
        };
        let object = self.heap.pointee(raw);
        if let Some(id) = object {
            let now = (self.memory.now(self.current), self.heap.now());
            self.heap[id].published.get_or_insert(now);
        }
        let Bits::Pointer(pointer) = bits else {
            return Value::integer(raw);
        };
        let address = pointer.addr();
        if address < FIRST_ADDRESS || object.is_some() && self.heap.owner(address).is_some() {
            return Value { bits: raw, pointer };
        }
        let (actor, me) = (self.current, &mut self.actors[self.current.index()]);
        let bits = self.foreign.bits(address, || {
            let name = actor.name(me.named);
            me.named += 1;
            me.seen = me.seen.then(name.bits().into());
            name
        });
        Value { bits, pointer }
    }

    /// Lists the actions that `thread`'s request can have.
    pub(crate) fn actions(&self, thread: usize, found: &mut Vec<Action>) {
        match self.request(thread) {
            Some(Request::Access(access)) => self.access_actions(thread, access, found),
            Some(Request::Allocation(allocation)) => {
                self.addresses(Actor::thread(thread), allocation, found)
            }
            None => found.push(Action::Run),
        }
    }

    fn access_actions(&self, thread: usize, access: &Access, found: &mut Vec<Action>) {
        let may_fail = self.spurious_failures < self.settings.spurious_failures;
        self.memory.actions(thread, access, may_fail, found);
    }

    /// For a looping thread, an action with which its next step repeats the last turn's.
    pub(crate) fn repetition(&self, thread: usize) -> Option<Action> {
        if !self.memory.is_weak() {
            return self.is_waiting(thread).then_some(Action::Run);
        }
        let old =
            (self.actors[thread + 1].spin.turn().first()).filter(|_| self.is_looping(thread))?;
        let Some(Request::Access(access)) = self.request(thread) else {
            return None;
        };
        let mut actions = Vec::new();
        self.memory.actions(thread, access, false, &mut actions);
        let repeats =
            |action: &Action| self.memory.value(access.word, action.age()).bits == old.value;
        actions
            .into_iter()
            .find(repeats)
            .filter(|_| access.word == old.word)
    }

    /// One atomic step. If the access writes, `update` makes the new value from the old.
    #[inline]
    pub(crate) fn access(
        &mut self,
        access: &Access,
        source: Source,
        update: &dyn Fn(Bits) -> Bits,
    ) -> Result<Accessed, Halt> {
        let (by, id) = (self.current, access.word);
        let (action, stale) = match source {
            _ if self.unobserved > 0 => (Action::Run, None),
            Source::Given { stale, fails: true } => (Action::Fail(0), stale),
            Source::Given { stale, .. } => (Action::Run, stale),
            Source::Chosen => {
                let thread = by.as_thread().unwrap_or(0);
                (
                    self.decide(|machine, found| machine.access_actions(thread, access, found)),
                    None,
                )
            }
        };
        if action.age() > 0 && action.age() >= self.memory.stores(id) {
            return Err(Halt::not_deterministic());
        }
        let word = self.memory.word(id);
        let (name, shape, created) = (word.name, word.shape, word.created);
        let old = stale.unwrap_or_else(|| self.memory.value(id, action.age()));
        let found = match shape {
            Shape::Pointer => Bits::Pointer(old.pointer),
            _ => Bits::Integer(old.bits),
        };
        let fails = matches!(action, Action::Fail(_));
        let written = (!fails && access.writes_over(old)).then(|| self.encode(update(found)));
        if self.unobserved > 0 {
            written.inspect(|&new| self.memory.overwrite(id, new));
            return Ok(Accessed { found, written });
        }
        let changes = written.is_some_and(|new| new.bits != old.bits);
        (self.novelties).reach(access.site, written.map(|_| Target::Word(id.0)));
        if let Some(new) = written {
            self.novelties.change(access.site, old.bits, new.bits);
        }
        let observation = Observation {
            site: access.site,
            word: id,
            value: old.bits,
        };
        // A long wait would fill the trace before what matters.
        if self.trace.has_room() && (changes || !self.me().spin.would_repeat(observation)) {
            self.record_access(access, action, old, written);
        }
        if self.memory.is_weak() && !self.memory.horizon(by).covers(created) {
            return Err(FailureKind::DataRace.because(format_args!(
                "{by} uses an atomic at {}, and nothing orders that after its creation by {}",
                access.site, created.actor
            )));
        }
        self.memory.access(by, access, action, written);
        if self.has_contention && changes && self.latest(id) == 0 {
            self.unlock(id);
        }
        if self.is_learning() {
            self.learn(access, old, written);
        }
        self.observe_access(access, old, written);
        // A write that changes nothing commutes with whatever a read commutes with.
        self.step.footprint |= match changes {
            true => Footprint::both(Resource::Memory(name)),
            false => Footprint::left(Resource::Memory(name)),
        };
        self.visibility.stepped |= by != Actor::MAIN;
        self.visibility.weak_cas |= access.weak;
        if fails {
            self.spurious_failures = self.spurious_failures.saturating_add(1);
            self.observe(u128::MAX);
            self.commit(u128::MAX);
        }
        self.changes += u64::from(changes);
        let me = &mut self.actors[by.index()];
        me.changes += u64::from(changes);
        me.refrain
            .see(observation, changes, self.changes - me.changes);
        me.vigil.see(observation, changes);
        match changes || fails {
            true => me.spin.reset(),
            false => me.spin.see(observation),
        }
        me.open = Digest::default();
        me.cost.steps += 1;
        me.cost.cas += u64::from(access.kind == Kind::CompareExchange);
        me.atomic_steps += 1;
        if me.atomic_steps > self.settings.step_limit {
            return Err(self.endless(access.site));
        }
        Ok(Accessed { found, written })
    }

    /// Tells the learner which pointers an access has brought together.
    #[inline]
    fn learn(&mut self, access: &Access, old: Value, written: Option<Value>) {
        if access.kind == Kind::CompareExchange {
            self.learn_held(access.word, access.expected);
        }
        if access.kind != Kind::Store
            && let Some(object) = self.heap.pointee(old.raw())
        {
            let guard = self.guards.of(self.current).next().map(|guard| guard.tick);
            (self.learner).read(&self.heap, self.current, access.word, object, guard);
        }
        if let Some(new) = written {
            self.learn_held(access.word, new.raw());
        }
    }

    #[inline]
    fn learn_held(&mut self, word: WordId, raw: u128) {
        if let Some(object) = self.heap.pointee(raw).filter(|_| self.is_learning()) {
            let guard = self.guards.of(self.current).next().map(|guard| guard.tick);
            self.learner.hold(self.current, word, object, guard);
        }
    }

    fn record_access(
        &mut self,
        access: &Access,
        action: Action,
        old: Value,
        written: Option<Value>,
    ) {
        self.record(Some(access.site), |machine| {
            let (memory, word) = (&machine.memory, machine.memory.word(access.word));
            let show = |value| machine.foreign.show(&machine.heap, word.shape, value);
            let missed = action.age().checked_sub(1).and_then(|age| {
                let (by, site) = memory.origin(access.word, age)?;
                let value = show(memory.value(access.word, age));
                Some(Missed { value, by, site })
            });
            Event::Atomic {
                word: access.word,
                kind: access.kind,
                order: access.ordering(written.is_some()),
                found: show(old),
                written: written.map(show),
                oddity: Oddity {
                    stale: old.bits != word.latest.bits,
                    missed,
                    spurious: matches!(action, Action::Fail(_)) && access.writes_over(old),
                },
            }
        });
    }

    /// A fence of the subject's at `site`, or else one that its callers are assumed to make.
    pub(crate) fn fence(&mut self, order: Ordering, site: Option<Site>) {
        if order == Ordering::Relaxed || self.unobserved > 0 {
            return;
        }
        self.memory.fence(self.current, order);
        if site.is_some() {
            self.record(site, |_| Event::Fence(order));
        }
    }
}
