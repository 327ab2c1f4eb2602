//! A set of thread-locals for each simulated thread.
//!
//! Each borrows the thread pointer, `fs`, of a real thread that only sleeps. The pointer is
//! swapped on the way into a subject's code and out of it, so the engine keeps its own.
//! The compiler takes that pointer for a constant, so no function here touches a thread-local.

use std::arch::asm;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;

use super::decode::{CallFrame, Decoder};
use super::stack::{probe_stack, scrub_stack};
use crate::platform::call::{Handler, Origin, Span};

/// In the auxiliary vector: user code may set `fs` itself.
const HWCAP2_FSGSBASE: u64 = 2;
const ARCH_SET_FS: usize = 0x1002;
const SLEEPER_STACK: usize = 1 << 20;
pub(super) const PAGE: usize = 4096;

/// The runtime's function that finds `veriq_host`, if the runtime is linked in.
#[inline(always)]
fn runtime() -> Option<extern "C" fn() -> usize> {
    let function: usize;
    // SAFETY: it reads the address of a weak symbol, which is null or the function in `runtime.s`.
    unsafe {
        asm!(
            ".weak veriq_host_offset",
            "mov {}, qword ptr [rip + veriq_host_offset@GOTPCREL]",
            out(reg) function,
            options(pure, nomem, nostack, preserves_flags)
        );
        std::mem::transmute::<usize, Option<extern "C" fn() -> usize>>(function)
    }
}

/// Whether this program was built by `cargo veriq`.
#[inline(always)]
pub fn is_instrumented() -> bool {
    runtime().is_some()
}

fn thread_pointer() -> usize {
    let pointer;
    // SAFETY: the ABI keeps a thread's pointer in the first word that it points to.
    unsafe {
        asm!("mov {}, qword ptr fs:[0]", out(reg) pointer, options(nostack, preserves_flags))
    };
    pointer
}

/// The place of the `veriq_host` that belongs to a thread pointer.
fn host_of(thread: usize) -> Option<*mut *const Locals> {
    Some(ptr::with_exposed_provenance_mut(
        thread.wrapping_add(runtime()?()),
    ))
}

/// The program's own thread-locals: their first values, and where they are from a thread's pointer.
#[derive(Clone, Copy, Default)]
struct Segment {
    image: usize,
    image_size: usize,
    size: usize,
    offset: usize,
}

impl Segment {
    fn find() -> Self {
        unsafe extern "C" fn first(
            info: *mut libc::dl_phdr_info,
            _: usize,
            found: *mut c_void,
        ) -> c_int {
            // SAFETY: `dl_iterate_phdr` passes the program's headers first, and our `Segment`.
            unsafe {
                let info = &*info;
                let headers = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
                if let Some(header) = headers.iter().find(|header| header.p_type == libc::PT_TLS) {
                    found.cast::<Segment>().write(Segment {
                        image: (info.dlpi_addr + header.p_vaddr) as usize,
                        image_size: header.p_filesz as usize,
                        size: header.p_memsz as usize,
                        offset: info.dlpi_tls_data.addr().wrapping_sub(thread_pointer()),
                    });
                }
            }
            1
        }
        let mut segment = Self::default();
        // SAFETY: `first` gets what it expects.
        unsafe { libc::dl_iterate_phdr(Some(first), (&raw mut segment).cast()) };
        segment
    }
}

#[repr(C)]
pub struct Locals {
    /// The runtime calls the first word.
    enter: unsafe extern "C" fn(&Self, &CallFrame) -> usize,
    own: usize,
    engine: Cell<usize>,
    has_wrfsbase: bool,
    segment: Segment,
    decoder: Decoder,
}

