//! What a run of compiled code keeps beside the machine: the part of a process that is not its heap.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::machine::{Actor, Digest, Site, WordId};
use crate::panics::Panic;
use crate::platform::{Locals, Origin, Routine, Span, callers, statics, unseen_instruction};

/// What the clock shows when a run starts.
const START: Duration = Duration::from_secs(1_000_000_000);

/// The shared part of a stack grows by this much at a time.
const SHARED_STEP: usize = 512;

/// A volatile access that the subject's code is making by itself.
#[derive(Clone, Copy)]
pub(super) enum Volatile {
    /// The bytes hold what it is to read, and must get this latest value back.
    Read(Span, u64),
    /// The machine has yet to be told what it has written over this value.
    Write(Span, u64, Site),
}

/// A load that has found `value` so many times in a row.
#[derive(Clone, Copy)]
pub(super) struct Spin {
    pub(super) site: Site,
    pub(super) at: Span,
    pub(super) value: u64,
    pub(super) turns: u32,
}

/// One actor's part.
#[derive(Default)]
pub(super) struct Thread {
    pub(super) locals: Option<&'static Locals>,
    pub(super) is_spawned: bool,
    pub(super) body: Option<Routine>,
    pub(super) destructors: Vec<Routine>,
    /// How often it has read the clock.
    pub(super) readings: u32,
    pub(super) random_words: u64,
    pub(super) timed_waits: u32,
    pub(super) spin: Option<Spin>,
    /// Its last atomic access was a `SeqCst` read-modify-write.
    pub(super) has_locked_bus: bool,
    /// The panic that has ended it, until it is joined.
    pub(super) panic: Option<Panic>,
}

/// What a frame says about a panic that is being caught.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Catching {
    /// It disposes of the exception.
    Cleanup,
    /// It is std's call of a thread's closure.
    Body,
    Neither,
}

/// Up to eight bytes that were there before a write.
struct Saved {
    at: Span,
    bytes: u64,
}

#[derive(Default)]
pub(crate) struct Process {
    pub(super) threads: Vec<Thread>,
    /// Each actor's stack, which is the same in all runs.
    stacks: Vec<Span>,
    /// The deep end of each, which no other actor has touched in any run. Accesses to it are not followed.
    private: Vec<Span>,
    /// The run has shown more of a stack to be shared, so the search has to start again.
    pub(crate) is_outdated: bool,
    /// Where the statics are, and what they held before the first run.
    statics: Span,
    image: Vec<u64>,
    /// The run's writes to whatever else was there before it.
    undo: Vec<Saved>,
    /// For each address that has been waited on, the atomic that lists its waiters.
    pub(super) queues: FxHashMap<usize, WordId>,
    pub(super) volatile: Vec<Volatile>,
    /// How far the clock has gone since the start.
    pub(super) elapsed: Duration,
    /// Where the last call came from.
    pub(crate) site: Option<Site>,
    /// In some run, a wait was not allowed to time out while others could go on.
    pub(crate) timeouts_cut_short: bool,
    /// The reads that may be volatile, and whether that is still to be looked up.
    pub(super) doubtful: FxHashMap<usize, bool>,
    unseen: Option<usize>,
    /// For the return addresses that have been looked up, their part in catching a panic.
    pub(super) frames: FxHashMap<usize, Catching>,
}

impl Process {
    /// Puts back all that the last run changed.
    pub(super) fn begin(&mut self) {
        self.unseen = self.unseen();
        if self.statics.size == 0 {
            self.statics = statics();
            self.image = self.words().to_vec();
        }
        // SAFETY: the statics are writable, and no other thread of this process runs.
        unsafe {
            self.statics
                .pointer()
                .cast::<u64>()
                .copy_from(self.image.as_ptr(), self.image.len())
        };
        for Saved { at, bytes } in self.undo.drain(..).rev() {
            // SAFETY: the subject's code has written there, and nothing of it runs now.
            unsafe { poke(at, bytes) };
        }
        for thread in &mut self.threads {
            let locals = thread.locals.inspect(|locals| locals.reset());
            *thread = Thread {
                locals,
                ..Thread::default()
            };
        }
        self.queues.clear();
        self.volatile.clear();
        (self.site, self.elapsed) = (None, Duration::ZERO);
    }

    /// The statics as they are now.
    fn words(&self) -> &[u64] {
        // SAFETY: `begin` has set the span, which is aligned. None of the subject's code runs meanwhile.
        unsafe {
            std::slice::from_raw_parts(
                self.statics.pointer().cast(),
                self.statics.size / size_of::<u64>(),
            )
        }
    }

    /// An atomic instruction that has made no call in some run, as a return address.
    pub(crate) fn unseen(&self) -> Option<usize> {
        self.unseen.or_else(unseen_instruction)
    }

