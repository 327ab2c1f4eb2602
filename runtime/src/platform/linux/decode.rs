//! Turns the runtime's calls into [`Call`]s, and their replies into what C returns.

use std::cell::Cell;
use std::ffi::{c_int, c_long};
use std::ptr;
use std::time::Duration;

use std::sync::atomic::Ordering;

use crate::platform::call::{Call, Handler, Origin, Reply, Rmw, Routine, Span, Timeout};

/// What `malloc` aligns to.
const ALIGN: usize = 16;

/// The kinds of call, as `runtime.s` numbers them.
mod kind {
    pub(super) const READ: usize = 0;
    pub(super) const WRITE: usize = 1;
    pub(super) const VOLATILE_READ: usize = 2;
    pub(super) const VOLATILE_WRITE: usize = 3;
    pub(super) const LOAD: usize = 4;
    pub(super) const STORE: usize = 5;
    pub(super) const SWAP: usize = 6;
    pub(super) const NAND: usize = 12;
    pub(super) const CAS: usize = 13;
    pub(super) const FENCE: usize = 14;
    pub(super) const COMPILER_FENCE: usize = 15;
    pub(super) const LOAD_IN_STD: usize = 16;
    pub(super) const COPY: usize = 17;
    pub(super) const FILL: usize = 18;
    pub(super) const COMPARE: usize = 19;
    pub(super) const MALLOC: usize = 20;
    pub(super) const CALLOC: usize = 21;
    pub(super) const REALLOC: usize = 22;
    pub(super) const FREE: usize = 23;
    pub(super) const MEMALIGN: usize = 24;
    pub(super) const SYSCALL: usize = 25;
    pub(super) const CLOCK: usize = 26;
    pub(super) const SLEEP: usize = 27;
    pub(super) const CLOCK_SLEEP: usize = 28;
    pub(super) const RANDOM: usize = 29;
    pub(super) const SPAWN: usize = 30;
    pub(super) const JOIN: usize = 31;
    pub(super) const AT_EXIT: usize = 32;
    pub(super) const IGNORED: usize = 33;
    pub(super) const LOCK: usize = 35;
    pub(super) const ODD_READ: usize = 36;
    pub(super) const ODD_WRITE: usize = 37;
    pub(super) const YIELD: usize = 38;
}

/// What `veriq_enter` has pushed.
#[repr(C)]
pub(super) struct CallFrame {
    arguments: [usize; 6],
    number: usize,
    frame_pointer: usize,
    return_address: usize,
    /// The first argument on the stack, if the call has one.
    seventh: usize,
}

impl CallFrame {
    fn kind(&self) -> usize {
        self.number >> 8
    }

    fn span(&self) -> Span {
        span(self.arguments[0], self.number & 0xff)
    }

    fn origin(&self) -> Origin {
        Origin {
            code: self.return_address,
            frame: self.frame_pointer,
        }
    }
}

fn span(address: usize, size: usize) -> Span {
    Span { address, size }
}

fn pointer<T>(address: usize) -> *mut T {
    ptr::with_exposed_provenance_mut(address)
}

fn ordering(number: usize) -> Ordering {
    match number as u32 {
        0 => Ordering::Relaxed,
        1 | 2 => Ordering::Acquire,
        3 => Ordering::Release,
        4 => Ordering::AcqRel,
        _ => Ordering::SeqCst,
    }
}

/// What a C function returns, or its `errno`.
pub(super) type Returned = Result<usize, c_int>;

/// One thread's side of the runtime.
///
/// The build runs LLVM's pass twice, so that it also sees the loops which `fetch_max` and its
/// like are expanded to. Each other plain access is thus reported twice in a row.
pub(super) struct Decoder {
    handler: Handler,
    /// The last report, if it was the first of a plain access. A read is passed on only
    /// with the next report, which shows whether it starts such a loop.
    first: Cell<Option<(usize, Span, Origin)>>,
    /// A full fence that has made no call. It is passed on before the next one.
    pub(super) fence: Cell<Option<Origin>>,
    pub(super) spins: Cell<bool>,
    pub(super) private: Cell<Span>,
}

impl Decoder {
    pub(super) fn new(handler: Handler) -> Self {
        Self {
            handler,
            first: Cell::new(None),
            fence: Cell::new(None),
            spins: Cell::new(false),
            private: Cell::default(),
        }
    }

    pub(super) fn reset(&self) {
        self.first.set(None);
        self.fence.set(None);
        self.spins.set(false);
    }

    /// Deals with a report that needs no handler, and says whether `frame` was one.
    #[inline]
    pub(super) fn absorbs(&self, frame: &CallFrame) -> bool {
        let (kind, at) = (frame.kind(), frame.span());
        if kind <= kind::VOLATILE_WRITE && self.private.get().contains(at.address) {
            return true;
        }
        let absorbs = match self.first.get() {
            None => kind == kind::READ,
            Some((first, own, _)) => kind != kind::READ && (first, own) == (kind, at),
        };
        if absorbs {
            self.first
                .set((kind == kind::READ).then(|| (kind, at, frame.origin())));
        }
        absorbs
    }