impl Locals {
    /// A new set, whose code's calls go to `handler`. It and its thread last as long as the process.
    pub fn new(handler: Handler) -> Result<&'static Self, String> {
        extern "C" fn sleep(_: *mut c_void) -> *mut c_void {
            loop {
                // SAFETY: it only waits for a signal.
                unsafe { libc::pause() };
            }
        }
        let (mut thread, segment) = (0, Segment::find());
        // std knows a thread by the address of its `errno`, which is at the top of its stack, and
        // still knows those that a fork has left behind. None of their stacks ends in mid-page.
        let size = SLEEPER_STACK + segment.size.next_multiple_of(PAGE);
        let room = Box::leak(Box::<[u8]>::new_uninit_slice(size + 2 * PAGE)).as_mut_ptr();
        let stack = room.map_addr(|start| start.next_multiple_of(PAGE)).cast();
        // SAFETY: the attributes are initialised before their use, the stack is never freed, and
        // `sleep` takes no argument.
        let error = unsafe {
            let mut attributes = std::mem::zeroed();
            libc::pthread_attr_init(&raw mut attributes);
            libc::pthread_attr_setstack(&raw mut attributes, stack, size + PAGE / 2);
            libc::pthread_create(
                &raw mut thread,
                &raw const attributes,
                sleep,
                ptr::null_mut(),
            )
        };
        if error != 0 {
            return Err(format!(
                "no thread could be started: {}",
                std::io::Error::from_raw_os_error(error)
            ));
        }
        let locals = Box::leak(Box::new(Self {
            enter: Self::enter,
            // glibc's handle of a thread is its pointer.
            own: thread as usize,
            engine: Cell::new(0),
            // SAFETY: it only reads the auxiliary vector.
            has_wrfsbase: unsafe { libc::getauxval(libc::AT_HWCAP2) } & HWCAP2_FSGSBASE != 0,
            segment,
            decoder: Decoder::new(handler),
        }));
        locals.reset();
        Ok(locals)
    }

    /// Where its thread-locals are.
    pub fn block(&self) -> Span {
        Span {
            address: self.own.wrapping_add(self.segment.offset),
            size: self.segment.size,
        }
    }

    /// What `pthread_self` answers in it.
    pub fn handle(&self) -> usize {
        self.own
    }

    /// Gives each thread-local its first value. None of its code may be running.
    pub fn reset(&self) {
        let (
            block,
            Segment {
                image,
                image_size,
                size,
                ..
            },
        ) = (self.block().pointer(), self.segment);
        // SAFETY: the block is the sleeping thread's, which never uses it, and `veriq_host` is in it.
        unsafe {
            block.copy_from_nonoverlapping(ptr::with_exposed_provenance(image), image_size);
            block.add(image_size).write_bytes(0, size - image_size);
            host_of(self.own)
                .expect("the runtime is linked in")
                .write(self);
        }
        self.decoder.reset();
    }

    /// Its code has run a full fence without a call.
    pub(super) fn note_fence(&self, origin: Origin) {
        self.decoder.fence.set(Some(origin));
    }

    /// The set that the running code uses, if it is a subject's.
    #[inline(never)]
    pub(super) fn current() -> Option<&'static Self> {
        // SAFETY: each thread has a `veriq_host`, which is null unless `reset` has set it.
        unsafe { host_of(thread_pointer())?.read().as_ref() }
    }

    #[inline(always)]
    fn switch(&self, thread: usize) {
        // SAFETY: `thread` is the engine's pointer or the sleeping thread's, so no running thread shares it.
        unsafe {
            match self.has_wrfsbase {
                true => asm!("wrfsbase {}", in(reg) thread, options(nostack, preserves_flags)),
                false => asm!(
                    "syscall",
                    inout("rax") libc::SYS_arch_prctl => _,
                    in("rdi") ARCH_SET_FS,
                    in("rsi") thread,
                    out("rcx") _,
                    out("r11") _,
                    options(nostack)
                ),
            }
        }
    }

    #[inline(never)]
    pub(super) fn suspend(&self) {
        self.switch(self.engine.get());
    }

    #[inline(never)]
    pub(super) fn resume(&self) {
        self.switch(self.own);
    }

    /// Runs a subject's code with these thread-locals. It must not unwind.
    /// Its plain and volatile accesses to the `private` part of its stack make no calls.
    #[inline(never)]
    pub fn run(&self, private: Span, code: &mut dyn FnMut()) {
        self.decoder.private.set(private);
        self.engine.set(thread_pointer());
        self.resume();
        std::hint::black_box(code)();
        self.suspend();
        self.decoder.leave();
    }

    unsafe extern "C" fn enter(&self, frame: &CallFrame) -> usize {
        if self.decoder.absorbs(frame) {
            return 0;
        }
        probe_stack();
        // SAFETY: the runtime has made the frame.
        let result = unsafe { self.call(frame) };
        if self.decoder.spins.get() {
            scrub_stack();
        }
        result
    }

    #[inline(never)]
    unsafe fn call(&self, frame: &CallFrame) -> usize {
        self.switch(self.engine.get());
        // SAFETY: as in `enter`.
        let result = unsafe { self.decoder.dispatch(frame) };
        self.switch(self.own);
        result.unwrap_or_else(|error| {
            // Through a pointer, or the compiler would take the engine's `errno` for this one.
            let errno: unsafe extern "C" fn() -> *mut c_int =
                std::hint::black_box(libc::__errno_location);
            // SAFETY: it is the subject's `errno`.
            unsafe { errno().write(error) };
            usize::MAX
        })
    }
}

/// Runs the engine's `work`, whether or not a subject's code calls this. Only functions
/// that are not inlined into `work` may use thread-locals.
#[inline(always)]
pub fn outside_subject<R>(work: impl FnOnce() -> R) -> R {
    struct Resume(&'static Locals);

    impl Drop for Resume {
        #[inline(always)]
        fn drop(&mut self) {
            self.0.resume();
        }
    }
    let subject = if is_instrumented() {
        Locals::current()
    } else {
        None
    };
    let _resume = subject.inspect(|locals| locals.suspend()).map(Resume);
    work()
}
