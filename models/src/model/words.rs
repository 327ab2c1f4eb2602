//! Atomic accesses.

use std::marker::PhantomData;
use std::panic::Location;

use veriq::atomics::backend::{Bits, Shape, Word};
use veriq::atomics::{Ordering, Primitive};

use super::digest::{Digest, Footprint, Name, Resource};
use super::halt::Halt;
use super::runtime::{self, Actor, Runtime};
use super::spin::Sight;
use super::trace::Event;
use super::{Site, Strength, uses, weak};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WordId(pub(super) u32);

#[derive(Clone, Copy)]
pub(super) struct Value {
    /// The integer, or the pointer's schedule-independent name.
    pub(super) bits: u128,
    pub(super) pointer: *mut (),
}

pub(super) struct WordState {
    name: Name,
    shape: Shape,
    /// The latest value.
    value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Load,
    Store,
    Update,
    CompareExchange,
}

#[derive(Clone, Copy)]
pub(super) struct Access {
    pub(super) kind: Kind,
    pub(super) site: Site,
    /// The ordering if it writes.
    pub(super) writing: Ordering,
    /// The ordering if it only reads.
    pub(super) reading: Ordering,
}

impl Access {
    #[track_caller]
    pub(super) fn new(kind: Kind, writing: Ordering, reading: Ordering) -> Self {
        use Ordering::{AcqRel, Acquire, Release};
        match kind {
            Kind::Store => assert!(
                !matches!(writing, Acquire | AcqRel),
                "a store cannot acquire"
            ),
            Kind::Update => {}
            _ => assert!(
                !matches!(reading, Release | AcqRel),
                "a load cannot release"
            ),
        }
        Self {
            kind,
            site: Location::caller(),
            writing,
            reading,
        }
    }
}

/// The model's atomic: an index into the current run.
#[doc(hidden)]
pub struct ModelWord<T> {
    run: u32,
    id: WordId,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Primitive> ModelWord<T> {
    /// One atomic step: reads a value, and writes what `update` makes of it, if anything.
    pub(super) fn access(&self, access: Access, update: impl Fn(T) -> Option<T>) -> T {
        let address = std::ptr::from_ref(self).addr();
        let update = |old| update(T::from_bits(old)).map(T::into_bits);
        T::from_bits(step(self.run, self.id, address, access, &update))
    }
}

impl<T: Primitive> Word<T> for ModelWord<T> {
    fn new(value: T) -> Self {
        let (run, id) = create(T::SHAPE, value.into_bits());
        Self {
            run,
            id,
            value: PhantomData,
        }
    }

    fn load(&self, order: Ordering) -> T {
        self.access(Access::new(Kind::Load, order, order), |_| None)
    }

    fn store(&self, value: T, order: Ordering) {
        self.access(Access::new(Kind::Store, order, order), |_| Some(value));
    }

    fn swap(&self, value: T, order: Ordering) -> T {
        self.access(Access::new(Kind::Update, order, order), |_| Some(value))
    }

