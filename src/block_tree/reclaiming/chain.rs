//! A node's blocks, as a persistent structure behind one atomic pointer.
//!
//! The paper asks for a persistent balanced tree. Blocks are only added at one end and
//! split off at the other, so this is a list of perfect binary trees with skew-binary
//! sizes (Myers, "An applicative random-access stack", IPL 1983). Each block is the
//! root of a tree of the blocks just before it, and the newest block is the whole
//! version. Adding a block copies nothing, and a search takes logarithmic steps.

use std::marker::PhantomData;
use std::{mem, ptr};

use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::Probe;
use crate::atomics::{AtomicPtr, Atomics, Guard, Ref};
use crate::block_tree::block::BlockIndex;
use crate::frozen::Frozen;

/// This many blocks or more are retired as one object, which is cheaper.
const BATCH: u64 = 4;

/// Without a flush the collector would wait for 64 batches before it freed any.
const RETIRED_PER_FLUSH: u64 = 256;

/// Set in a chain's pointer when its version has lost every block but the newest.
const TRIMMED: usize = 1;

const APPENDED_TO_TRIMMED: Probe = Probe("append-met-trim");

/// A block with the searchable key `K` and the payload `P`.
pub(super) struct Block<K, P, A: Atomics> {
    header: Frozen<Header<K, Self>, A>,
    pub(super) payload: P,
}

/// A link dangles once its target has been split off, so it is followed only to an
/// index that the version still holds.
struct Header<K, B> {
    key: K,
    index: BlockIndex,
    /// The oldest block of the version in which this block is the newest.
    oldest: BlockIndex,
    previous: *mut B,
    /// The block just before this one's tree, and its index.
    jump: (*mut B, BlockIndex),
}

impl<K: Copy, B> Clone for Header<K, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K: Copy, B> Copy for Header<K, B> {}

/// A block that has been read. It stays alive for `'g`.
pub(super) struct Entry<'g, K, P, A: Atomics> {
    pub(super) block: Ref<'g, Block<K, P, A>, A>,
    header: &'g Header<K, Block<K, P, A>>,
}

impl<K: Copy, P, A: Atomics> Clone for Entry<'_, K, P, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K: Copy, P, A: Atomics> Copy for Entry<'_, K, P, A> {}

impl<'g, K: Copy, P, A: Atomics> Entry<'g, K, P, A> {
    /// # Safety
    ///
    /// `block` is not freed while the result is in use.
    #[inline]
    unsafe fn read(block: *mut Block<K, P, A>) -> Self {
        // SAFETY: the caller's promise, which covers the header as well as the `Ref`.
        unsafe {
            let block = A::deref(block);
            let header = &*ptr::from_ref(block.header.get());
            Self { block, header }
        }
    }

    #[inline]
    pub(super) fn key(&self) -> &'g K {
        &self.header.key
    }

    #[inline]
    pub(super) fn index(&self) -> BlockIndex {
        self.header.index
    }
}

/// What a node held at one moment. None of these blocks had been retired by then.
pub(super) struct Version<'g, K, P, A: Atomics> {
    pub(super) newest: Entry<'g, K, P, A>,
    /// What the chain's pointer held.
    tagged: *mut Block<K, P, A>,
}

/// The first block that a search accepts, with its predecessor.
pub(super) struct Found<'g, K, P, A: Atomics> {
    /// `None` if the block is the version's oldest: an earlier one may have been first.
    pub(super) before: Option<Entry<'g, K, P, A>>,
    pub(super) entry: Entry<'g, K, P, A>,
}

impl<'g, K: Copy, P, A: Atomics> Version<'g, K, P, A> {
    /// # Safety
    ///
    /// `tagged` is from a chain's pointer, and no block that it held then is freed in `'g`.
    #[inline]
    unsafe fn read(tagged: *mut Block<K, P, A>) -> Self {
        // SAFETY: the caller's promise.
        let newest = unsafe { Entry::read(tagged.map_addr(|address| address & !TRIMMED)) };
        Self { newest, tagged }
    }

    #[inline]
    pub(super) fn oldest(&self) -> BlockIndex {
        match self.tagged.addr() & TRIMMED {
            0 => self.newest.header.oldest,
            _ => self.newest.index(),
        }
    }

    /// The chain's pointer once this version has been trimmed.
    #[inline]
    fn trimmed(&self) -> *mut Block<K, P, A> {
        self.tagged.map_addr(|address| address | TRIMMED)
    }

