//! Runs a subject's code, and hands each of its calls to the part that deals with it.

use std::mem::take;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::atomics::{self, Operation};
use super::{blocking, heap, symbols};
use crate::front::context::{self, Context};
use crate::front::process::{Catching, peek};
use crate::machine::{Actor, Digest, FailureKind, Halt, Kind, Mode, Site};
use crate::panics;
use crate::platform::{Call, Locals, MOST_CALLERS, Origin, Reply, Routine, Span, guard_page_code};

impl Context {
    fn locals(&mut self, actor: Actor) -> Result<&'static Locals, Halt> {
        let own = &mut self.process.thread(actor).locals;
        match own {
            Some(locals) => Ok(locals),
            None => Ok(own.insert(Locals::new(handle).map_err(Halt::CutOff)?)),
        }
    }
}

/// Runs a subject's `code`, with `actor`'s thread-locals if the search sees compiled code.
/// All that it allocates belongs to the run, and may be freed only by such code.
pub(crate) fn run<R>(actor: Actor, code: impl FnOnce() -> R) -> R {
    let locals = context::checked(|context| {
        context
            .config
            .is_compiled
            .then(|| context.locals(actor))
            .transpose()
    });
    let Some(locals) = locals else {
        return code();
    };
    let private = context::with(|context| context.process.private_stack(context.machine.current));
    let (mut code, mut result) = (Some(code), None);
    locals.run(private, &mut || {
        result = code.take().map(|code| catch_unwind(AssertUnwindSafe(code)))
    });
    result.expect("the code has run").unwrap_or_else(|payload| {
        let payload = std::mem::ManuallyDrop::new(payload);
        resume_unwind(Box::new(panics::text(&**payload).to_owned()))
    })
}

/// The current actor has returned `answer`, and has nothing left on its stack.
pub(crate) fn forget_operation(answer: u128) {
    context::with(|context| {
        let rest = context
            .process
            .lasting_state(context.machine.current)
            .then(answer);
        // SAFETY: the actor has written to the granule, and the machine keeps freed memory readable.
        context
            .machine
            .forget_operation(rest, |address| unsafe { peek(Span { address, size: 8 }) });
    });
}

fn call(actor: Actor, Routine(function, argument): Routine) {
    // SAFETY: the subject has asked for this call, on this thread.
    run(actor, || unsafe { function(argument) });
}

/// Runs the destructors of `actor`'s thread-locals, as steps of the current actor.
pub(crate) fn run_destructors(actor: Actor) {
    while let Some(destructor) =
        context::with(|context| context.process.thread(actor).destructors.pop())
    {
        // One that it registers in turn goes to the current actor.
        call(actor, destructor);
    }
}

/// The life of a thread that the subject has started.
pub(crate) fn run_spawned(thread: usize) {
    let actor = Actor::thread(thread);
    let body = context::with(|context| {
        context.machine.current = actor;
        context.machine.awake();
        context.process.thread(actor).body.take()
    });
    call(actor, body.expect("the thread has been spawned"));
    run_destructors(actor);
    context::machine(|machine| machine.exit());
}

fn spawn(body: Routine, site: Site) -> Reply {
    context::pause(Some(site), None, false);
    context::checked(|context| {
        let child = Actor::thread(context.machine.spawn(site)?);
        let thread = context.process.thread(child);
        (thread.body, thread.is_spawned) = (Some(body), true);
        Ok(Reply::Value(context.locals(child)?.handle() as u64))
    })
}

fn join(handle: usize, site: Site) {
    let thread = context::checked(|context| {
        let mut threads = context
            .process
            .threads
            .iter()
            .skip(1)
            .take(context.machine.threads());
        let thread = threads.position(|thread| {
            thread
                .locals
                .is_some_and(|locals| locals.handle() == handle)
        });
        thread.ok_or_else(|| {
            Halt::Misuse(format!(
                "at {site}, it joins a thread that was started outside the run"
            ))
        })
    });
    blocking::join(thread, site);
    context::with(|context| context.process.thread(Actor::thread(thread)).panic = None);
}

/// Answers a call of the subject's code. The engine's thread-locals are in place.
fn handle(call: Call, origin: Origin) -> Reply {
    // A simulated thread has no guard page of std's, and that lock would order all threads' ends.
    if !guard_page_code().contains(origin.code) {
        return answer(call, origin);
    }
    let mut reply = Reply::Done;
    context::unobserved(|| reply = answer(call, origin));
    reply
}

