//! Steps on atomic words.

use std::sync::atomic::Ordering;

use super::run::Machine;
use crate::access::{Access, Bits, Shape, Value, WordId};
use crate::choice::Action;
use crate::event::{AtomicStep, Event};
use crate::halt::{FailureKind, Halt};
use crate::heap::FIRST_ADDRESS;
use crate::site::Site;
use crate::threads::Blocker;

/// Who settles what an access finds.
#[derive(Clone, Copy)]
pub enum ReadsFrom {
    /// The action that was chosen for the step.
    Chosen,
    /// A memory outside the machine: a load finds `stale` if given, and a weak CAS fails if it `fails`.
    Given { stale: Option<Value>, fails: bool },
}

/// What an access did.
pub struct Accessed {
    pub found: Bits,
    pub written: Option<Value>,
}

impl Machine {
    pub fn create_word(&mut self, shape: Shape, initial: Bits) -> (WordId, Value) {
        let (name, value) = (self.fresh_name(), self.encode(initial));
        let word = (self.state.memory).create(name, shape, value, self.state.current);
        self.emit(Event::WordCreated(word));
        (word, value)
    }

    /// Makes a value of what is being stored, which publishes the object that it points to.
    #[inline]
    fn encode(&mut self, bits: Bits) -> Value {
        let (state, raw) = (&mut self.state, bits.raw());
        let object = state.heap.pointee(raw);
        if let Some(id) = object {
            let now = (state.memory.now(state.current), state.heap.now());
            state.heap[id].published.get_or_insert(now);
        }
        let Bits::Pointer(pointer) = bits else {
            return Value::integer(raw);
        };
        let address = pointer.addr();
        if address < FIRST_ADDRESS || object.is_some() && state.heap.owns(address) {
            return Value { bits: raw, pointer };
        }
        let mut named = None;
        let fresh = || *named.insert(state.threads.fresh_name(state.current));
        let bits = state.foreign.bits(address, fresh);
        if let Some(name) = named {
            self.emit(Event::PointerNamed(name));
        }
        Value { bits, pointer }
    }

    /// One atomic step. If the access writes, `update` makes the new value from the old.
    pub fn access(
        &mut self,
        access: &Access,
        reads_from: ReadsFrom,
        update: &dyn Fn(Bits) -> Bits,
    ) -> Result<Accessed, Halt> {
        let (by, id) = (self.current, access.word);
        let (action, stale) = match reads_from {
            _ if self.unobserved > 0 => (Action::Run, None),
            ReadsFrom::Given { stale, fails: true } => (Action::Fail(0), stale),
            ReadsFrom::Given { stale, .. } => (Action::Run, stale),
            ReadsFrom::Chosen => {
                let thread = by.as_thread().unwrap_or(0);
                let action =
                    self.decide(|state, found| state.access_actions(thread, access, found));
                (action, None)
            }
        };
        if action.age() > 0 && action.age() >= self.memory.stores(id) {
            return Err(Halt::not_deterministic());
        }
        let (shape, created) = (self.memory.word(id).shape, self.memory.word(id).created);
        let old = stale.unwrap_or_else(|| self.memory.value(id, action.age()));
        let found = old.as_bits(shape);
        let fails = matches!(action, Action::Fail(_));
        let written = (!fails && access.writes_over(old)).then(|| self.encode(update(found)));
        if self.unobserved > 0 {
            if let Some(new) = written {
                self.emit(Event::Overwriting(id, new));
                self.state.memory.overwrite(id, new);
            }
            return Ok(Accessed { found, written });
        }
        let step = AtomicStep {
            access,
            action,
            found: old,
            written,
        };
        self.emit(Event::Atomic(&step));
        if self.memory.is_weak() && !self.memory.view(by).covers(created) {
            return Err(FailureKind::DataRace.because(format_args!(
                "{by} uses an atomic at {}, and nothing orders that after its creation by {}",
                access.site, created.actor
            )));
        }
        let state = &mut self.state;
        state.memory.access(by, access, action, written);
        if state.threads.has_contention && step.changes() && state.latest(id) == 0 {
            state.threads.unblock_all(Blocker::Unlock(id));
        }
        state.spurious_failures = state.spurious_failures.saturating_add(fails.into());
        state.threads[by].atomic_steps += 1;
        if state.threads[by].atomic_steps > state.job.settings.step_limit {
            self.overrun(access.site)?;
        }
        Ok(Accessed { found, written })
    }

    /// A fence of the subject's at `site`, or else one that its callers are assumed to make.
    pub fn fence(&mut self, order: Ordering, site: Option<Site>) {
        if order == Ordering::Relaxed || self.unobserved > 0 {
            return;
        }
        self.state.memory.fence(self.state.current, order);
        if let Some(site) = site {
            self.emit(Event::Fence(order, site));
        }
    }
}