    /// Retires the blocks before `oldest`, of which there is at least one.
    ///
    /// # Safety
    ///
    /// The caller's CAS has just taken them out of the current version.
    unsafe fn retire_before(&self, oldest: BlockIndex, guard: &Guard<'_, A>) {
        let (last, left) = (self.nearest(oldest - 1), oldest - self.oldest());
        // SAFETY: the caller's promise. `Remains` follows only links among those blocks.
        unsafe {
            if left < BATCH {
                let mut next = Some(last);
                while let Some(entry) = next {
                    next = self.previous(&entry);
                    guard.retire(entry.block.as_ptr());
                }
            } else {
                let next = last.block.as_ptr();
                guard.retire(A::alloc(Remains { next, left }));
            }
        }
        if oldest / RETIRED_PER_FLUSH > self.oldest() / RETIRED_PER_FLUSH {
            guard.flush();
        }
    }

    /// The first block that is `far_enough`, or the newest if none is. Every block after
    /// one that is must be so too.
    #[inline]
    pub(super) fn first(
        &self,
        far_enough: impl Fn(&Entry<'g, K, P, A>) -> bool,
    ) -> Found<'g, K, P, A> {
        let mut entry = self.newest;
        loop {
            let leaps = entry.header.jump.1 + 1 < entry.index();
            if leaps && let Some(earlier) = self.jump(&entry).filter(&far_enough) {
                entry = earlier;
                continue;
            }
            match self.previous(&entry) {
                Some(earlier) if far_enough(&earlier) => entry = earlier,
                before => return Found { before, entry },
            }
        }
    }

    /// Block `index`, or the nearest that this version has.
    #[inline]
    pub(super) fn nearest(&self, index: BlockIndex) -> Entry<'g, K, P, A> {
        self.first(|entry| entry.index() >= index).entry
    }

    #[inline]
    fn previous(&self, entry: &Entry<'g, K, P, A>) -> Option<Entry<'g, K, P, A>> {
        // SAFETY: the block is in this version, which was loaded under the guard `'g`.
        (entry.index() > self.oldest()).then(|| unsafe { Entry::read(entry.header.previous) })
    }

    #[inline]
    fn jump(&self, entry: &Entry<'g, K, P, A>) -> Option<Entry<'g, K, P, A>> {
        let (block, index) = entry.header.jump;
        // SAFETY: the block is in this version, which was loaded under the guard `'g`.
        (index >= self.oldest() && !block.is_null()).then(|| unsafe { Entry::read(block) })
    }

    /// The header of the next block. It adopts the two newest trees if they are equally
    /// large and still whole, so no tree is larger than some version has been.
    #[inline]
    fn next_header(&self, key: K, oldest: BlockIndex) -> Header<K, Block<K, P, A>> {
        let newest = &self.newest;
        let size = |entry: &Entry<'g, K, P, A>| entry.index() - entry.header.jump.1;
        let twin = self
            .jump(newest)
            .filter(|second| size(second) == size(newest) && second.header.jump.1 >= oldest);
        let previous = newest.block.as_ptr();
        Header {
            key,
            index: newest.index() + 1,
            oldest,
            previous,
            jump: twin.map_or((previous, newest.index()), |second| second.header.jump),
        }
    }
}

/// The pointer to a node's current [`Version`]. It owns that version's blocks.
pub(super) struct Chain<K: Copy, P, A: Atomics> {
    newest: AtomicPtr<Block<K, P, A>, A>,
    owns: PhantomData<Block<K, P, A>>,
}

impl<K: Copy, P, A: Atomics> Chain<K, P, A> {
    /// Creates a chain that holds block 0.
    pub(super) fn new(key: K, payload: P) -> Self {
        let header = Frozen::new(Header {
            key,
            index: 0,
            oldest: 0,
            previous: ptr::null_mut(),
            jump: (ptr::null_mut(), 0),
        });
        Self {
            newest: AtomicPtr::new(A::alloc(Block { header, payload })),
            owns: PhantomData,
        }
    }

    /// # Safety
    ///
    /// All guards used with this chain belong to one collector.
    #[inline]
    #[track_caller]
    pub(super) unsafe fn load<'g>(&'g self, _: &'g Guard<'_, A>) -> Version<'g, K, P, A> {
        // SAFETY: the newest block has not been retired, and we are pinned.
        unsafe { Version::read(self.newest.load(SeqCst)) }
    }

    /// If `version` is still current, replaces it with one that has a further block and
    /// none before `oldest`, and returns that block. The newest block always stays.
    /// A [trim](Self::trim) of `version` does not make this fail.
    ///
    /// # Safety
    ///
    /// As for [`load`](Self::load). Any thread may drop the payloads.
    #[inline]
    pub(super) unsafe fn try_append<'g>(
        &self,
        version: &Version<'g, K, P, A>,
        oldest: BlockIndex,
        (key, payload): (K, P),
        guard: &'g Guard<'_, A>,
    ) -> Option<Entry<'g, K, P, A>> {
        let oldest = oldest.clamp(version.oldest(), version.newest.index());
        let mut header = version.next_header(key, oldest);
        let block = A::alloc(Block {
            header: Frozen::new(header),
            payload,
        });
        let replace = move |old| self.newest.compare_exchange(old, block, SeqCst, SeqCst);
        let installed = match replace(version.tagged) {
            Ok(_) if oldest > version.oldest() => {
                // SAFETY: our CAS, and no other, took those blocks out.
                unsafe { version.retire_before(oldest, guard) };
                true
            }
            Ok(_) => true,
            // A version is trimmed only once, so only another append can foil this.
            Err(found) if found == version.trimmed() => {
                APPENDED_TO_TRIMMED.hit::<A>();
                header.oldest = version.newest.index();
                // SAFETY: the block has not been shared.
                unsafe { (*block).header = Frozen::new(header) };
                replace(found).is_ok()
            }
            Err(_) => false,
        };
        if !installed {
            // SAFETY: the block was never shared.
            unsafe { A::free(block) };
            return None;
        }
        // SAFETY: the block was shared, and so can be retired, only after we pinned.
        Some(unsafe { Entry::read(block) })
    }

    /// If `version` is still current, drops all its blocks but the newest. Returns
    /// whether it dropped any. This adds no block, so any thread may do it to any node.
    ///
    /// # Safety
    ///
    /// As for [`try_append`](Self::try_append).
    pub(super) unsafe fn trim(&self, version: &Version<'_, K, P, A>, guard: &Guard<'_, A>) -> bool {
        let (newest, old, new) = (version.newest.index(), version.tagged, version.trimmed());
        let trimmed = newest > version.oldest()
            && self
                .newest
                .compare_exchange(old, new, SeqCst, SeqCst)
                .is_ok();
        if trimmed {
            // SAFETY: our CAS, and no other, took those blocks out.
            unsafe { version.retire_before(newest, guard) };
        }
        trimmed
    }
}

