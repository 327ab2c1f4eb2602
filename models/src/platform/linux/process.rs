//! A process for one search, in which statics can be put back between runs.

use std::io::{self, Read, Seek, Write};
use std::ops::Deref;
use std::os::fd::FromRawFd;
use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::signals::watch_locked_instructions;

/// A value that a child process shares. It must hold nothing but atomics.
pub(crate) struct Shared<T>(NonNull<T>);

// SAFETY: it is a `Box` in other memory.
unsafe impl<T: Send> Send for Shared<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Shared<T> {}

impl<T: Default> Shared<T> {
    pub(crate) fn new() -> Result<Self, String> {
        let (protection, flags) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_SHARED | libc::MAP_ANONYMOUS,
        );
        // SAFETY: it asks for a new mapping.
        let memory =
            unsafe { libc::mmap(ptr::null_mut(), size_of::<T>(), protection, flags, -1, 0) };
        let memory = NonNull::new(memory.cast::<T>()).filter(|_| memory != libc::MAP_FAILED);
        let memory = memory
            .ok_or_else(|| format!("no memory could be mapped: {}", io::Error::last_os_error()))?;
        // SAFETY: the mapping is new, large enough, and aligned to a page.
        unsafe { memory.write(T::default()) };
        Ok(Self(memory))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: `new` has initialised it.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: `new` has mapped it, and atomics need no drop.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<T>()) };
    }
}

/// Runs `work` in a copy of this process, whose id is in `child` meanwhile, and returns its bytes.
/// `locks` are held while the copy is made, and are then free in both.
pub(crate) fn isolate(
    child: &AtomicU32,
    locks: impl Sized,
    work: impl FnOnce() -> Vec<u8>,
) -> Result<Vec<u8>, String> {
    let failed = |error: io::Error| format!("the search got no process of its own: {error}");
    // SAFETY: the name is a C string, and the new descriptor has no other owner.
    let mut file = unsafe {
        match libc::memfd_create(c"veriq".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => return Err(failed(io::Error::last_os_error())),
            descriptor => std::fs::File::from_raw_fd(descriptor),
        }
    };
    // SAFETY: the child has only this thread. glibc makes its allocator usable there, and the
    // child ends with `_exit`. If it meets a lock that another thread held, it is killed as a hang.
    let id = unsafe { libc::fork() };
    drop(locks);
    if id == 0 {
        // SAFETY: it only asks for a signal when the parent ends.
        unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
        watch_locked_instructions();
        let written =
            catch_unwind(AssertUnwindSafe(work)).is_ok_and(|bytes| file.write_all(&bytes).is_ok());
        // SAFETY: nothing else of the parent's may run here.
        unsafe { libc::_exit((!written).into()) }
    }
    child.store(
        u32::try_from(id).map_err(|_| failed(io::Error::last_os_error()))?,
        SeqCst,
    );
    let mut status = 0;
    // SAFETY: `id` is our child.
    while unsafe { libc::waitpid(id, &raw mut status, 0) } == -1
        && io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
    {}
    child.store(0, SeqCst);
    let mut bytes = Vec::new();
    file.rewind()
        .and_then(|()| file.read_to_end(&mut bytes))
        .map_err(failed)?;
    match ExitStatus::from_raw(status) {
        status if status.success() && !bytes.is_empty() => Ok(bytes),
        status => Err(format!("the search's process ended early ({status})")),
    }
}

/// Ends the process that [`isolate`] is waiting for, if there is one.
pub(crate) fn kill(child: &AtomicU32) {
    if let Ok(id @ 1..) = i32::try_from(child.load(SeqCst)) {
        // SAFETY: it signals our own child.
        unsafe { libc::kill(id, libc::SIGKILL) };
    }
}
