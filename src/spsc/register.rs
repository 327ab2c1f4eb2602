//! An atomic register of any width, for one writer and one reader.

use std::cell::Cell;
use std::mem::MaybeUninit;

use super::room::{OnHeap, Room};
use crate::atomics::Ordering::SeqCst;
use crate::atomics::{AtomicU8, Atomics, UnsafeCell};

/// Set in `spare` while that buffer holds a write that the reader has not seen.
const FRESH: u8 = 4;

/// A triple buffer. The writer and the reader each own one buffer and trade it for the
/// spare one, so neither waits. It holds copies of a value's bytes and never drops them.
pub(super) struct Register<T, A: Atomics> {
    buffers: [UnsafeCell<OnHeap<T>, A>; 3],
    spare: AtomicU8<A>,
    writing: Cell<u8>,
    reading: Cell<u8>,
}

impl<T, A: Atomics> Register<T, A> {
    pub(super) fn new() -> Self {
        Self {
            buffers: std::array::from_fn(|_| UnsafeCell::new(OnHeap::vacant())),
            spare: AtomicU8::new(0),
            writing: Cell::new(1),
            reading: Cell::new(2),
        }
    }

    /// The buffer that the writer owns.
    ///
    /// # Safety
    ///
    /// The caller is the writer.
    pub(super) unsafe fn writing(&self) -> u8 {
        self.writing.get()
    }

    /// The buffer that the reader owns.
    ///
    /// # Safety
    ///
    /// The caller is the reader.
    pub(super) unsafe fn reading(&self) -> u8 {
        self.reading.get()
    }

    /// Stores a copy of `value`'s bytes.
    ///
    /// # Safety
    ///
    /// The caller is the one writer.
    pub(super) unsafe fn write(&self, value: &MaybeUninit<T>) {
        let own = self.writing.get();
        // SAFETY: this buffer is the writer's until the swap below.
        self.buffers[usize::from(own)]
            .with_mut(|buffer| unsafe { (*buffer).place().copy_from(value.as_ptr(), 1) });
        self.writing
            .set(self.spare.swap(own | FRESH, SeqCst) & !FRESH);
    }

    /// Gives `read` the bytes written last.
    ///
    /// # Safety
    ///
    /// The caller is the one reader, and a write has finished.
    pub(super) unsafe fn read<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        if self.spare.load(SeqCst) & FRESH != 0 {
            self.reading
                .set(self.spare.swap(self.reading.get(), SeqCst) & !FRESH);
        }
        // SAFETY: this buffer is the reader's.
        self.buffers[usize::from(self.reading.get())]
            .with(|buffer| read(unsafe { (*buffer).value() }))
    }
}
