//! An infinite array of plain values that one thread fills.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;

use crossbeam_utils::CachePadded;

use super::{locate, segment_count, segment_len};
use crate::atomics::{Atomics, UnsafeCell};

/// Values numbered from 1. One *writer* appends them, and tells readers by other means.
pub(in crate::block_tree) struct Log<E, A: Atomics> {
    /// Each is set before the first value in it is pushed, and then never changes.
    segments: Box<[UnsafeCell<*mut E, A>]>,
    /// Only the writer uses it.
    len: CachePadded<std::cell::Cell<u64>>,
    owns: PhantomData<E>,
}

impl<E, A: Atomics> Log<E, A> {
    pub(in crate::block_tree) fn new() -> Self {
        let unset = |_| UnsafeCell::new(ptr::null_mut());
        Self {
            segments: (0..segment_count::<A>()).map(unset).collect(),
            len: CachePadded::default(),
            owns: PhantomData,
        }
    }

    /// Appends `value`, and returns where it stays.
    ///
    /// # Safety
    ///
    /// The caller is the writer.
    #[inline]
    pub(in crate::block_tree) unsafe fn push(&self, value: E) -> *mut E {
        let index = self.len.get() + 1;
        let (segment, offset) = locate::<A>(index);
        let mut start = self.start(segment);
        if start.is_null() {
            start = Self::allocate(segment);
            // SAFETY: readers look only at segments that hold a value.
            self.segments[segment].with_mut(|link| unsafe { *link = start });
        }
        self.len.set(index);
        // SAFETY: the place lies in the segment, and no reader knows of it.
        unsafe {
            start.add(offset).write(value);
            start.add(offset)
        }
    }

    /// Removes the last value, so that its place is used again.
    ///
    /// # Safety
    ///
    /// The caller is the writer, and has told nobody of its last `push`.
    #[inline]
    pub(in crate::block_tree) unsafe fn pop(&self) -> E {
        let index = self.len.replace(self.len.get() - 1);
        // SAFETY: the value was pushed, and now lies beyond `len`.
        unsafe { ptr::read(self.get(index)) }
    }

    /// # Safety
    ///
    /// The `push` of value `index` happens before this call, and is not undone.
    #[inline]
    pub(in crate::block_tree) unsafe fn get(&self, index: u64) -> &E {
        let (segment, offset) = locate::<A>(index);
        // SAFETY: that `push` initialised the place, which lives as long as `self`.
        unsafe { &*self.start(segment).add(offset) }
    }

    #[inline]
    fn start(&self, segment: usize) -> *mut E {
        // SAFETY: the one write is by the writer, before any reader needs the segment.
        self.segments[segment].with(|link| unsafe { *link })
    }

    #[cold]
    fn allocate(segment: usize) -> *mut E {
        let places: Box<[MaybeUninit<E>]> = Box::new_uninit_slice(segment_len::<A>(segment));
        Box::into_raw(places).cast()
    }
}

impl<E, A: Atomics> Drop for Log<E, A> {
    fn drop(&mut self) {
        let mut left = self.len.get();
        let starts = (0..self.segments.len()).map(|segment| (segment, self.start(segment)));
        let segments = starts.take_while(|(_, start)| !start.is_null());
        let owned = segments.map(|(segment, start)| {
            let capacity = segment_len::<A>(segment);
            let len = left.min(capacity as u64);
            left -= len;
            // SAFETY: `allocate` made this many places, and `push` filled the first `len`.
            unsafe { Vec::from_raw_parts(start, len as usize, capacity) }
        });
        // As vectors, the other values are dropped even if one destructor panics.
        drop(owned.collect::<Vec<_>>());
    }
}
