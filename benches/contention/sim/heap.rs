//! The allocator of simulated threads.
//!
//! Which objects share a cache line depends on their addresses, so a simulation repeats only if
//! those do. While one runs, all memory comes from one region, with free lists for each core.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::ptr;

use super::units::{CORES, Core};

/// Address space only: a page takes memory once it is used.
pub const REGION: usize = 4 << 30;
/// The region's alignment, and so the most that a block can have.
const PAGE: usize = 4096;
/// Small blocks are laid out as glibc's are: behind a header, in multiples of a grain.
const HEADER: usize = 8;
const GRAIN: usize = 16;
const LARGEST_SMALL: usize = 1024;
const SMALL_CLASSES: usize = LARGEST_SMALL / GRAIN + 1;
const CLASSES: usize = SMALL_CLASSES + usize::BITS as usize;

/// One core's memory.
#[derive(Clone, Copy)]
struct Arena {
    /// For each size class, a list that is linked through its blocks' first words.
    free: [*mut u8; CLASSES],
    /// The offsets of what is left of the page that small blocks are cut from.
    unused: (usize, usize),
}

struct Heap {
    /// The bytes of the region that have been handed to cores.
    used: usize,
    live_blocks: usize,
    arenas: [Arena; CORES],
}

impl Heap {
    const EMPTY: Self = Self {
        used: 0,
        live_blocks: 0,
        arenas: [Arena {
            free: [ptr::null_mut(); CLASSES],
            unused: (0, 0),
        }; CORES],
    };

    /// The offset of `size` new bytes, aligned to that size or to a page.
    fn reserve(&mut self, size: usize) -> Option<usize> {
        let start = self.used.next_multiple_of(size.min(PAGE));
        self.used = start.checked_add(size).filter(|&end| end <= REGION)?;
        Some(start)
    }

    /// The offset of a block that has never been used.
    fn cut(&mut self, core: Core, (class, size): (usize, usize)) -> Option<usize> {
        if class >= SMALL_CLASSES {
            return self.reserve(size);
        }
        let (mut start, mut end) = self.arenas[core.0].unused;
        if end - start < size {
            start = self.reserve(PAGE)?;
            end = start + PAGE;
        }
        self.arenas[core.0].unused = (start + size, end);
        Some(start)
    }
}

/// The class and the size of the blocks that serve `layout`. Large ones are powers of two.
fn class_of(layout: Layout) -> (usize, usize) {
    let size = (layout.size() + HEADER).next_multiple_of(GRAIN);
    if size <= LARGEST_SMALL && layout.align() <= GRAIN {
        return (size / GRAIN, size);
    }
    let size = layout.size().max(layout.align()).next_power_of_two();
    (SMALL_CLASSES + size.ilog2() as usize, size)
}

thread_local! {
    static HEAP: RefCell<Heap> = const { RefCell::new(Heap::EMPTY) };
    static BASE: Cell<*mut u8> = const { Cell::new(ptr::null_mut()) };
    /// The core that is running, during a simulation.
    static USER: Cell<Option<Core>> = const { Cell::new(None) };
}

/// Runs `simulation` on an empty region, as core 0 until [`switch_to`] names another.
///
/// The process is aborted if a block outlives it, since the next simulation would overwrite that.
pub fn within_region<R>(simulation: impl FnOnce() -> R) -> R {
    struct Leave;

    impl Drop for Leave {
        fn drop(&mut self) {
            USER.set(None);
            if HEAP.with_borrow(|heap| heap.live_blocks) > 0 {
                eprintln!("a simulation has panicked or leaked memory");
                std::process::abort();
            }
        }
    }

    assert!(USER.get().is_none(), "simulations do not nest");
    if BASE.get().is_null() {
        let region = Layout::from_size_align(REGION, PAGE).expect("a page is a power of two");
        // SAFETY: the size is not zero.
        BASE.set(unsafe { System.alloc(region) });
        assert!(!BASE.get().is_null(), "no room for {REGION} bytes");
    }
    HEAP.set(Heap::EMPTY);
    switch_to(Core(0));
    let _leave = Leave;
    simulation()
}

pub fn switch_to(core: Core) {
    USER.set(Some(core));
}

/// Where `address` lies in the region. A thread's stack, for one, is outside it.
#[inline]
pub fn offset_of(address: usize) -> Option<usize> {
    let base = BASE.get().addr();
    Some(address.wrapping_sub(base)).filter(|&offset| base != 0 && offset < REGION)
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: a block of the region is on one free list or has one owner, and has its layout's size and
// alignment. A simulation runs on one real thread, and its blocks are all freed before it ends.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(core) = USER.get().filter(|_| layout.align() <= PAGE) else {
            // SAFETY: the caller's promise.
            return unsafe { System.alloc(layout) };
        };
        let (class, size) = class_of(layout);
        HEAP.with_borrow_mut(|heap| {
            heap.live_blocks += 1;
            let first = &mut heap.arenas[core.0].free[class];
            if first.is_null() {
                let offset = heap.cut(core, (class, size));
                return offset.map_or(ptr::null_mut(), |offset| BASE.get().wrapping_add(offset));
            }
            // SAFETY: `dealloc` has written the next block's address at the start of a free one.
            std::mem::replace(first, unsafe { first.cast::<*mut u8>().read() })
        })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let (Some(core), Some(_)) = (USER.get(), offset_of(block.addr())) else {
            // SAFETY: the block is not from the region, so it is the system's.
            return unsafe { System.dealloc(block, layout) };
        };
        HEAP.with_borrow_mut(|heap| {
            heap.live_blocks -= 1;
            let first = &mut heap.arenas[core.0].free[class_of(layout).0];
            // SAFETY: the block is ours now, and is large and aligned enough for a pointer.
            unsafe {
                block
                    .cast::<*mut u8>()
                    .write(std::mem::replace(first, block))
            };
        });
    }
}
