//! The infinite array `deqOps` of Johnen, Khattabi and Milani, in pages that are freed.

use std::ptr;

use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Probe, sized};
use crate::atomics::{AtomicPtr, Atomics, Guard, Ref};

/// A round's number, which is its index in the array.
pub(crate) type Round = u64;

/// The fewest entries on a page.
const MIN_ENTRIES: usize = 512;

const LEVELS: usize = Round::BITS as usize;

struct Page<P, A: Atomics> {
    number: u64,
    /// Null until the round is decided.
    entries: Box<[AtomicPtr<P, A>]>,
    /// Entry `b` is the last page before this one whose number is a multiple of 2ᵇ.
    /// It may have been freed.
    earlier: [*mut Self; LEVELS],
}

/// Write-once pointers, indexed by round and decided in that order.
///
/// A page is retired when the first round of the next page is decided. So a pinned thread
/// that has seen round r undecided may use the entries from r - 1 on: they are *in reach*.
pub(super) struct Answers<P, A: Atomics> {
    newest: AtomicPtr<Page<P, A>, A>,
    /// A page has 2^`shift` entries.
    shift: u32,
}

/// The page that a handle used last. It is followed only for rounds that are in reach.
pub(super) struct Bookmark<P, A: Atomics> {
    number: u64,
    page: *mut Page<P, A>,
}

impl<P, A: Atomics> Answers<P, A> {
    /// An array for `consumers` threads, in which round 0 has the answer `zeroth`.
    pub(super) fn new(consumers: usize, zeroth: *mut P) -> Self {
        // At most `consumers` rounds are open, so a lookup adds at most one page.
        let len = sized::<A, _>(consumers.max(MIN_ENTRIES).next_power_of_two(), 2);
        let answer = |round| if round == 0 { zeroth } else { ptr::null_mut() };
        let page = Page {
            number: 0,
            entries: (0..len).map(answer).map(AtomicPtr::new).collect(),
            earlier: [ptr::null_mut(); LEVELS],
        };
        Self {
            newest: AtomicPtr::new(A::alloc(page)),
            shift: len.ilog2(),
        }
    }

    /// The answer of `round`, or null.
    ///
    /// # Safety
    ///
    /// `round` is in reach, and `mark` is used with this array only.
    #[inline]
    pub(super) unsafe fn get(&self, round: Round, mark: &mut Bookmark<P, A>) -> *mut P {
        // SAFETY: the caller's promise.
        unsafe { self.page(round, mark) }.entries[self.offset(round)].load(SeqCst)
    }

    /// Sets the answer of `round` and says whether that retired a page, or returns the
    /// answer that it has.
    ///
    /// # Safety
    ///
    /// As for [`get`](Self::get), under `guard`. The round before has been decided.
    #[inline]
    pub(super) unsafe fn decide(
        &self,
        round: Round,
        answer: *mut P,
        mark: &mut Bookmark<P, A>,
        guard: &Guard<'_, A>,
    ) -> Result<bool, *mut P> {
        // SAFETY: the caller's promise.
        let page = unsafe { self.page(round, mark) };
        let offset = self.offset(round);
        page.entries[offset].compare_exchange(ptr::null_mut(), answer, SeqCst, SeqCst)?;
        if offset == 0 {
            Probe("page-retired").hit::<A>();
            // SAFETY: only one thread wins this round, and the page before it is
            // out of reach for whoever pins from now on.
            unsafe { guard.retire(page.earlier[0]) };
        }
        Ok(offset == 0)
    }

    #[inline]
    fn offset(&self, round: Round) -> usize {
        (round & ((1 << self.shift) - 1)) as usize
    }

