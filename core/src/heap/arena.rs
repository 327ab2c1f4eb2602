//! Memory for a run's objects.
//!
//! Nothing is given back before the run ends, so a freed object stays readable. Any address
//! leads back to its object. Each actor has chunks of its own, which are kept from run to
//! run, so an address depends only on what its maker did and not on the schedule.

use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::cell::Cell;
use std::fmt;
use std::ptr::NonNull;

use crate::actor::Actor;

/// An object, by its place among the run's allocations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectId(pub u32);

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "object{}", self.0)
    }
}

const GRANULE: usize = 16;
const FIRST_CHUNK: usize = 1 << 16;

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

    fn start(&self) -> usize {
        self.base.addr().get()
    }

    fn place(&mut self, layout: Layout, owner: ObjectId) -> Option<*mut u8> {
        let free = self.start() + self.owners.len() * GRANULE;
        let offset = free.next_multiple_of(layout.align()) - self.start();
        let end = offset + layout.size().max(1).next_multiple_of(GRANULE);
        (end <= self.layout.size()).then(|| {
            self.owners.resize(offset / GRANULE, None);
            self.owners.resize(end / GRANULE, Some(owner));
            self.base.as_ptr().wrapping_add(offset)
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
pub(crate) struct Arena {
    /// By address.
    chunks: Vec<Chunk>,
    /// Where each actor's chunks start, oldest first.
    starts: Vec<Vec<usize>>,
    /// The chunk that was last looked up.
    recent: Cell<usize>,
}

impl Arena {
    /// Room for `owner`, valid until [`clear`](Self::clear).
    pub(crate) fn place(&mut self, maker: Actor, layout: Layout, owner: ObjectId) -> *mut u8 {
        let Self { chunks, starts, .. } = self;
        starts.resize_with(starts.len().max(maker.index() + 1), Vec::new);
        let own = &mut starts[maker.index()];
        loop {
            for &start in own.iter() {
                let index = chunks.partition_point(|chunk| chunk.start() < start);
                if let Some(room) = chunks[index].place(layout, owner) {
                    return room;
                }
            }
            let chunk = Chunk::new(
                (FIRST_CHUNK << own.len()).max(layout.size() + layout.align() + GRANULE),
            );
            own.push(chunk.start());
            chunks.insert(
                chunks.partition_point(|other| other.start() < chunk.start()),
                chunk,
            );
        }
    }

    #[inline]
    pub(crate) fn owner(&self, address: usize) -> Option<ObjectId> {
        let within = |index: usize| {
            let chunk = self.chunks.get(index)?;
            (chunk.owners).get(address.wrapping_sub(chunk.start()) / GRANULE)
        };
        if let Some(&owner) = within(self.recent.get()) {
            return owner;
        }
        let after = (self.chunks).partition_point(|chunk| chunk.start() <= address);
        let owner = *within(after.checked_sub(1)?)?;
        self.recent.set(after - 1);
        owner
    }

    /// Gives the room that was placed at `start` with `layout` to a new owner.
    pub(crate) fn hand_over(&mut self, start: usize, layout: Layout, owner: ObjectId) {
        let after = self.chunks.partition_point(|chunk| chunk.start() <= start);
        let chunk = &mut self.chunks[after - 1];
        let first = (start - chunk.start()) / GRANULE;
        chunk.owners[first..][..layout.size().max(1).div_ceil(GRANULE)].fill(Some(owner));
    }

    pub(crate) fn clear(&mut self) {
        self.chunks
            .iter_mut()
            .for_each(|chunk| chunk.owners.clear());
    }
}
