//! The atomics layer's words and fences.

use std::marker::PhantomData;

use veriq::atomics::Ordering::{self, AcqRel, Acquire, Release};
use veriq::atomics::Primitive;
use veriq::atomics::backend::{self, Word};
use veriq_core::{
    Access, Accessed, Actor, Bits, Kind, Machine, ReadsFrom, Request, Shape, Site, WordId,
};
use veriq_runtime::context;
use veriq_runtime::platform::{probe_stack, scrub_stack};

use super::layer::{self, Layer, check_run, hosted};

/// The model's atomic: an index into the current run.
#[doc(hidden)]
pub struct ModelWord<T> {
    run: u32,
    pub(super) id: WordId,
    value: PhantomData<fn(T) -> T>,
}

// The core knows nothing of the atomics layer, so each has its own types for values.

#[inline]
fn into_bits<T: Primitive>(value: T) -> Bits {
    match value.into_bits() {
        backend::Bits::Integer(bits) => Bits::Integer(bits),
        backend::Bits::Pointer(pointer) => Bits::Pointer(pointer),
    }
}

#[inline]
fn from_bits<T: Primitive>(bits: Bits) -> T {
    T::from_bits(match bits {
        Bits::Integer(bits) => backend::Bits::Integer(bits),
        Bits::Pointer(pointer) => backend::Bits::Pointer(pointer),
    })
}

fn shape_of<T: Primitive>() -> Shape {
    match T::SHAPE {
        backend::Shape::Bool => Shape::Bool,
        backend::Shape::Signed => Shape::Signed,
        backend::Shape::Unsigned => Shape::Unsigned,
        backend::Shape::Pointer => Shape::Pointer,
    }
}

impl<T: Primitive> ModelWord<T> {
    #[track_caller]
    fn describe(&self, kind: Kind, writing: Ordering, reading: Ordering) -> Access {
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
        Access {
            word: self.id,
            kind,
            site: Site::caller(),
            writing,
            reading,
            expected: 0,
            weak: false,
        }
    }

    /// One atomic step. Returns what it found, and whether it wrote what `update` makes of that.
    fn access(&self, mut access: Access, update: impl Fn(T) -> T) -> (T, bool) {
        let address = std::ptr::from_ref(self).addr();
        let done = step(self.run, address, &mut access, &|old| {
            into_bits(update(from_bits(old)))
        });
        if done.spins {
            scrub_stack();
        }
        (from_bits(done.found), done.wrote)
    }

    #[track_caller]
    pub(super) fn update(&self, order: Ordering, update: impl Fn(T) -> T) -> T {
        self.access(self.describe(Kind::Update, order, order), update)
            .0
    }

    fn exchange(&self, access: Access, old: T, new: T) -> Result<T, T> {
        let expected = into_bits(old).raw();
        match self.access(Access { expected, ..access }, |_| new) {
            (found, true) => Ok(found),
            (found, false) => Err(found),
        }
    }
}

impl<T: Primitive> Word<T> for ModelWord<T> {
    fn new(value: T) -> Self {
        let (run, id) = create(shape_of::<T>(), into_bits(value));
        Self {
            run,
            id,
            value: PhantomData,
        }
    }

    fn load(&self, order: Ordering) -> T {
        self.access(self.describe(Kind::Load, order, order), |old| old)
            .0
    }

    fn store(&self, value: T, order: Ordering) {
        self.access(self.describe(Kind::Store, order, order), |_| value);
    }

    fn swap(&self, value: T, order: Ordering) -> T {
        self.update(order, |_| value)
    }

