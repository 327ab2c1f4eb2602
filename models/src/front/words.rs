//! The atomics layer's words and fences.

use std::marker::PhantomData;

use veriq::atomics::Ordering::{self, AcqRel, Acquire, Release};
use veriq::atomics::Primitive;
use veriq::atomics::backend::{Bits, Word};

use super::context::{self, Context, Reflection};
use crate::machine::{Access, Accessed, Actor, Halt, Kind, Request, Site, Source, WordId};
use crate::platform::{probe_stack, scrub_stack};

/// The model's atomic: an index into the current run.
#[doc(hidden)]
pub struct ModelWord<T> {
    run: u32,
    pub(super) id: WordId,
    value: PhantomData<fn(T) -> T>,
}

/// The integer or the address.
pub(super) fn raw(bits: Bits) -> u128 {
    match bits {
        Bits::Integer(bits) => bits,
        Bits::Pointer(pointer) => pointer.addr() as u128,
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
        arrive(self.run, &mut access);
        let done = perform(address, &access, &|old| {
            update(T::from_bits(old)).into_bits()
        });
        if done.spins {
            scrub_stack();
        }
        (T::from_bits(done.found), done.wrote)
    }

    #[track_caller]
    pub(super) fn update(&self, order: Ordering, update: impl Fn(T) -> T) -> T {
        self.access(self.describe(Kind::Update, order, order), update)
            .0
    }

    fn exchange(&self, access: Access, old: T, new: T) -> Result<T, T> {
        let expected = raw(old.into_bits());
        match self.access(Access { expected, ..access }, |_| new) {
            (found, true) => Ok(found),
            (found, false) => Err(found),
        }
    }
}

impl<T: Primitive> Word<T> for ModelWord<T> {
    fn new(value: T) -> Self {
        let (run, (id, value), mirror) = context::with(|context| {
            let word = context.hosted().create_word(T::SHAPE, value.into_bits());
            (context.run, word, context.mirror())
        });
        if let Some(mirror) = mirror {
            mirror.show(|mirror, _| mirror.create_word(id, value));
        }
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

/// The scheduling point before an access. An audit may weaken the access's orderings.
#[inline(never)]
fn arrive(run: u32, access: &mut Access) {
    probe_stack();
    let pause = context::checked(|context| {
        context.host();
        context.check_run(run)?;
        if context.machine.current != Actor::MAIN && context.machine.unobserved == 0 {
            let halved = match access.kind {
                Kind::Load => Acquire,
                Kind::Store => Release,
                Kind::Update | Kind::CompareExchange => AcqRel,
            };
            access.writing = context
                .config
                .audit
                .apply(access.site, access.writing, halved);
            access.reading = context
                .config
                .audit
                .apply(access.site, access.reading, Acquire);
        }
        Ok(context.arrive(Some(access.site), Some(Request::Access(*access)), false))
    });
    if let Some(pause) = pause {
        pause.take();
    }
}

struct Done {
    found: Bits,
    wrote: bool,
    /// The thread is going round a loop that changes nothing.
    spins: bool,
}

#[inline(never)]
fn perform(address: usize, access: &Access, update: &dyn Fn(Bits) -> Bits) -> Done {
    let direct = context::checked(|context| {
        if let Some(mirror) = context.mirror() {
            return Ok(Err(mirror));
        }
        context.machine.use_address(address, access.site, false)?;
        let source = match context.is_first_cas(access) {
            true => Source::Given {
                stale: None,
                fails: true,
            },
            false => Source::Chosen,
        };
        let Accessed { found, written } = context.machine.access(access, source, update)?;
        Ok(Ok(Done {
            found,
            wrote: written.is_some(),
            spins: context.machine.is_spinning(),
        }))
    });
    direct.unwrap_or_else(|mirror| perform_mirrored(mirror, address, access, update))
}

#[cold]
fn perform_mirrored(
    mirror: Reflection,
    address: usize,
    access: &Access,
    update: &dyn Fn(Bits) -> Bits,
) -> Done {
    let stale = mirror.show(|mirror, thread| mirror.arrive(thread, access));
    // Before a write commits, so that its release covers this use.
    let owner =
        context::checked(|context| context.machine.use_address(address, access.site, false));
    if let Some(object) = owner {
        mirror.show(|mirror, thread| mirror.use_object(thread, object, access.site));
    }
    let Accessed { found, written } = context::checked(|context| -> Result<_, Halt> {
        let fails = context.is_first_cas(access);
        (context.machine).access(access, Source::Given { stale, fails }, update)
    });
    mirror.show(|mirror, thread| mirror.commit(thread, access, written));
    Done {
        found,
        wrote: written.is_some(),
        spins: false,
    }
}

impl Context {
    /// Whether `access` must fail as the first try of a weak CAS.
    #[inline]
    fn is_first_cas(&mut self, access: &Access) -> bool {
        let attempt = (self.machine.current, access.site);
        let fails =
            access.weak && self.config.first_cas_fails && !self.failed_cas.contains(&attempt);
        self.failed_cas.extend(fails.then_some(attempt));
        fails
    }
}

#[track_caller]
pub(super) fn fence(order: Ordering) {
    assert!(order != Ordering::Relaxed, "a fence cannot be relaxed");
    let site = Site::caller();
    let order = context::with(|context| match context.hosted().current {
        Actor::MAIN => order,
        _ => context.config.audit.apply(site, order, AcqRel),
    });
    context::mirrored(|mirror, thread| mirror.fence(thread, order));
    context::machine(|machine| machine.fence(order, Some(site)));
}