    #[inline]
    fn pass_on_fence(&self) {
        if let Some(origin) = self.fence.take() {
            (self.handler)(Call::Fence(Ordering::SeqCst), origin);
        }
    }

    pub(super) fn leave(&self) {
        self.pass_on_fence();
        if let Some((kind::READ, at, origin)) = self.first.take() {
            (self.handler)(Call::Read(at), Origin { frame: 0, ..origin });
        }
        (self.handler)(Call::Leave, Origin { code: 0, frame: 0 });
        self.spins.set(false);
    }

    /// # Safety
    ///
    /// `frame` has the arguments of the function that its number stands for.
    pub(super) unsafe fn dispatch(&self, frame: &CallFrame) -> Returned {
        self.pass_on_fence();
        let (kind, at) = (frame.kind(), frame.span());
        if let Some((kind::READ, earlier, origin)) = self.first.take() {
            let is_same = earlier == at;
            let call = if is_same && kind == kind::CAS {
                Call::Peek(at)
            } else {
                Call::Read(earlier)
            };
            // The frame that made the read may be gone.
            let frame = if origin.frame == frame.frame_pointer {
                origin.frame
            } else {
                0
            };
            (self.handler)(call, Origin { frame, ..origin });
            if is_same && kind == kind::READ {
                return Ok(0);
            }
        }
        let [a, b, c, d, e, _] = frame.arguments;
        let value = |argument: usize| argument as u64 & u64::MAX >> (64 - 8 * at.size);
        let call = match kind {
            kind::READ => {
                self.first.set(Some((kind, at, frame.origin())));
                return Ok(0);
            }
            kind::WRITE => Call::Write(at),
            kind::VOLATILE_READ => Call::VolatileRead(at),
            kind::VOLATILE_WRITE => Call::VolatileWrite(at),
            kind::LOAD => Call::Load(at, ordering(b)),
            kind::LOAD_IN_STD => Call::LoadInStd(at, ordering(b)),
            kind::STORE => Call::Store(at, value(b), ordering(c)),
            kind::SWAP..=kind::NAND => {
                let all = [
                    Rmw::Swap,
                    Rmw::Add,
                    Rmw::Sub,
                    Rmw::And,
                    Rmw::Or,
                    Rmw::Xor,
                    Rmw::Nand,
                ];
                Call::Update(at, all[kind - kind::SWAP], value(b), ordering(c))
            }
            kind::CAS => Call::CompareExchange {
                at,
                old: value(b),
                new: value(c),
                success: ordering(d),
                failure: ordering(e),
            },
            kind::FENCE => Call::Fence(ordering(a)),
            kind::COMPILER_FENCE => Call::CompilerFence(ordering(a)),
            // SAFETY: our caller's promise.
            _ => return unsafe { self.library(frame) },
        };
        let reply = (self.handler)(call, frame.origin());
        if kind <= kind::VOLATILE_WRITE {
            self.first.set(Some((kind, at, frame.origin())));
        }
        let Reply::Found { value, spins } = reply else {
            return Ok(0);
        };
        self.spins.set(spins);
        Ok(value as usize)
    }

