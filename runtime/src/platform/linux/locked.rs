//! The atomic instructions that the compiler's pass did not turn into calls.
//!
//! `cargo veriq` lists them at the end of the program's file, and each gets a breakpoint.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::fences::Fence;
use super::locals::{Locals, PAGE, outside_subject};
use super::signals::{install, on_crash};
use crate::platform::call::{LIST_MARK, Origin, Span};

const BREAKPOINT: u8 = 0xcc;

struct Watched {
    address: usize,
    /// The byte that the breakpoint replaces.
    byte: u8,
    fence: Option<Fence>,
}

/// The instructions that have a breakpoint, ascending.
static WATCHED: OnceLock<Vec<Watched>> = OnceLock::new();
static HIDDEN: OnceLock<Span> = OnceLock::new();
static UNSEEN: AtomicUsize = AtomicUsize::new(0);

/// The list at the end of this program's file. Its length in eight bytes and [`LIST_MARK`] follow it.
fn read_list() -> Option<String> {
    let (file, mut tail) = (File::open("/proc/self/exe").ok()?, [0; 8 + LIST_MARK.len()]);
    let end = file.metadata().ok()?.len().checked_sub(tail.len() as u64)?;
    file.read_exact_at(&mut tail, end).ok()?;
    let length = u64::from_le_bytes(tail.strip_suffix(LIST_MARK)?.try_into().ok()?);
    let start = end.checked_sub(length)?;
    let mut list = vec![0; length as usize];
    file.read_exact_at(&mut list, start).ok()?;
    String::from_utf8(list).ok()
}

/// Whether the program still has its list. Stripping it takes that away.
pub fn watches_instructions() -> bool {
    HIDDEN.get().is_some()
}

/// Puts a breakpoint on each listed instruction. No other thread of the process may run its code.
pub(super) fn watch_locked_instructions() {
    unsafe extern "C" {
        /// The linker's name for the start of the program in memory.
        static __ehdr_start: u8;
    }
    let (Some(list), base) = (read_list(), (&raw const __ehdr_start).addr()) else {
        return;
    };
    let hidden = list.lines().last().and_then(|line| {
        let (start, end) = line.strip_prefix("hidden ")?.split_once(' ')?;
        let (start, end): (usize, usize) = (start.parse().ok()?, end.parse().ok()?);
        Some(Span {
            address: base + start,
            size: end - start,
        })
    });
    HIDDEN.get_or_init(|| hidden.unwrap_or_default());
    let instruction = |line: &str| {
        let (offset, rest) = line.split_once(' ').unwrap_or((line, ""));
        Some((base + offset.parse::<usize>().ok()?, Fence::parse(rest)))
    };
    let addresses: Vec<_> = list.lines().filter_map(instruction).collect();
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
pub fn unseen_instruction() -> Option<usize> {
    Some(UNSEEN.load(Relaxed)).filter(|&address| address != 0)
}

/// The code with which std forgets an ending thread's guard page, under a global lock.
#[inline]
pub fn guard_page_code() -> Span {
    HIDDEN.get().copied().unwrap_or_default()
}
