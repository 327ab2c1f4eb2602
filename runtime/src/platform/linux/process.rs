//! Copies of this process, and the memory that they share.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::ops::Deref;
use std::os::fd::FromRawFd;
use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};

use super::locked::watch_locked_instructions;
use crate::platform::call::Lost;

/// A value that a child process shares. It must hold nothing but atomics.
pub struct Shared<T: ?Sized>(NonNull<T>);

// SAFETY: it is a `Box` in other memory.
unsafe impl<T: Send> Send for Shared<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Shared<T> {}

/// New zeroed pages. Only those that are touched take memory.
fn map<T>(bytes: usize) -> Result<NonNull<T>, String> {
    let (protection, flags) = (
        libc::PROT_READ | libc::PROT_WRITE,
        libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE,
    );
    // SAFETY: it asks for a new mapping.
    let memory = unsafe { libc::mmap(ptr::null_mut(), bytes, protection, flags, -1, 0) };
    (NonNull::new(memory.cast()).filter(|_| memory != libc::MAP_FAILED))
        .ok_or_else(|| format!("no memory could be mapped: {}", io::Error::last_os_error()))
}

impl<T: Default> Shared<T> {
    pub fn new() -> Result<Self, String> {
        let memory = map(size_of::<T>())?;
        // SAFETY: the mapping is new, large enough, and aligned to a page.
        unsafe { memory.write(T::default()) };
        Ok(Self(memory))
    }
}

impl Shared<[AtomicU64]> {
    pub fn zeroed(words: usize) -> Result<Self, String> {
        let memory = map(words.saturating_mul(size_of::<AtomicU64>()))?;
        Ok(Self(NonNull::slice_from_raw_parts(memory, words)))
    }
}

impl<T: ?Sized> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: `new` has initialised it, or it is zeroed integers.
        unsafe { self.0.as_ref() }
    }
}

impl<T: ?Sized> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: we have mapped it, and atomics need no drop.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of_val::<T>(self)) };
    }
}

/// A copy of this process. It is killed when this is dropped, or when the thread that made it ends.
pub struct Child {
    id: libc::pid_t,
    answer: File,
    status: Option<ExitStatus>,
}

impl Child {
    /// Runs `work` in a copy. `locks` are held while that is made, and are then free in both.
    pub fn start(locks: impl Sized, work: impl FnOnce() -> Vec<u8>) -> Result<Self, String> {
        let failed = || {
            let error = io::Error::last_os_error();
            Err(format!("the search got no process of its own: {error}"))
        };
        // SAFETY: the name is a C string, and the new descriptor has no other owner.
        let mut answer = unsafe {
            match libc::memfd_create(c"veriq".as_ptr(), libc::MFD_CLOEXEC) {
                -1 => return failed(),
                descriptor => File::from_raw_fd(descriptor),
            }
        };
        // SAFETY: the child has only this thread. glibc makes its allocator usable there, and the
        // child ends with `_exit`. If it meets a lock that another thread held, it is killed as a hang.
        let id = unsafe { libc::fork() };
        if id < 0 {
            return failed();
        }
        drop(locks);
        if id == 0 {
            // SAFETY: it only asks for a signal when the parent ends.
            unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
            let written = catch_unwind(AssertUnwindSafe(work))
                .is_ok_and(|bytes| answer.write_all(&bytes).is_ok());
            // SAFETY: nothing else of the parent's may run here.
            unsafe { libc::_exit((!written).into()) }
        }
        let status = None;
        Ok(Self { id, answer, status })
    }

    fn reap(&mut self, options: libc::c_int) -> Option<ExitStatus> {
        while self.status.is_none() {
            let mut status = 0;
            // SAFETY: `id` is our child, and has not been reaped.
            match unsafe { libc::waitpid(self.id, &raw mut status, options) } {
                0 => break,
                -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
                _ => self.status = Some(ExitStatus::from_raw(status)),
            }
        }
        self.status
    }

    pub fn has_ended(&mut self) -> bool {
        self.reap(libc::WNOHANG).is_some()
    }

    /// Waits for its end, and returns the bytes that its work has.
    pub fn answer(mut self) -> Result<Vec<u8>, Lost> {
        let (status, mut bytes) = (self.reap(0).unwrap_or_default(), Vec::new());
        (self.answer.rewind())
            .and_then(|()| self.answer.read_to_end(&mut bytes))
            .map_err(|error| Lost::Other(format!("the search's result was lost: {error}")))?;
        match status.signal() {
            _ if status.success() && !bytes.is_empty() => Ok(bytes),
            Some(_) => Err(Lost::Killed(format!(
                "a process of the search was killed ({status})"
            ))),
            None => Err(Lost::Other(format!(
                "the search's process ended early ({status})"
            ))),
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if !self.has_ended() {
            // SAFETY: it signals our own child.
            unsafe { libc::kill(self.id, libc::SIGKILL) };
            self.reap(0);
        }
    }
}

/// Runs `work` in a [`Child`], whose id is in `id` meanwhile, and returns its bytes.
pub fn isolate(
    id: &AtomicU32,
    locks: impl Sized,
    work: impl FnOnce() -> Vec<u8>,
) -> Result<Vec<u8>, String> {
    let child = Child::start(locks, || {
        watch_locked_instructions();
        work()
    })?;
    id.store(child.id.cast_unsigned(), SeqCst);
    let bytes = child.answer();
    id.store(0, SeqCst);
    Ok(bytes?)
}

/// Ends the process that [`isolate`] is waiting for, if there is one.
pub fn kill(child: &AtomicU32) {
    if let Ok(id @ 1..) = i32::try_from(child.load(SeqCst)) {
        // SAFETY: it signals our own child.
        unsafe { libc::kill(id, libc::SIGKILL) };
    }
}
