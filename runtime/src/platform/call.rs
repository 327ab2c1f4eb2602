//! What instrumented code asks for, in terms that no system's numbers appear in.

use std::ffi::c_void;
use std::time::Duration;

use std::sync::atomic::Ordering;

/// A call's list of callers ends here.
pub const MOST_CALLERS: usize = 24;

/// Ends a program to which `cargo veriq` has added the list of its atomic instructions.
pub const LIST_MARK: &[u8] = b"veriq instructions";

/// Some bytes of memory.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Span {
    pub address: usize,
    pub size: usize,
}

impl Span {
    #[inline]
    pub fn pointer(self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.address)
    }

    #[inline]
    pub fn contains(self, address: usize) -> bool {
        address.wrapping_sub(self.address) < self.size
    }
}

#[derive(Clone, Copy)]
pub enum Rmw {
    Swap,
    Add,
    Sub,
    And,
    Or,
    Xor,
    Nand,
}

/// A thread's body or a thread-local's destructor, with its argument.
#[derive(Clone, Copy)]
pub struct Routine(pub unsafe extern "C" fn(*mut c_void), pub *mut c_void);

#[derive(Clone, Copy)]
pub enum Timeout {
    After(Duration),
    /// By the clock that [`Call::Clock`] reads.
    At(Duration),
}

/// A call from the subject's code. A plain or volatile access is made by that code, right after it.
#[derive(Clone, Copy)]
pub enum Call {
    Read(Span),
    Write(Span),
    /// The first read of a CAS loop that stands for one atomic operation.
    Peek(Span),
    /// A read of an unusual size, which does not say whether it is volatile.
    DoubtfulRead(Span),
    VolatileRead(Span),
    VolatileWrite(Span),
    Load(Span, Ordering),
    /// A load in std's own code, where a lock spins for a while before it sleeps.
    LoadInStd(Span, Ordering),
    Store(Span, u64, Ordering),
    Update(Span, Rmw, u64, Ordering),
    CompareExchange {
        at: Span,
        old: u64,
        new: u64,
        success: Ordering,
        failure: Ordering,
    },
    Fence(Ordering),
    CompilerFence(Ordering),
    Allocate {
        size: usize,
        align: usize,
    },
    Reallocate {
        address: usize,
        size: usize,
    },
    Free(usize),
    Wait {
        at: Span,
        expected: u64,
        timeout: Option<Timeout>,
    },
    Wake {
        at: Span,
        count: usize,
    },
    /// std's `Mutex` was not free at the first try. Its word is to go from 0 to 1.
    Lock(Span),
    Clock,
    Sleep(Timeout),
    /// Eight random bytes.
    Random,
    Spawn(Routine),
    /// Names the thread by the handle that its `Spawn` got.
    Join(usize),
    AtThreadExit(Routine),
    /// The subject's code returns to the harness.
    Leave,
}

/// The answer to a [`Call`].
#[derive(Clone, Copy)]
pub enum Reply {
    Done,
    /// An address, a count, a handle, or a time in nanoseconds.
    Value(u64),
    /// What an atomic access found, and whether its thread is going round a loop that changes nothing.
    Found {
        value: u64,
        spins: bool,
    },
    /// A wait found another value than it expected.
    Changed,
    TimedOut,
    /// An allocation is too large.
    Refused,
    /// The block comes from the system's allocator, from before the run.
    Foreign,
}

/// Answers the calls of a thread's code.
pub type Handler = fn(Call, Origin) -> Reply;

/// Where a call comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    /// The address that it returns to.
    pub code: usize,
    /// The caller's frame pointer; 0 if it is not known.
    pub frame: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CrashKind {
    StackOverflow,
    /// With the address.
    BadAccess(usize),
    BadInstruction,
    Abort,
    /// An abort because the system refused memory, which says nothing about the subject.
    OutOfMemory,
}

#[derive(Clone, Copy)]
pub struct Crash {
    pub kind: CrashKind,
    /// The instruction, if it was instrumented code's.
    pub code: Option<usize>,
}

/// Why a copy of the process has no answer.
pub enum Lost {
    /// A signal has ended it, as when the system is short of memory. The text names the signal.
    Killed(String),
    Other(String),
}

impl From<Lost> for String {
    fn from((Lost::Killed(reason) | Lost::Other(reason)): Lost) -> Self {
        reason
    }
}
