//! Crashes, and the atomic instructions that the compiler's pass did not turn into calls.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::locals::{Locals, outside_subject};
use crate::platform::call::{Crash, CrashKind, Span};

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
const PAGE: usize = 4096;

type Handler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

static ESCAPE: OnceLock<fn(Crash)> = OnceLock::new();
static EARLIER: OnceLock<[libc::sigaction; CRASHES.len()]> = OnceLock::new();
/// The instructions that have a breakpoint, ascending, each with the byte that it replaces.
static WATCHED: OnceLock<Vec<(usize, u8)>> = OnceLock::new();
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
        .filter_map(|line| line.parse::<usize>().ok());
    let addresses: Vec<_> = offsets
        .map(|offset| (&raw const __ehdr_start).addr() + offset)
        .collect();
    let (Some(first), Some(last)) = (addresses.first(), addresses.last()) else {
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
                .map(|&address| (address, byte(address).read()))
                .collect()
        });
        install(libc::SIGTRAP, on_breakpoint);
        watched
            .iter()
            .for_each(|&(address, _)| byte(address).write_volatile(BREAKPOINT));
    }
}

unsafe extern "C" fn on_breakpoint(
    signal: c_int,
    info: *mut libc::siginfo_t,
    context: *mut c_void,
) {
    let is_subject = Locals::current().is_some();
    // SAFETY: the kernel passes the context.
    let next = unsafe {
        &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs[libc::REG_RIP as usize]
    };
    let address = *next as usize - 1;
    let is_ours = outside_subject(|| {
        let watched = WATCHED.get().map_or(&[][..], Vec::as_slice);
        let Ok(index) = watched.binary_search_by_key(&address, |&(own, _)| own) else {
            return false;
        };
        // SAFETY: the byte goes back where it came from.
        unsafe { ptr::with_exposed_provenance_mut::<u8>(address).write_volatile(watched[index].1) };
        if is_subject {
            UNSEEN.store(address + 1, Relaxed);
        }
        true
    });
    match is_ours {
        true => *next -= 1,
        // SAFETY: it gets what the kernel has passed.
        false => unsafe { on_crash(signal, info, context) },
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