    /// A function of the C library.
    ///
    /// # Safety
    ///
    /// As for [`dispatch`](Self::dispatch).
    unsafe fn library(&self, frame: &CallFrame) -> Returned {
        let ask = |call| (self.handler)(call, frame.origin());
        let number = |call| match ask(call) {
            Reply::Value(value) => value as usize,
            _ => 0,
        };
        let allocate = |size, align| number(Call::Allocate { size, align });
        let [a, b, c, d, e, f] = frame.arguments;
        // SAFETY: each arm uses the arguments as its C function would.
        unsafe {
            let put = |address: usize, value: usize| {
                ask(Call::Write(span(address, size_of::<usize>())));
                pointer::<usize>(address).write(value);
                0
            };
            let random = |address: usize, size: usize| {
                ask(Call::Write(span(address, size)));
                for chunk in
                    std::slice::from_raw_parts_mut(pointer::<u8>(address), size).chunks_mut(8)
                {
                    chunk.copy_from_slice(&number(Call::Random).to_le_bytes()[..chunk.len()]);
                }
                size
            };
            let routine = |code, argument| {
                Routine(
                    std::mem::transmute::<usize, unsafe extern "C" fn(_)>(code),
                    pointer(argument),
                )
            };
            Ok(match frame.kind() {
                kind::COPY => {
                    ask(Call::Read(span(b, c)));
                    ask(Call::Write(span(a, c)));
                    libc::memmove(pointer(a), pointer(b), c).addr()
                }
                kind::FILL => {
                    ask(Call::Write(span(a, c)));
                    libc::memset(pointer(a), b as c_int, c).addr()
                }
                kind::COMPARE => {
                    ask(Call::Read(span(a, c)));
                    ask(Call::Read(span(b, c)));
                    libc::memcmp(pointer(a), pointer(b), c) as usize
                }
                kind::MALLOC => allocate(a, ALIGN),
                kind::CALLOC => allocate(a.saturating_mul(b), ALIGN),
                kind::REALLOC if a == 0 => allocate(b, ALIGN),
                kind::REALLOC => match ask(Call::Reallocate {
                    address: a,
                    size: b,
                }) {
                    Reply::Value(address) => address as usize,
                    // The next run needs the old block again.
                    Reply::Foreign => match allocate(b, ALIGN) {
                        0 => 0,
                        new => libc::memcpy(
                            pointer(new),
                            pointer(a),
                            b.min(libc::malloc_usable_size(pointer(a))),
                        )
                        .addr(),
                    },
                    _ => 0,
                },
                kind::FREE if a == 0 => 0,
                kind::FREE => number(Call::Free(a)),
                kind::MEMALIGN => match allocate(c, b) {
                    0 => libc::ENOMEM as usize,
                    address => put(a, address),
                },
                kind::SYSCALL if a as c_long == libc::SYS_futex => return self.futex(frame),
                kind::SYSCALL if a as c_long == libc::SYS_getrandom => random(b, c),
                kind::SYSCALL => match libc::syscall(a as c_long, b, c, d, e, f, frame.seventh) {
                    -1 => return Err(*libc::__errno_location()),
                    result => result as usize,
                },
                kind::CLOCK => {
                    let now = Duration::from_nanos(number(Call::Clock) as u64);
                    put(b, now.as_secs() as usize)
                        + put(b + size_of::<usize>(), now.subsec_nanos() as usize)
                }
                kind::SLEEP => number(Call::Sleep(Timeout::After(duration(a)))),
                kind::CLOCK_SLEEP if b as c_int == libc::TIMER_ABSTIME => {
                    number(Call::Sleep(Timeout::At(duration(c))))
                }
                kind::CLOCK_SLEEP => number(Call::Sleep(Timeout::After(duration(c)))),
                kind::RANDOM => random(a, b),
                kind::SPAWN => put(a, number(Call::Spawn(routine(c, d)))),
                kind::JOIN => number(Call::Join(a)),
                kind::AT_EXIT => number(Call::AtThreadExit(routine(a, b))),
                kind::LOCK => number(Call::Lock(span(a, size_of::<u32>()))),
                kind::ODD_READ | kind::ODD_WRITE if b.is_power_of_two() && b <= 16 => 0,
                kind::ODD_READ => number(Call::DoubtfulRead(span(a, b))),
                kind::ODD_WRITE => number(Call::Write(span(a, b))),
                kind::YIELD => number(Call::Sleep(Timeout::After(Duration::ZERO))),
                kind::IGNORED => 0,
                // With no stack to ask about, std leaves a new thread's guard page alone.
                _ => libc::ENOSYS as usize,
            })
        }
    }

    /// # Safety
    ///
    /// `frame` has the arguments of a `futex` system call.
    unsafe fn futex(&self, frame: &CallFrame) -> Returned {
        let [_, address, operation, value, time, _] = frame.arguments;
        let (at, value) = (span(address, size_of::<u32>()), value as u32);
        let wait = |timeout: fn(Duration) -> Timeout| Call::Wait {
            at,
            expected: value.into(),
            // SAFETY: a wait's fourth argument is null or a `timespec`.
            timeout: (time != 0).then(|| timeout(unsafe { duration(time) })),
        };
        let call =
            match operation as c_int & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME) {
                libc::FUTEX_WAIT => wait(Timeout::After),
                libc::FUTEX_WAIT_BITSET => wait(Timeout::At),
                libc::FUTEX_WAKE | libc::FUTEX_WAKE_BITSET => Call::Wake {
                    at,
                    count: value as usize,
                },
                _ => return Err(libc::ENOSYS),
            };
        match (self.handler)(call, frame.origin()) {
            Reply::Changed => Err(libc::EAGAIN),
            Reply::TimedOut => Err(libc::ETIMEDOUT),
            Reply::Value(woken) => Ok(woken as usize),
            _ => Ok(0),
        }
    }
}

/// # Safety
///
/// There is a `timespec` at `address`.
unsafe fn duration(address: usize) -> Duration {
    // SAFETY: our caller's promise.
    let time = unsafe { pointer::<libc::timespec>(address).read() };
    Duration::new(
        time.tv_sec.max(0) as u64,
        time.tv_nsec.clamp(0, 999_999_999) as u32,
    )
}
