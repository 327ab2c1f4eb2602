//! Coroutines that can be left from anywhere inside them, and abandoned.

use std::cell::Cell;
use std::ptr;
use std::rc::Rc;
use std::sync::Mutex;

pub use corosensei::on_stack;
pub use corosensei::stack::DefaultStack as Stack;
use corosensei::stack::Stack as _;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use veriq_core::search::Snapshot;
use veriq_core::{Digest, Halt};

use crate::platform::{self, Crash, Span};

/// As much as a main thread has. Only the pages that are used take memory.
pub const STACK_BYTES: usize = 8 << 20;
/// Of a deeper stack, a snapshot tells only the depth and this many of the innermost bytes.
const DEEPEST_SNAPSHOT: usize = 32 << 10;
/// What switching stacks saves below the address that a fiber yields.
const SWITCH_BYTES: usize = 128;

/// Mapping stacks takes a short search as long as its runs do, so this many are kept for later ones.
const MOST_SPARES: usize = 16;

/// It is only ever tried, since a copy of the process may have been made while it was locked.
static SPARES: Mutex<Vec<Stack>> = Mutex::new(Vec::new());

thread_local! {
    /// The way out of the coroutine that is running.
    static YIELDER: Cell<*const Yielder<(), usize>> = const { Cell::new(ptr::null()) };
    static CRASH: Cell<Option<Crash>> = const { Cell::new(None) };
}

pub struct Fiber {
    coroutine: Coroutine<(), usize, (), Stack>,
    /// The two ends of what is in use of its stack, while it is suspended.
    base: usize,
    top: usize,
}

/// From now on a crash ends only its fiber.
pub(crate) fn catch_crashes() {
    platform::catch_crashes(escape);
}

pub fn new_stack() -> Result<Stack, Halt> {
    catch_crashes();
    Stack::new(STACK_BYTES)
        .map_err(|error| Halt::CutOff(format!("no stack could be mapped: {error}")))
}

/// A stack that may have served an earlier search. No snapshot shows what that has left on it.
pub(crate) fn spare_stack() -> Result<Stack, Halt> {
    let spare = SPARES.try_lock().ok().and_then(|mut spares| spares.pop());
    let Some(stack) = spare else {
        return new_stack();
    };
    let bytes = DEEPEST_SNAPSHOT + SWITCH_BYTES;
    // SAFETY: the bytes are the top of a mapping of `STACK_BYTES`, which we own and no fiber runs on.
    unsafe {
        ptr::with_exposed_provenance_mut::<u8>(stack.base().get() - bytes).write_bytes(0, bytes)
    };
    Ok(stack)
}

pub fn give_back(stacks: impl Iterator<Item = Stack>) {
    if let Ok(mut spares) = SPARES.try_lock() {
        let room = MOST_SPARES - spares.len();
        spares.extend(stacks.take(room));
    }
}

pub fn extent(stack: &Stack) -> Span {
    Span {
        address: stack.base().get() - STACK_BYTES,
        size: STACK_BYTES,
    }
}

/// Leaves a fiber that has crashed, from the signal's handler.
#[inline(never)]
fn escape(crash: Crash) {
    if !YIELDER.get().is_null() {
        CRASH.set(Some(crash));
        Fiber::bail();
    }
}

/// The crash that has ended the last fiber to run, if one has. That fiber must not be resumed.
#[inline]
pub fn take_crash() -> Option<Crash> {
    CRASH.take()
}

/// Runs `body` so that a crash ends only it. All that it owns is then leaked,
/// and `report` says what the crash means.
pub fn guarded<R: 'static>(
    body: impl FnOnce() -> R + 'static,
    report: impl FnOnce(Crash) -> Halt,
) -> Result<R, Halt> {
    let result = Rc::new(Cell::new(None));
    let slot = Rc::clone(&result);
    let mut fiber = Fiber::new(new_stack()?, move || slot.set(Some(body())));
    fiber.resume();
    // Another thread may still point into the stack.
    if let Some(crash) = take_crash() {
        std::mem::forget(fiber);
        return Err(report(crash));
    }
    Ok(result.take().expect("the body has returned"))
}

impl Fiber {
    pub fn new(stack: Stack, body: impl FnOnce() + 'static) -> Self {
        let base = stack.base().get();
        let coroutine = Coroutine::with_stack(stack, move |yielder, ()| {
            YIELDER.set(yielder);
            body();
        });
        Self {
            coroutine,
            base,
            top: base,
        }
    }

    /// Runs it until it suspends or ends, and says whether it has ended.
    #[inline]
    pub fn resume(&mut self) -> bool {
        let result = self.coroutine.resume(());
        YIELDER.set(ptr::null());
        self.top = match result {
            CoroutineResult::Yield(top) => top,
            CoroutineResult::Return(()) => self.base,
        };
        self.top == self.base
    }

    /// Returns from the `resume` that is running this code.
    #[inline(never)]
    pub fn suspend() {
        let yielder = YIELDER.get();
        let top = ptr::from_ref(&yielder).expose_provenance();
        // SAFETY: `YIELDER` is null unless a fiber is running. Then it points into that
        // fiber's first frame, which outlives this call.
        unsafe { yielder.as_ref() }
            .expect("a fiber is running")
            .suspend(top);
        YIELDER.set(yielder);
    }

    pub fn bail() -> ! {
        Self::suspend();
        unreachable!("a halted run is never resumed")
    }

    /// Stands for its stack, which also holds its registers while it is suspended.
    pub fn snapshot(&self) -> Snapshot {
        // A stack that runs on another one is somewhere else altogether.
        let depth = self.base.wrapping_sub(self.top);
        if depth > STACK_BYTES {
            return Snapshot {
                digest: Digest::of(depth as u128),
                is_whole: false,
                is_near_overflow: false,
            };
        }
        let start = (self.top - SWITCH_BYTES).next_multiple_of(size_of::<u128>());
        // The first frame links to whoever resumed the fiber last.
        let end = (self.base - size_of::<u128>()).min(self.top + DEEPEST_SNAPSHOT);
        let addresses = (start..end).step_by(size_of::<u128>());
        let digest = addresses.fold(Digest::of(depth as u128), |digest, address| {
            // SAFETY: the address is aligned, and within the stack's mapping, whose pages
            // the system has initialised. The fiber is suspended, so nothing writes to it.
            digest.then(unsafe { ptr::with_exposed_provenance::<u128>(address).read_volatile() })
        });
        Snapshot {
            digest,
            is_whole: depth <= DEEPEST_SNAPSHOT,
            is_near_overflow: depth >= STACK_BYTES / 2,
        }
    }

    /// Takes the stack back. What an unfinished fiber has on it is leaked.
    pub fn into_stack(mut self) -> Stack {
        // SAFETY: a fiber is unfinished only when its run has halted. None of that run's
        // code runs again and its handles are leaked, so nothing refers into the stack.
        unsafe { self.coroutine.force_reset() };
        self.coroutine.into_stack()
    }
}
