//! Plain, volatile and atomic accesses at an address.

use veriq::atomics::Ordering::{self, Relaxed, SeqCst};
use veriq::atomics::backend::Bits;

use crate::front::context::{self, Context};
use crate::front::process::{Spin, Volatile, peek, poke};
use crate::front::words::raw;
use crate::machine::{
    Access, Accessed, FailureKind, Halt, Kind, Mode, Plain, Request, Site, Source, WordId,
};
use crate::platform::{Reply, Rmw, Span};

/// How often std's locks look at their state before they sleep.
const SPINS_IN_STD: u32 = 100;

impl Context {
    #[inline]
    pub(super) fn plain(&mut self, at: Span, mode: Mode, site: Site) -> Result<(), Halt> {
        let is_local = self
            .process
            .is_on_own_stack(self.machine.current, at.address);
        if at.size == 0 || self.process.is_private(self.machine.current, at) {
            return Ok(());
        }
        if mode == Mode::Write && !is_local {
            self.process.thread(self.machine.current).has_locked_bus = false;
            self.save(at);
        }
        if mode == Mode::Write && self.machine.lessons.is_volatile(site) {
            self.volatile_write(at, site);
            return Ok(());
        }
        let (address, size) = (at.address, at.size);
        self.machine.plain_access(&Plain {
            address,
            size,
            mode,
            site,
            is_local,
        })
    }

    #[inline]
    fn save(&mut self, at: Span) {
        if !self.machine.heap.owns(at.address) {
            self.process.save(at);
        }
    }

    pub(super) fn word_at(&mut self, at: Span) -> WordId {
        self.process.is_private(self.machine.current, at);
        // SAFETY: the subject accesses these bytes. If it may not, that is its crash.
        self.machine
            .word_at(at.address, at.size, unsafe { peek(at) })
    }
}

/// An atomic operation of the subject's.
#[derive(Clone, Copy)]
pub(super) struct Operation {
    pub(super) at: Span,
    pub(super) kind: Kind,
    pub(super) site: Site,
    pub(super) writing: Ordering,
    pub(super) reading: Ordering,
    pub(super) expected: u64,
    /// It is a deliberate race, which raises no alarm.
    is_volatile: bool,
}

impl Operation {
    pub(super) fn new(at: Span, kind: Kind, order: Ordering, site: Site) -> Self {
        Self {
            at,
            kind,
            site,
            writing: order,
            reading: order,
            expected: 0,
            is_volatile: false,
        }
    }

    pub(super) fn on(self, word: WordId) -> Access {
        Access {
            word,
            kind: self.kind,
            site: self.site,
            writing: self.writing,
            reading: self.reading,
            expected: self.expected.into(),
            weak: false,
        }
    }

    /// Takes the step, and returns what it found. If it writes, `update` gives the value.
    pub(super) fn perform(self, update: impl Fn(u64) -> u64) -> u64 {
        let (at, mask) = (self.at, u64::MAX >> (64 - 8 * self.at.size));
        let update = |old| Bits::Integer((update(raw(old) as u64) & mask).into());
        loop {
            let (word, pause) = context::checked(|context| {
                if !at.address.is_multiple_of(at.size) {
                    let (by, site) = (context.machine.current, self.site);
                    return Err(FailureKind::InvalidPointer.because(format_args!(
                        "{by} uses an atomic that is not aligned at {site}"
                    )));
                }
                let word = context.word_at(at);
                Ok((
                    word,
                    context.arrive(Some(self.site), Some(Request::Access(self.on(word))), false),
                ))
            });
            if let Some(pause) = pause {
                pause.take();
            }
            // A racing write may have put another atomic in its place meanwhile.
            let found = context::checked(|context| match context.word_at(at) == word {
                true => self.finish(context, word, &update).map(Some),
                false => {
                    context.machine.learn_value(0);
                    Ok(None)
                }
            });
            if let Some(found) = found {
                return found;
            }
        }
    }

    fn finish(
        self,
        context: &mut Context,
        word: WordId,
        update: &dyn Fn(Bits) -> Bits,
    ) -> Result<u64, Halt> {
        let (at, machine) = (self.at, &mut context.machine);
        machine.use_address(at.address, self.site, false)?;
        let Accessed { found, written } = machine.access(&self.on(word), Source::Chosen, update)?;
        machine.mark_atomic(
            at.address,
            at.size,
            written.is_some(),
            self.is_volatile,
            self.site,
        )?;
        let (by, latest) = (machine.current, machine.latest(word) as u64);
        if written.is_some() {
            context.save(at);
            // SAFETY: the subject writes these bytes. Its plain reads must find the latest value.
            unsafe { poke(at, latest) };
        }
        let thread = context.process.thread(by);
        thread.spin = None;
        thread.has_locked_bus =
            written.is_some() && self.kind != Kind::Store && self.writing == SeqCst;
        Ok(raw(found) as u64)
    }