    fn compare_exchange(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T> {
        let expected = |found: T| match (found.into_bits(), old.into_bits()) {
            (Bits::Integer(found), Bits::Integer(old)) => found == old,
            (Bits::Pointer(found), Bits::Pointer(old)) => found == old,
            _ => unreachable!("both are a `T`"),
        };
        let access = Access::new(Kind::CompareExchange, ok, err);
        let found = self.access(access, |found| expected(found).then_some(new));
        if expected(found) {
            Ok(found)
        } else {
            Err(found)
        }
    }

    fn compare_exchange_weak(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T> {
        let access = Access::new(Kind::CompareExchange, ok, err);
        if runtime::with(|runtime| runtime.fails_spuriously(access.site)) {
            return Err(self.access(access, |_| None));
        }
        self.compare_exchange(old, new, ok, err)
    }
}

fn create(shape: Shape, initial: Bits) -> (u32, WordId) {
    let (run, id, value) = runtime::with(|runtime| {
        let (name, value) = (runtime.fresh_name(), runtime.encode(initial));
        runtime.words.push(WordState { name, shape, value });
        (runtime.run, WordId(runtime.words.len() as u32 - 1), value)
    });
    runtime::weakly(|_| weak::create_word(id, value));
    (run, id)
}

fn step(
    run: u32,
    id: WordId,
    address: usize,
    mut access: Access,
    update: &dyn Fn(Bits) -> Option<Bits>,
) -> Bits {
    runtime::pause(Some(access.site), false);
    let done = runtime::checked(|runtime| {
        runtime.check_run(run)?;
        if runtime.is_weak() {
            return Ok(None);
        }
        runtime.use_address(address, access.site)?;
        runtime.perform(id, access, None, update).map(Some)
    });
    if let Some((found, _)) = done {
        return found;
    }
    access.writing = reorder(
        access.site,
        access.writing,
        access.kind != Kind::Load,
        access.kind != Kind::Store,
    );
    access.reading = reorder(access.site, access.reading, false, true);
    let mut read = None;
    runtime::weakly(|thread| read = weak::arrive(id, thread, access));
    // Before a write commits, so that its release covers this use.
    uses::show_to_loom(
        runtime::checked(|runtime| runtime.use_address(address, access.site)),
        access.site,
    );
    let (found, written) = runtime::checked(|runtime| runtime.perform(id, access, read, update));
    runtime::weakly(|thread| weak::commit(id, thread, access, written));
    found
}

/// The ordering that loom gets for an access, which an audit may have weakened.
pub(super) fn reorder(site: Site, order: Ordering, writes: bool, reads: bool) -> Ordering {
    runtime::with(|runtime| {
        if let (Some(sites), Some(strength)) = (&mut runtime.ordered_sites, Strength::of(order)) {
            sites.insert((site, strength));
        }
        match runtime.rules.weakened {
            Some((at, Ordering::Relaxed)) if at == site => Ordering::Relaxed,
            Some((at, _)) if at == site && order == Ordering::SeqCst => match (reads, writes) {
                (true, true) => Ordering::AcqRel,
                (true, false) => Ordering::Acquire,
                (false, _) => Ordering::Release,
            },
            _ => order,
        }
    })
}

impl Runtime {
    pub(super) fn value(&self, id: WordId) -> Value {
        self.words[id.0 as usize].value
    }

    pub(super) fn latest_values(&self) -> Vec<Value> {
        self.words.iter().map(|word| word.value).collect()
    }

    pub(super) fn check_run(&self, run: u32) -> Result<(), Halt> {
        if run == self.run {
            return Ok(());
        }
        Err(Halt::Misuse("it uses an atomic or a cell from an earlier run; build all of its state in the driver, and none in a static".into()))
    }

    /// Whether the weak CAS that the current actor is about to try at `site` must fail.
    fn fails_spuriously(&mut self, site: Site) -> bool {
        self.signs.weak_cas = true;
        let fails = self.rules.spurious && !self.me().spurious.contains(&site);
        self.me().spurious.extend(fails.then_some(site));
        fails
    }

    fn encode(&mut self, bits: Bits) -> Value {
        match bits {
            Bits::Integer(bits) => Value {
                bits,
                pointer: std::ptr::null_mut(),
            },
            Bits::Pointer(pointer) => Value {
                bits: self.name_pointer(pointer.addr()),
                pointer,
            },
        }
    }

    /// Returns what the access found and what it wrote. A load finds `stale`, if given.
    fn perform(
        &mut self,
        id: WordId,
        access: Access,
        stale: Option<Value>,
        update: &dyn Fn(Bits) -> Option<Bits>,
    ) -> Result<(Bits, Option<Value>), Halt> {
        let WordState {
            name,
            shape,
            value: latest,
        } = self.words[id.0 as usize];
        let old = stale.unwrap_or(latest);
        let found = match shape {
            Shape::Pointer => Bits::Pointer(old.pointer),
            _ => Bits::Integer(old.bits),
        };
        let new = update(found).map(|new| self.encode(new));
        let changed = new.filter(|new| new.bits != old.bits);
        if let Some(new) = new {
            self.words[id.0 as usize].value = new;
        }
        if let Some(new) = changed {
            let place = Digest::of(u128::from(name.bits()) | 1 << 64);
            self.memory ^= place.then(old.bits) ^ place.then(new.bits);
        }
        if self.is_unobserved() {
            return Ok((found, new));
        }

        self.observe(if access.kind == Kind::Store {
            0
        } else {
            old.bits
        });
        // A write that changes nothing commutes with whatever a read commutes with.
        self.footprint |= match changed {
            Some(_) => Footprint::both(Resource::Memory(name)),
            None => Footprint::left(Resource::Memory(name)),
        };
        let sight = Sight {
            site: access.site,
            word: id,
            value: old.bits,
        };
        // A long wait would fill the trace before what matters.
        if self.trace.is_some() && (changed.is_some() || !self.me().spin.would_repeat(sight)) {
            self.record(Some(access.site), |runtime| Event::Atomic {
                word: id,
                kind: access.kind,
                order: if new.is_some() {
                    access.writing
                } else {
                    access.reading
                },
                found: runtime.show(shape, old),
                written: new.map(|new| runtime.show(shape, new)),
                stale: old.bits != latest.bits,
            });
        }
        self.signs.stepped |= self.current != Actor::MAIN;
        let me = self.me();
        me.window.clear();
        match changed {
            Some(_) => me.spin.reset(),
            None => me.spin.see(sight),
        }
        me.cost.steps += 1;
        me.cost.cas += u64::from(access.kind == Kind::CompareExchange);
        me.atomic_steps += 1;
        if me.atomic_steps > self.step_limit {
            return Err(self.endless(access.site));
        }
        Ok((found, new))
    }

    fn show(&self, shape: Shape, value: Value) -> String {
        match shape {
            Shape::Bool => (value.bits != 0).to_string(),
            Shape::Signed => (value.bits as i128).to_string(),
            Shape::Unsigned if value.bits < 1 << 24 => value.bits.to_string(),
            Shape::Unsigned => format!("{:#x}", value.bits),
            Shape::Pointer => self.show_pointer(value.pointer.addr()),
        }
    }
}