fn answer(call: Call, origin: Origin) -> Reply {
    let site = loop {
        let prepared = context::checked(|context| {
            if !context.process.volatile.is_empty() {
                return Ok(Err(take(&mut context.process.volatile)));
            }
            let (actor, traced) = (context.machine.current, context.machine.trace.has_room());
            let site = context
                .process
                .site_of(actor, origin, traced && origin.code != 0);
            match call {
                Call::Read(at) => context.plain(at, Mode::Read, site)?,
                Call::DoubtfulRead(at) if !context.machine.lessons.is_volatile(site) => {
                    context.process.doubtful.entry(origin.code).or_insert(true);
                    context.plain(at, Mode::Read, site)?;
                }
                Call::Write(at) => context.plain(at, Mode::Write, site)?,
                _ => return Ok(Ok(Some(site))),
            }
            Ok(Ok(None))
        });
        match prepared {
            Ok(Some(site)) => break site,
            Ok(None) => return Reply::Done,
            Err(volatile) => atomics::settle(&volatile),
        }
    };
    match call {
        Call::Read(_) | Call::Write(_) | Call::Leave => {}
        // SAFETY: the subject has just read these bytes.
        Call::Peek(at) => context::machine(|machine| machine.learn_value(unsafe { peek(at) })),
        Call::VolatileRead(at) | Call::DoubtfulRead(at) => return atomics::volatile_read(at, site),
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
            return heap::allocate(size, align, site)
                .map_or(Reply::Refused, |block| Reply::Value(block.address as u64));
        }
        Call::Reallocate { address, size } => return heap::reallocate(address, size, site),
        Call::Free(address) => context::checked(|context| {
            context.note_fatal_panic(origin);
            context.free(address, site)
        }),
        Call::Wait {
            at,
            expected,
            timeout,
        } => return blocking::wait(at, expected, timeout, site),
        Call::Wake { at, count } => return blocking::wake(at, count, site),
        Call::Lock(at) => blocking::lock(at, site),
        Call::Clock => return blocking::clock(),
        Call::Sleep(timeout) => blocking::sleep(timeout),
        Call::Random => return context::with(Context::random),
        Call::Spawn(body) => return spawn(body, site),
        Call::Join(handle) => join(handle, site),
        Call::AtThreadExit(destructor) => {
            context::with(|context| {
                context
                    .process
                    .thread(context.machine.current)
                    .destructors
                    .push(destructor)
            });
        }
    }
    Reply::Done
}

impl Context {
    /// Notes a panic that has ended a thread's closure. All that shows of that is the
    /// `free` of the exception, from outside the closure.
    fn note_fatal_panic(&mut self, origin: Origin) {
        let Some(panic) = panics::latest() else {
            return;
        };
        let actor = self.machine.current;
        let callers = self.process.callers(actor, origin);
        let part = |address: usize| {
            *self
                .process
                .frames
                .entry(address)
                .or_insert_with(|| match address {
                    _ if symbols::is_in(address, "__rust_begin_short_backtrace") => Catching::Body,
                    _ if symbols::is_in(address, "catch_unwind::cleanup") => Catching::Cleanup,
                    _ => Catching::Neither,
                })
        };
        let parts: Vec<_> = callers.into_iter().map(part).collect();
        let thread = self.process.thread(actor);
        if thread.is_spawned
            && parts.contains(&Catching::Cleanup)
            && !parts.contains(&Catching::Body)
            && parts.len() < MOST_CALLERS
        {
            thread.panic = Some(panic);
        }
    }

    /// Whether the last run has shown that earlier ones, and itself, took some accesses for what they are not.
    pub(crate) fn is_outdated(&mut self) -> bool {
        // Looking up a symbol is slow, so that waits until it can matter.
        if matches!(self.halted(), Some(Halt::Failed(FailureKind::DataRace, _))) {
            for (&code, is_open) in &mut self.process.doubtful {
                if take(is_open) && symbols::is_in(code, "read_volatile") {
                    self.machine.lessons.learn_volatile(Site::Code(code));
                }
            }
        }
        take(&mut self.process.is_outdated) | take(&mut self.machine.lessons.is_news)
    }

    /// The same numbers in every run, and other ones for each thread.
    fn random(&mut self) -> Reply {
        let actor = self.machine.current;
        let drawn = &mut self.process.thread(actor).random_words;
        *drawn += 1;
        Reply::Value(
            Digest::of(actor.index() as u128)
                .then((*drawn).into())
                .bits() as u64,
        )
    }
}