    pub(super) fn reply(self, update: impl Fn(u64) -> u64) -> Reply {
        let value = self.perform(update);
        let spins = context::machine(|machine| machine.is_spinning());
        Reply::Found { value, spins }
    }
}

pub(super) fn combine(old: u64, how: Rmw, operand: u64) -> u64 {
    match how {
        Rmw::Swap => operand,
        Rmw::Add => old.wrapping_add(operand),
        Rmw::Sub => old.wrapping_sub(operand),
        Rmw::And => old & operand,
        Rmw::Or => old | operand,
        Rmw::Xor => old ^ operand,
        Rmw::Nand => !(old & operand),
    }
}

/// The turns of std's short spins are one step. Nothing depends on their number, so
/// leaving the loop in a later turn is the same as starting it later.
pub(super) fn load_in_std(at: Span, order: Ordering, site: Site) -> Reply {
    let repeated = context::with(|context| {
        let spin = context
            .process
            .thread(context.machine.current)
            .spin
            .as_mut()?;
        spin.turns += 1;
        // The loop's first load may have been moved out of it.
        (order == Relaxed
            && spin.at == at
            && spin.turns <= SPINS_IN_STD
            && spin.site.key().abs_diff(site.key()) < 128)
            .then_some(spin.value)
    });
    if let Some(value) = repeated {
        return Reply::Found {
            value,
            spins: false,
        };
    }
    let reply = Operation::new(at, Kind::Load, order, site).reply(|old| old);
    if let (Reply::Found { value, .. }, Relaxed) = (reply, order) {
        let spin = Some(Spin {
            site,
            at,
            value,
            turns: 0,
        });
        context::with(|context| context.process.thread(context.machine.current).spin = spin);
    }
    reply
}

/// On x86 a locked instruction is a full fence, and crossbeam-epoch and others rely on that
/// where they put a compiler fence after one.
pub(super) fn compiler_fence(order: Ordering, site: Site) {
    context::with(|context| {
        if order == SeqCst
            && context
                .process
                .thread(context.machine.current)
                .has_locked_bus
        {
            context.machine.fence(SeqCst, Some(site));
        }
    });
}

impl Context {
    /// The aligned parts of a volatile access, each of which counts as a relaxed atomic one.
    fn parts(&mut self, span: Span) -> Vec<Span> {
        let (mut parts, mut address, end) = (Vec::new(), span.address, span.address + span.size);
        while address < end {
            let fitting = 1 << (address | 8).trailing_zeros().min((end - address).ilog2());
            let size = self.machine.lessons.part_at(address, fitting);
            parts.push(Span { address, size });
            address += size;
        }
        parts
    }

    pub(super) fn volatile_write(&mut self, span: Span, site: Site) {
        for at in self.parts(span) {
            // SAFETY: the subject is about to write these bytes. If it may not, that is its crash.
            let before = unsafe { peek(at) };
            self.process
                .volatile
                .push(Volatile::Write(at, before, site));
        }
    }
}

fn volatile(at: Span, kind: Kind, site: Site) -> Operation {
    Operation {
        is_volatile: true,
        ..Operation::new(at, kind, Relaxed, site)
    }
}

/// Puts the values that the read is to find where the subject's code will read them.
pub(super) fn volatile_read(span: Span, site: Site) -> Reply {
    let parts =
        context::with(
            |context| match context.process.is_private(context.machine.current, span) {
                true => Vec::new(),
                false => context.parts(span),
            },
        );
    let found: Vec<_> = parts
        .into_iter()
        .map(|at| (at, volatile(at, Kind::Load, site).perform(|old| old)))
        .collect();
    context::with(|context| {
        for (at, value) in found {
            // SAFETY: the subject reads these bytes. They differ only if it has also written them.
            unsafe {
                if peek(at) != value {
                    context.process.volatile.push(Volatile::Read(at, peek(at)));
                    poke(at, value);
                }
            }
        }
        let spins = context.machine.is_spinning();
        Reply::Found { value: 0, spins }
    })
}

/// Completes the volatile access that the subject's code has just made.
pub(super) fn settle(accesses: &[Volatile]) {
    let mut writes = Vec::new();
    for &access in accesses {
        let (Volatile::Read(at, before) | Volatile::Write(at, before, _)) = access;
        // SAFETY: the subject or `volatile_read` has just written these bytes.
        unsafe {
            if let Volatile::Write(_, _, site) = access {
                writes.push((volatile(at, Kind::Store, site), peek(at)));
            }
            poke(at, before);
        }
    }
    for (operation, value) in writes {
        operation.perform(|_| value);
    }
}