impl<K: Copy, P, A: Atomics> Drop for Chain<K, P, A> {
    fn drop(&mut self) {
        // SAFETY: the current version has not been retired.
        let version = unsafe { Version::read(self.newest.load(SeqCst)) };
        let next = version.newest.block.as_ptr();
        let left = version.newest.index() - version.oldest() + 1;
        drop(Remains { next, left });
    }
}

/// Owns `left` blocks, from `next` backwards.
struct Remains<K: Copy, P, A: Atomics> {
    next: *mut Block<K, P, A>,
    left: u64,
}

impl<K: Copy, P, A: Atomics> Drop for Remains<K, P, A> {
    fn drop(&mut self) {
        while self.left > 0 {
            let block = self.next;
            // SAFETY: we own the block.
            self.next = unsafe { Entry::read(block) }.header.previous;
            self.left -= 1;
            // Frees the others if this block's destructor panics.
            let others = Self { ..*self };
            // SAFETY: we own the block, and no longer count it.
            unsafe { A::free(block) };
            mem::forget(others);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::atomics::{Collector, Std};

    /// However many blocks have passed through, a search is logarithmic in those kept.
    #[test]
    fn searches_are_right_and_logarithmic_in_the_blocks_kept() {
        let participant = Collector::<Std>::new().register();
        for (kept, period) in [(1, 1), (5, 3), (100, 1), (100, 64), (1000, 700)] {
            let chain = Chain::<u64, (), Std>::new(0, ());
            let limit = 4 * u64::ilog2(kept + period) + 4;
            for index in 1..=10_000_u64 {
                let guard = participant.pin();
                // SAFETY: there is one collector.
                let version = unsafe { chain.load(&guard) };
                for target in (version.oldest()..index).filter(|_| index % 97 == 0) {
                    let reads = Cell::new(0);
                    let found = version.first(|entry| {
                        reads.set(reads.get() + 1);
                        *entry.key() >= 2 * target
                    });
                    let before = (target > version.oldest()).then(|| target - 1);
                    assert_eq!(found.entry.index(), target);
                    assert_eq!(found.before.map(|entry| entry.index()), before);
                    assert!(reads.get() <= limit, "{reads:?} reads among {kept} blocks");
                }
                let oldest = (index - index % period).saturating_sub(kept);
                // SAFETY: there is one collector, and no payload.
                let added = unsafe { chain.try_append(&version, oldest, (2 * index, ()), &guard) };
                assert_eq!(added.map(|entry| entry.index()), Some(index));
            }
        }
    }
}