    fn compare_exchange(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T> {
        self.exchange(self.describe(Kind::CompareExchange, ok, err), old, new)
    }

    fn compare_exchange_weak(&self, old: T, new: T, ok: Ordering, err: Ordering) -> Result<T, T> {
        let access = self.describe(Kind::CompareExchange, ok, err);
        self.exchange(
            Access {
                weak: true,
                ..access
            },
            old,
            new,
        )
    }
}

/// A new word, and the run that it belongs to.
#[inline(never)]
fn create(shape: Shape, value: Bits) -> (u32, WordId) {
    let ((id, value), run, mirror) = layer::with(|layer, context| {
        let word = hosted(context).create_word(shape, value);
        (word, context.run, layer.mirror(&context.machine))
    });
    if let Some(mirror) = mirror {
        mirror.show(|mirror, _| mirror.create_word(id, value));
    }
    (run, id)
}

struct Done {
    found: Bits,
    wrote: bool,
    /// The thread is going round a loop that changes nothing.
    spins: bool,
}

/// An access to the word at `address`, which was made in `run`.
#[inline]
fn step(run: u32, address: usize, access: &mut Access, update: &dyn Fn(Bits) -> Bits) -> Done {
    match arrive(run, access) {
        true => perform(address, access, update),
        false => perform_indirectly(address, access, update),
    }
}

/// The scheduling point before an access. An audit may weaken the access's orderings.
/// Says whether the access then goes straight to the machine.
#[inline(never)]
fn arrive(run: u32, access: &mut Access) -> bool {
    probe_stack();
    let (pause, is_direct) = layer::checked(|layer, context| {
        check_run(context, run)?;
        if !layer.is_direct.get() && context.machine.unobserved == 0 {
            let halved = match access.kind {
                Kind::Load => Acquire,
                Kind::Store => Release,
                Kind::Update | Kind::CompareExchange => AcqRel,
            };
            access.writing = audited(layer, &context.machine, access.site, access.writing, halved);
            access.reading = audited(
                layer,
                &context.machine,
                access.site,
                access.reading,
                Acquire,
            );
        }
        let pause = context.arrive(Some(access.site), Some(Request::Access(*access)));
        Ok((pause, layer.is_direct.get()))
    });
    if let Some(pause) = pause {
        pause.take();
    }
    is_direct
}

/// The ordering that an audit puts in the place of a thread's `order`.
fn audited(
    layer: &Layer,
    machine: &Machine,
    site: Site,
    order: Ordering,
    halved: Ordering,
) -> Ordering {
    match &mut layer.config.borrow_mut().audit {
        Some(audit) if machine.current != Actor::MAIN => audit.apply(site, order, halved),
        _ => order,
    }
}

#[inline(never)]
fn perform(address: usize, access: &Access, update: &dyn Fn(Bits) -> Bits) -> Done {
    context::checked(|context| {
        let machine = &mut context.machine;
        machine.use_address(address, access.site, false)?;
        let Accessed { found, written } = machine.access(access, ReadsFrom::Chosen, update)?;
        Ok(Done {
            found,
            wrote: written.is_some(),
            spins: machine.is_spinning(),
        })
    })
}

/// An access whose outcome a mirror or a failing first CAS may settle.
#[cold]
fn perform_indirectly(address: usize, access: &Access, update: &dyn Fn(Bits) -> Bits) -> Done {
    let (mirror, fails) = layer::with(|layer, context| {
        let machine = &context.machine;
        (
            layer.mirror(machine),
            layer.is_first_cas(machine.current, access),
        )
    });
    if mirror.is_none() && !fails {
        return perform(address, access, update);
    }
    let stale = mirror.and_then(|own| own.show(|mirror, thread| mirror.arrive(thread, access)));
    // Before a write commits, so that its release covers this use.
    let owner =
        context::checked(|context| context.machine.use_address(address, access.site, false));
    if let Some((mirror, object)) = mirror.zip(owner) {
        mirror.show(|mirror, thread| mirror.use_object(thread, object, access.site));
    }
    let Accessed { found, written } = context::checked(|context| {
        (context.machine).access(access, ReadsFrom::Given { stale, fails }, update)
    });
    if let Some(mirror) = mirror {
        mirror.show(|mirror, thread| mirror.commit(thread, access, written));
    }
    Done {
        found,
        wrote: written.is_some(),
        spins: false,
    }
}

#[track_caller]
pub(super) fn fence(order: Ordering) {
    assert!(order != Ordering::Relaxed, "a fence cannot be relaxed");
    let site = Site::caller();
    let order = layer::with(|layer, context| audited(layer, hosted(context), site, order, AcqRel));
    layer::mirrored(|mirror, thread| mirror.fence(thread, order));
    context::machine(|machine| machine.fence(order, Some(site)));
}
