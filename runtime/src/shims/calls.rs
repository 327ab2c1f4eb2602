//! Hands each call of a subject's code to its shim.

use std::mem::take;

use veriq_core::{FailureKind, Halt, Kind, Mode, Site};

use super::atomics::{self, Operation};
use super::{allocation, futex, threads, time, volatile};
use crate::context::{self, Context};
use crate::platform::{Call, Origin, Reply, callers, guard_page_code};
use crate::process::{Volatile, peek};
use crate::symbols;

/// What is left to do once the context has seen a call.
enum Next {
    Nothing,
    /// The subject has made these volatile accesses since its last call, and they come first.
    Settle(Vec<Volatile>),
    Dispatch(Site),
}

/// Answers a call of the subject's code. The runtime's own thread-locals are in place.
pub(super) fn handle(call: Call, origin: Origin) -> Reply {
    // A simulated thread has no guard page of std's, and that lock would order all threads' ends.
    if !guard_page_code().contains(origin.code) {
        return answer(call, origin);
    }
    let mut reply = Reply::Done;
    context::unobserved(|| reply = answer(call, origin));
    reply
}

fn answer(call: Call, origin: Origin) -> Reply {
    loop {
        match context::checked(|context| context.receive(call, origin)) {
            Next::Nothing => return Reply::Done,
            Next::Settle(accesses) => volatile::settle(&accesses),
            Next::Dispatch(site) => return dispatch(call, origin, site),
        }
    }
}

fn dispatch(call: Call, origin: Origin, site: Site) -> Reply {
    match call {
        Call::Read(_) | Call::Write(_) | Call::Leave => {}
        // SAFETY: the subject has just read these bytes.
        Call::Peek(at) => context::machine(|machine| machine.learn_value(unsafe { peek(at) })),
        Call::VolatileRead(at) | Call::DoubtfulRead(at) => return volatile::read(at, site),
        Call::VolatileWrite(at) => context::with(|context| context.volatile_write(at, site)),
        Call::Load(at, order) => {
            return Operation::new(at, Kind::Load, order, site).reply(|old| old);
        }
        Call::LoadInStd(at, order) => return atomics::load_in_std(at, order, site),
        Call::Store(at, value, order) => {
            return Operation::new(at, Kind::Store, order, site).reply(|_| value);
        }
        Call::Update(at, how, operand, order) => {
            return Operation::new(at, Kind::Update, order, site)
                .reply(|old| atomics::combine(old, how, operand));
        }
        Call::CompareExchange {
            at,
            old,
            new,
            success,
            failure,
        } => {
            let mut operation = Operation::new(at, Kind::CompareExchange, success, site);
            (operation.reading, operation.expected) = (failure, old);
            return operation.reply(|_| new);
        }
        Call::Fence(order) => context::machine(|machine| machine.fence(order, Some(site))),
        Call::CompilerFence(order) => atomics::compiler_fence(order, site),
        Call::Allocate { size, align } => {
            return allocation::allocate(size, align, site)
                .map_or(Reply::Refused, |block| Reply::Value(block.address as u64));
        }
        Call::Reallocate { address, size } => return allocation::reallocate(address, size, site),
        Call::Free(address) => context::checked(|context| {
            context.note_fatal_panic(origin);
            context.free(address, site)
        }),
        Call::Wait {
            at,
            expected,
            timeout,
        } => return futex::wait(at, expected, timeout, site),
        Call::Wake { at, count } => return futex::wake(at, count, site),
        Call::Lock(at) => futex::lock(at, site),
        Call::Clock => {
            return Reply::Value(u64::try_from(time::now(site).as_nanos()).unwrap_or(u64::MAX));
        }
        Call::Sleep(timeout) => time::sleep(timeout),
        Call::Random => return Reply::Value(context::with(Context::random)),
        Call::Spawn(body) => return Reply::Value(threads::spawn(body, handle, site) as u64),
        Call::Join(handle) => threads::join(handle, site),
        Call::AtThreadExit(destructor) => context::with(|context| {
            let thread = context.process.thread(context.machine.current);
            thread.destructors.push(destructor);
        }),
    }
    Reply::Done
}

impl Context {
    /// Notes where a call comes from, and answers it if it is a plain access, as most are.
    #[inline]
    fn receive(&mut self, call: Call, origin: Origin) -> Result<Next, Halt> {
        if !self.process.volatile.is_empty() {
            return Ok(Next::Settle(take(&mut self.process.volatile)));
        }
        let site = match self.machine.is_tracing() && origin.code != 0 {
            true => {
                let stack = self.process.stacks.of(self.machine.current);
                Site::Stack(Box::leak(Box::new(callers(origin, stack))))
            }
            false => Site::Code(origin.code),
        };
        self.process.site = Some(site);
        match call {
            Call::Read(at) => self.plain(at, Mode::Read, site)?,
            Call::DoubtfulRead(at) if !self.machine.volatile.contains(site) => {
                self.process
                    .doubtful_reads
                    .entry(origin.code)
                    .or_insert(true);
                self.plain(at, Mode::Read, site)?;
            }
            Call::Write(at) => self.plain(at, Mode::Write, site)?,
            _ => return Ok(Next::Dispatch(site)),
        }
        Ok(Next::Nothing)
    }

    /// Whether the last run has shown that earlier ones, and itself, took some accesses for what they are not.
    pub(crate) fn take_needs_restart(&mut self) -> bool {
        // Looking up a symbol is slow, so that waits until it can matter.
        if matches!(self.halted(), Some(Halt::Failed(FailureKind::DataRace, _))) {
            for (&code, is_open) in &mut self.process.doubtful_reads {
                if take(is_open) && symbols::is_in(code, "read_volatile") {
                    self.machine.volatile.insert(Site::Code(code));
                }
            }
        }
        take(&mut self.process.stacks.needs_restart) | self.machine.take_needs_restart()
    }
}