    /// Stands for all of `actor`'s part that outlasts an operation.
    pub(crate) fn lasting_state(&mut self, actor: Actor) -> Digest {
        let thread = self.thread(actor);
        thread.spin = None;
        let counts = [
            thread.readings.into(),
            thread.random_words,
            thread.timed_waits.into(),
        ];
        let destructors = thread
            .destructors
            .iter()
            .map(|routine| routine.1.addr() as u64);
        (counts.into_iter().chain(destructors))
            .fold(Digest::default(), |digest, count| digest.then(count.into()))
    }

    /// A panic that has ended a thread which nobody has joined.
    pub(crate) fn unheard_panic(&mut self) -> Option<(Actor, Panic)> {
        let mut threads = self.threads.iter_mut().skip(1).enumerate();
        threads.find_map(|(index, thread)| Some((Actor::thread(index), thread.panic.take()?)))
    }

    pub(super) fn callers(&self, actor: Actor, origin: Origin) -> Vec<usize> {
        callers(origin, self.stacks[actor.index()])
    }

    pub(crate) fn set_stack(&mut self, actor: Actor, stack: Span) {
        self.stacks
            .resize(self.stacks.len().max(actor.index() + 1), Span::default());
        self.private.resize(self.stacks.len(), Span::default());
        (self.stacks[actor.index()], self.private[actor.index()]) = (stack, stack);
    }

    pub(super) fn private_stack(&self, actor: Actor) -> Span {
        self.private[actor.index()]
    }

    /// Notes an access by `actor`, and says whether it is to its own private stack.
    #[inline]
    pub(super) fn is_private(&mut self, actor: Actor, at: Span) -> bool {
        let Some(owner) = self
            .private
            .iter()
            .position(|span| span.contains(at.address))
        else {
            return false;
        };
        if owner == actor.index() {
            return self.private[owner].contains(at.address + at.size - 1);
        }
        let span = &mut self.private[owner];
        span.size = (at.address - span.address) / SHARED_STEP * SHARED_STEP;
        self.is_outdated = true;
        false
    }

    #[inline]
    pub(super) fn is_on_own_stack(&self, actor: Actor, address: usize) -> bool {
        self.stacks[actor.index()].contains(address)
    }

    #[inline]
    pub(super) fn thread(&mut self, actor: Actor) -> &mut Thread {
        if self.threads.len() <= actor.index() {
            self.threads.resize_with(actor.index() + 1, Thread::default);
        }
        &mut self.threads[actor.index()]
    }

    pub(super) fn now(&self) -> Duration {
        START.saturating_add(self.elapsed)
    }

    /// The site of a call, with its callers if it is `traced`.
    #[inline]
    pub(super) fn site_of(&mut self, actor: Actor, origin: Origin, traced: bool) -> Site {
        *self.site.insert(match traced {
            true => Site::Stack(Box::leak(Box::new(self.callers(actor, origin)))),
            false => Site::Code(origin.code),
        })
    }

    /// Remembers bytes outside the machine's heap that are about to be written.
    pub(super) fn save(&mut self, span: Span) {
        if self.statics.contains(span.address)
            || self.stacks.iter().any(|stack| stack.contains(span.address))
        {
            return;
        }
        for offset in (0..span.size).step_by(size_of::<u64>()) {
            let at = Span {
                address: span.address + offset,
                size: (span.size - offset).min(size_of::<u64>()),
            };
            // SAFETY: the subject is about to write there. If it may not, that is its crash.
            let bytes = unsafe { peek(at) };
            self.undo.push(Saved { at, bytes });
        }
    }

    /// All that outlives the run and can point into its heap.
    pub(super) fn roots(&self) -> impl Iterator<Item = Span> {
        let blocks = self
            .threads
            .iter()
            .filter_map(|thread| Some(thread.locals?.block()));
        let word = |saved: &Saved| Span {
            address: (saved.at.address + saved.at.size - 1) / 8 * 8,
            size: 8,
        };
        blocks
            .chain(self.undo.iter().map(word))
            .chain([self.statics])
    }
}

/// # Safety
///
/// `at` is readable, and has at most eight bytes.
#[inline]
pub(super) unsafe fn peek(at: Span) -> u64 {
    // SAFETY: our caller's promise. The reads are volatile, as the bytes may be padding.
    unsafe {
        match at.size {
            8 if at.address.is_multiple_of(8) => at.pointer().cast::<u64>().read_volatile(),
            size => (0..size).fold(0, |all, index| {
                all | u64::from(at.pointer().add(index).read_volatile()) << (8 * index)
            }),
        }
    }
}

/// # Safety
///
/// `at` is writable, and has at most eight bytes.
#[inline]
pub(super) unsafe fn poke(at: Span, value: u64) {
    // SAFETY: our caller's promise.
    unsafe {
        at.pointer()
            .copy_from_nonoverlapping(value.to_le_bytes().as_ptr(), at.size)
    }
}