    /// # Safety
    ///
    /// As for [`get`](Self::get).
    #[inline]
    unsafe fn page(&self, round: Round, mark: &mut Bookmark<P, A>) -> Ref<'_, Page<P, A>, A> {
        let number = round >> self.shift;
        // SAFETY: the page is in reach, and no other page has ever had its number.
        unsafe {
            if mark.number != number {
                let page = self.find(number);
                *mark = Bookmark { number, page };
            }
            A::deref(mark.page)
        }
    }

    /// Finds or adds a page. Going back takes one jump, and one more for each
    /// bit of the distance that is left, so never more than [`LEVELS`].
    ///
    /// # Safety
    ///
    /// The page is in reach.
    #[cold]
    unsafe fn find(&self, number: u64) -> *mut Page<P, A> {
        // SAFETY: a page is retired only after another has become the newest.
        let mut page = unsafe { A::deref(self.newest.load(SeqCst)) };
        while page.number < number {
            // SAFETY: as above.
            page = unsafe { A::deref(self.add_after(page)) };
        }
        while page.number > number {
            Probe("page-revisited").hit::<A>();
            // SAFETY: the jump ends at or after the wanted page, so within reach.
            page = unsafe { A::deref(page.earlier[longest_jump(page.number, number)]) };
        }
        page.as_ptr()
    }

    /// Returns the newest page, which is a later one than `last`.
    fn add_after(&self, last: Ref<'_, Page<P, A>, A>) -> *mut Page<P, A> {
        let mut earlier = last.earlier;
        let multiples = (last.number.trailing_zeros() as usize + 1).min(LEVELS);
        earlier[..multiples].fill(last.as_ptr());
        let page = A::alloc(Page {
            number: last.number + 1,
            entries: (0..1 << self.shift)
                .map(|_| AtomicPtr::new(ptr::null_mut()))
                .collect(),
            earlier,
        });
        match self
            .newest
            .compare_exchange(last.as_ptr(), page, SeqCst, SeqCst)
        {
            Ok(_) => page,
            Err(newest) => {
                // SAFETY: no other thread has seen the page.
                unsafe { A::free(page) };
                newest
            }
        }
    }
}

/// The highest level of page `from`'s `earlier` that is not before page `to`.
fn longest_jump(from: u64, to: u64) -> usize {
    match to.checked_sub(1) {
        // Rounding down stays above `before` while it keeps the first bit in which they differ.
        Some(before) => ((from - 1) ^ before).ilog2() as usize,
        None => LEVELS - 1,
    }
}

impl<P, A: Atomics> Bookmark<P, A> {
    /// A bookmark on no page.
    pub(super) fn new() -> Self {
        Self {
            number: u64::MAX,
            page: ptr::null_mut(),
        }
    }
}

impl<P, A: Atomics> Drop for Answers<P, A> {
    fn drop(&mut self) {
        // SAFETY: all handles are gone. The newest page is not retired, and the
        // one before it is not until the newest one's first round is decided.
        unsafe {
            let newest = A::deref(self.newest.load(SeqCst));
            if newest.entries[0].load(SeqCst).is_null() {
                A::free(newest.earlier[0]);
            }
            A::free(newest.as_ptr());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::atomics::{Collector, Std};

    #[test]
    fn jumps_never_overshoot_and_take_one_step_a_bit() {
        for base in [0, (1 << 40) - 150] {
            for (from, to) in (1..300).flat_map(|from| (0..from).map(move |to| (from, to))) {
                let (mut at, mut jumps) = (base + from, 0);
                while at > base + to {
                    let level = longest_jump(at, base + to);
                    at = (at - 1) >> level << level;
                    jumps += 1;
                }
                assert_eq!(at, base + to);
                assert!(jumps <= 2 + u64::ilog2(from - to), "{from} to {to}");
            }
        }
    }

    #[test]
    fn a_pinned_thread_finds_every_answer_after_a_long_stall() {
        let answer = |round: Round| ptr::without_provenance_mut::<u8>(round as usize + 1);
        let answers = Answers::<u8, Std>::new(2, answer(0));
        let participant = Collector::new().register();
        let guard = participant.pin();
        let rounds = 70 * MIN_ENTRIES as Round;
        let mut mark = Bookmark::new();
        for round in 1..rounds {
            // SAFETY: `guard` is older than every decision.
            let decided = unsafe { answers.decide(round, answer(round), &mut mark, &guard) };
            assert_eq!(decided, Ok(round % MIN_ENTRIES as Round == 0));
        }
        for round in 0..rounds {
            // SAFETY: as above.
            assert_eq!(unsafe { answers.get(round, &mut mark) }, answer(round));
        }
    }
}
