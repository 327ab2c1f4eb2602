//! An infinite array of atomics that any thread may write.

use std::ptr;

use super::{locate, segment_count, segment_len};
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::Probe;
use crate::atomics::{Atomic, AtomicPtr, Atomics, Primitive};

const SEGMENT_INSTALLED: Probe = Probe("segment-installed");
const SEGMENT_RACE_LOST: Probe = Probe("segment-race-lost");

type Segment<W, A> = Box<[Atomic<W, A>]>;

/// Atomics numbered from 1, each of which starts as zero or null.
pub(in crate::block_tree) struct Slots<W: Primitive, A: Atomics> {
    first: Segment<W, A>,
    /// Each is null until a thread needs to write in it, and then never changes.
    later: Box<[AtomicPtr<Segment<W, A>, A>]>,
}

impl<W: Primitive + Default, A: Atomics> Slots<W, A> {
    pub(in crate::block_tree) fn new() -> Self {
        Self {
            first: Atomic::zeroed(segment_len::<A>(0)),
            later: Atomic::zeroed(segment_count::<A>() - 1),
        }
    }

    /// Reads a slot, without making room for it.
    #[inline(always)]
    #[track_caller]
    pub(in crate::block_tree) fn load(&self, index: u64) -> W {
        let (segment, offset) = locate::<A>(index);
        self.segment(segment)
            .map_or_else(W::default, |slots| slots[offset].load(SeqCst))
    }

    /// A slot to write to.
    #[inline(always)]
    pub(in crate::block_tree) fn slot(&self, index: u64) -> &Atomic<W, A> {
        let (segment, offset) = locate::<A>(index);
        &self
            .segment(segment)
            .unwrap_or_else(|| self.install(segment))[offset]
    }

    #[inline(always)]
    fn segment(&self, segment: usize) -> Option<&[Atomic<W, A>]> {
        let Some(later) = segment.checked_sub(1) else {
            return Some(&self.first);
        };
        // SAFETY: an installed segment lives as long as `self`.
        unsafe { self.later[later].load(SeqCst).as_ref() }.map(|slots| &**slots)
    }

    /// Tries once to install a segment, and returns the one that is there afterwards.
    #[cold]
    fn install(&self, segment: usize) -> &[Atomic<W, A>] {
        let ours = A::alloc(Atomic::zeroed(segment_len::<A>(segment)));
        let link = &self.later[segment - 1];
        let installed = match link.compare_exchange(ptr::null_mut(), ours, SeqCst, SeqCst) {
            Ok(_) => {
                SEGMENT_INSTALLED.hit::<A>();
                ours
            }
            Err(theirs) => {
                SEGMENT_RACE_LOST.hit::<A>();
                // SAFETY: `ours` was never shared.
                unsafe { A::free(ours) };
                theirs
            }
        };
        // SAFETY: an installed segment lives as long as `self`.
        unsafe { &*installed }
    }
}

impl<W: Primitive, A: Atomics> Drop for Slots<W, A> {
    fn drop(&mut self) {
        // Slots are written in order, so the installed segments are the first few.
        let segments = self.later.iter().map(|link| link.load(SeqCst));
        for segment in segments.take_while(|segment| !segment.is_null()) {
            // SAFETY: `install` allocated it, and nothing borrows `self` any more.
            unsafe { A::free(segment) };
        }
    }
}
