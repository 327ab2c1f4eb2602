//! Memory for a run's objects. Nothing is reused before the run ends, so a
//! freed object stays readable, and any address leads back to its object.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::ptr::NonNull;

use super::heap::ObjectId;

const GRANULE: usize = 16;
const FIRST_CHUNK: usize = 1 << 20;

struct Chunk {
    base: NonNull<u8>,
    layout: Layout,
    /// The object in each granule handed out so far; `None` in padding.
    owners: Vec<Option<ObjectId>>,
}

impl Chunk {
    fn new(size: usize) -> Self {
        let layout = Layout::from_size_align(size, GRANULE).expect("a chunk fits in memory");
        // SAFETY: `size` is at least `FIRST_CHUNK`, so not zero.
        let base = NonNull::new(unsafe { alloc(layout) });
        Self {
            base: base.unwrap_or_else(|| handle_alloc_error(layout)),
            layout,
            owners: Vec::new(),
        }
    }

    fn place(&mut self, layout: Layout, owner: ObjectId) -> Option<*mut u8> {
        let base = self.base.addr().get();
        let start = (base + self.owners.len() * GRANULE).next_multiple_of(layout.align()) - base;
        let end = start + layout.size().max(1).next_multiple_of(GRANULE);
        (end <= self.layout.size()).then(|| {
            self.owners.resize(start / GRANULE, None);
            self.owners.resize(end / GRANULE, Some(owner));
            self.base.as_ptr().wrapping_add(start)
        })
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: `new` allocated `base` with this layout.
        unsafe { dealloc(self.base.as_ptr(), self.layout) }
    }
}

#[derive(Default)]
pub(super) struct Arena {
    chunks: Vec<Chunk>,
}

impl Arena {
    /// Room for `owner`, valid until [`clear`](Self::clear).
    pub(super) fn place(&mut self, layout: Layout, owner: ObjectId) -> *mut u8 {
        loop {
            if let Some(room) = self
                .chunks
                .last_mut()
                .and_then(|last| last.place(layout, owner))
            {
                return room;
            }
            let doubled = FIRST_CHUNK << self.chunks.len();
            self.chunks.push(Chunk::new(
                doubled.max(layout.size() + layout.align() + GRANULE),
            ));
        }
    }

    pub(super) fn owner(&self, address: usize) -> Option<ObjectId> {
        self.chunks.iter().find_map(|chunk| {
            *chunk
                .owners
                .get(address.wrapping_sub(chunk.base.addr().get()) / GRANULE)?
        })
    }

    pub(super) fn clear(&mut self) {
        self.chunks.truncate(1);
        self.chunks
            .iter_mut()
            .for_each(|chunk| chunk.owners.clear());
    }
}
