//! Crashes, and the atomic instructions that the compiler's pass did not turn into calls.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::fences::Fence;
use super::locals::{Locals, PAGE, outside_subject};
use crate::platform::call::{Crash, CrashKind, Origin, Span};

const CRASHES: [c_int; 5] = [
    libc::SIGSEGV,
    libc::SIGBUS,
    libc::SIGILL,
    libc::SIGFPE,
    libc::SIGABRT,
];
/// A fault this close to the stack pointer is an overflow.
const NEAR_STACK: usize = 1 << 16;
const BREAKPOINT: u8 = 0xcc;

type Handler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

struct Watched {
    address: usize,
    /// The byte that the breakpoint replaces.
    byte: u8,
    fence: Option<Fence>,
}

static ESCAPE: OnceLock<fn(Crash)> = OnceLock::new();
static EARLIER: OnceLock<[libc::sigaction; CRASHES.len()]> = OnceLock::new();
/// The instructions that have a breakpoint, ascending.
static WATCHED: OnceLock<Vec<Watched>> = OnceLock::new();
static HIDDEN: OnceLock<Span> = OnceLock::new();
static UNSEEN: AtomicUsize = AtomicUsize::new(0);

/// Returns the action that was there before.
fn install(signal: c_int, handler: Handler) -> libc::sigaction {
    // SAFETY: a zeroed `sigaction` is valid, and `handler` has the type that `SA_SIGINFO` asks for.
    unsafe {
        let [mut action, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        // A handler that never returns must not leave its signal blocked.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
        libc::sigaction(signal, &raw const action, &raw mut earlier);
        earlier
    }
}

/// From now on a thread that crashes calls `escape`. If that returns, the crash takes its course.
pub(crate) fn catch_crashes(escape: fn(Crash)) {
    ESCAPE.get_or_init(|| escape);
    EARLIER.get_or_init(|| CRASHES.map(|signal| install(signal, on_crash)));
}

unsafe extern "C" fn on_crash(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let subject = Locals::current().inspect(|locals| locals.suspend());
    // SAFETY: the kernel passes both.
    let (address, registers) = unsafe {
        (
            (*info).si_addr().addr(),
            (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs,
        )
    };
    let [stack, code] =
        [libc::REG_RSP, libc::REG_RIP].map(|register| registers[register as usize] as usize);
    let kind = match signal {
        libc::SIGABRT => CrashKind::Abort,
        libc::SIGILL | libc::SIGFPE => CrashKind::BadInstruction,
        _ if address.abs_diff(stack) < NEAR_STACK => CrashKind::StackOverflow,
        _ => CrashKind::BadAccess(address),
    };
    // As a return address, which follows its instruction.
    let code = subject
        .filter(|_| kind != CrashKind::Abort)
        .map(|_| code + 1);
    ESCAPE.get().inspect(|escape| escape(Crash { kind, code }));

    let mut earlier = CRASHES.iter().zip(EARLIER.get().into_iter().flatten());
    // SAFETY: it puts back the action that `install` took. A fault then happens again, and
    // `abort` would go on to end the process even if the signal had no effect.
    unsafe {
        match earlier.find(|(own, _)| **own == signal) {
            Some((_, earlier)) => _ = libc::sigaction(signal, earlier, ptr::null_mut()),
            None => _ = libc::signal(signal, libc::SIG_DFL),
        }
        if (*info).si_code <= 0 {
            libc::raise(signal);
        }
    }
}

/// Puts a breakpoint on each locked instruction that `cargo veriq` has listed beside the program.
/// No other thread of the process may run its code.
pub(super) fn watch_locked_instructions() {
    unsafe extern "C" {
        /// The linker's name for the start of the program in memory.
        static __ehdr_start: u8;
    }
    let list = std::env::current_exe()
        .and_then(|program| std::fs::read_to_string(program.with_added_extension("locked")));
    let hidden = list.iter().find_map(|list| {
        let (start, end) = list
            .lines()
            .last()?
            .strip_prefix("hidden ")?
            .split_once(' ')?;
        let (start, end): (usize, usize) = (start.parse().ok()?, end.parse().ok()?);
        Some(Span {
            address: (&raw const __ehdr_start).addr() + start,
            size: end - start,
        })
    });
    HIDDEN.get_or_init(|| hidden.unwrap_or_default());
    let offsets = list
        .iter()
        .flat_map(|list| list.lines())
        .filter_map(|line| {
            let (offset, rest) = line.split_once(' ').unwrap_or((line, ""));
            Some((offset.parse::<usize>().ok()?, Fence::parse(rest)))
        });
    let addresses: Vec<_> = offsets
        .map(|(offset, fence)| ((&raw const __ehdr_start).addr() + offset, fence))
        .collect();
    let (Some((first, _)), Some((last, _))) = (addresses.first(), addresses.last()) else {
        return;
    };
    let byte = ptr::with_exposed_provenance_mut::<u8>;
    let start = first / PAGE * PAGE;
    // SAFETY: the list has the starts of instructions of this program, whose code becomes writable.
    unsafe {
        if libc::mprotect(
            byte(start).cast(),
            last + 1 - start,
            libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC,
        ) != 0
        {
            UNSEEN.store(*first, Relaxed);
            return;
        }
        let watched = WATCHED.get_or_init(|| {
            addresses
                .iter()
                .map(|&(address, fence)| Watched {
                    address,
                    byte: byte(address).read(),
                    fence,
                })
                .collect()
        });
        install(libc::SIGTRAP, on_breakpoint);
        watched
            .iter()
            .for_each(|own| byte(own.address).write_volatile(BREAKPOINT));
    }
}

unsafe extern "C" fn on_breakpoint(
    signal: c_int,
    info: *mut libc::siginfo_t,
    context: *mut c_void,
) {
    let subject = Locals::current();
    // SAFETY: the kernel passes the context.
    let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
    let address = registers[libc::REG_RIP as usize] as usize - 1;
    let next = outside_subject(|| {
        let watched = WATCHED.get().map_or(&[][..], Vec::as_slice);
        let own = &watched[watched
            .binary_search_by_key(&address, |own| own.address)
            .ok()?];
        // A fence keeps its breakpoint, as the machine must hear of it each time.
        if let Some(skipped) = own.fence.and_then(|fence| fence.skipped(registers)) {
            let (code, frame) = (address + 1, 0);
            subject.inspect(|locals| locals.note_fence(Origin { code, frame }));
            return Some(address + skipped);
        }
        // SAFETY: the byte goes back where it came from.
        unsafe { ptr::with_exposed_provenance_mut::<u8>(address).write_volatile(own.byte) };
        if subject.is_some() {
            UNSEEN.store(address + 1, Relaxed);
        }
        Some(address)
    });
    match next {
        Some(next) => registers[libc::REG_RIP as usize] = next as libc::greg_t,
        // SAFETY: it gets what the kernel has passed.
        None => unsafe { on_crash(signal, info, context) },
    }
}

/// An atomic instruction that a subject's code has run in this process without a call, as a return address.
pub(crate) fn unseen_instruction() -> Option<usize> {
    Some(UNSEEN.load(Relaxed)).filter(|&address| address != 0)
}

/// The code with which std forgets an ending thread's guard page, under a global lock.
pub(crate) fn guard_page_code() -> Span {
    HIDDEN.get().copied().unwrap_or_default()
}
