//! Atomic accesses and fences.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};

use veriq_core::{
    Access, Accessed, Bits, FailureKind, Halt, Kind, Machine, Mode, ReadsFrom, Request, Site,
    WordId,
};

use crate::context::{self, Context};
use crate::platform::{Reply, Rmw, Span};
use crate::process::{Process, RepeatedLoad, peek, poke};

/// How often std's locks look at their state before they sleep.
const SPINS_IN_STD: u32 = 100;
/// Tells the name of a hidden atomic from that of the atomic at the same address.
const HIDDEN: usize = 1 << 47;

impl Context {
    /// The subject is about to write these bytes.
    #[inline]
    pub(super) fn save(&mut self, at: Span) {
        if !self.machine.heap.owns(at.address) {
            self.process.save(at);
        }
    }

    pub(super) fn word_at(&mut self, at: Span) -> WordId {
        self.process.stacks.is_private(self.machine.current, at);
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
    pub(super) is_volatile: bool,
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
        let update = |old: Bits| Bits::Integer((update(old.raw() as u64) & mask).into());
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
                    context.arrive(Some(self.site), Some(Request::Access(self.on(word)))),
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
        let Accessed { found, written } =
            machine.access(&self.on(word), ReadsFrom::Chosen, update)?;
        machine.mark_atomic(
            at.address,
            at.size,
            if written.is_some() {
                Mode::Write
            } else {
                Mode::Read
            },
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
        thread.repeated_load = None;
        thread.has_locked_bus =
            written.is_some() && self.kind != Kind::Store && self.writing == SeqCst;
        Ok(found.raw() as u64)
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
            .repeated_load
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
        let spin = Some(RepeatedLoad {
            site,
            at,
            value,
            turns: 0,
        });
        context::with(|context| {
            context
                .process
                .thread(context.machine.current)
                .repeated_load = spin
        });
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

/// One step on the atomic that stands for something outside the subject's memory, and is known by
/// `key`. So the order of its uses is searched like that of any accesses. `new` gives its value.
pub(super) fn update_hidden(
    key: usize,
    site: Site,
    order: Ordering,
    new: impl FnOnce(&mut Process) -> u128,
) {
    let (access, pause) = context::with(|context| {
        let word = context.process.hidden_words.entry(key);
        let word = *word.or_insert_with(|| context.machine.word_named(key | HIDDEN, 0));
        let access = Operation::new(Span::default(), Kind::Update, order, site).on(word);
        (
            access,
            context.arrive(Some(site), Some(Request::Access(access))),
        )
    });
    if let Some(pause) = pause {
        pause.take();
    }
    context::checked(|context| {
        context
            .process
            .thread(context.machine.current)
            .repeated_load = None;
        let new = Bits::Integer(new(&mut context.process));
        let step = |machine: &mut Machine| machine.access(&access, ReadsFrom::Chosen, &|_| new);
        context.machine.untraced(step).map(drop)
    });
}
