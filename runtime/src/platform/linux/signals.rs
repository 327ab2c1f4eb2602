//! Crashes.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::OnceLock;

use super::locals::Locals;
use crate::platform::call::{Crash, CrashKind};

const CRASHES: [c_int; 5] = [
    libc::SIGSEGV,
    libc::SIGBUS,
    libc::SIGILL,
    libc::SIGFPE,
    libc::SIGABRT,
];
/// A fault this close to the stack pointer is an overflow.
const NEAR_STACK: usize = 1 << 16;

type SignalHandler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

static ESCAPE: OnceLock<fn(Crash)> = OnceLock::new();
static EARLIER: OnceLock<[libc::sigaction; CRASHES.len()]> = OnceLock::new();

/// Returns the action that was there before.
pub(super) fn install(signal: c_int, handler: SignalHandler) -> libc::sigaction {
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
pub fn catch_crashes(escape: fn(Crash)) {
    ESCAPE.get_or_init(|| escape);
    EARLIER.get_or_init(|| CRASHES.map(|signal| install(signal, on_crash)));
}

pub(super) unsafe extern "C" fn on_crash(
    signal: c_int,
    info: *mut libc::siginfo_t,
    context: *mut c_void,
) {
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
        // Compiled code gets its memory from the machine, which never says this.
        libc::SIGABRT if subject.is_none() && is_out_of_memory() => CrashKind::OutOfMemory,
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

#[inline(never)]
fn is_out_of_memory() -> bool {
    std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM)
}
