//! Algorithms 1 to 3 of Johnen, Khattabi and Milani, "Efficient Wait-Free Queue Algorithms
//! with Multiple Enqueuers and Multiple Dequeuers" (OPODIS 2022).
//!
//! Dequeues happen in numbered rounds. A round removes the previous round's item from the
//! tree, and then agrees on the item at the root. `proofs-notes/mpmc.md` and `relaxed.md`
//! have the arguments.

use std::borrow::Borrow;
use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::answers::{Answers, Bookmark, Round};
use super::lane::{self, Lane, Position, Segment};
use super::{Leaf, Stamp, Tree};
use crate::atomics::Ordering::SeqCst;
use crate::atomics::hooks::{Fault, Probe, summarised};
use crate::atomics::{AtomicU64, Atomics, Collector, Guard, Participant};
use crate::large::{BySize, is_large, new_by_size};
use crate::presence::{Counts, Presence, Side};

const MAX_CONSUMERS: usize = 1 << 20;

const AS_PRINTED: Fault = Fault("as-printed");

const UNWRITTEN: &str = "a dequeue was given a slot that holds no value";

/// A decided round's item, or `None` if the queue was empty.
type Answer<T, A> = Option<Position<T, A>>;

/// How `deqOps` holds an answer. Null is left for "undecided".
fn encode<T, A: Atomics>(answer: Answer<T, A>) -> *mut Segment<T, A> {
    answer.map_or(ptr::without_provenance_mut(1), Position::into_raw)
}

fn decode<T, A: Atomics>(entry: *mut Segment<T, A>) -> Answer<T, A> {
    (entry != encode(None)).then(|| Position::from_raw(entry))
}

struct Shared<T, A: Atomics> {
    tree: Tree<A>,
    lanes: Box<[Lane<T, A>]>,
    /// `deqCounter`: the last round that has begun.
    begun: CachePadded<AtomicU64<A>>,
    answers: Answers<Segment<T, A>, A>,
}

/// A producer of either queue.
pub(crate) struct Enqueuer<T, A: Atomics> {
    shared: Arc<Shared<T, A>>,
    leaf: Leaf,
    tail: Position<T, A>,
}

/// A consumer of either queue.
pub(crate) struct Dequeuer<T, A: Atomics> {
    participant: Participant<A>,
    shared: Arc<Shared<T, A>>,
    mark: Bookmark<Segment<T, A>, A>,
    /// The last round for which this handle has updated the tree.
    prepared: Round,
}

// SAFETY: the handle only moves values in, and may drop them.
unsafe impl<T: Send, A: Atomics> Send for Enqueuer<T, A> {}
// SAFETY: values are moved out or dropped, except by `share`, whose caller answers for `Sync`.
unsafe impl<T: Send, A: Atomics> Send for Dequeuer<T, A> {}

/// A producer for values of any size.
pub(crate) type AnyEnqueuer<T, A> = BySize<Enqueuer<T, A>, Enqueuer<Box<T>, A>>;
/// A consumer for values of any size.
pub(crate) type AnyDequeuer<T, A> = BySize<Dequeuer<T, A>, Dequeuer<Box<T>, A>>;

/// The handles of an empty queue, in the form that suits the size of `T`.
#[track_caller]
pub(crate) fn handles<T, A: Atomics, P, C>(
    (producers, producer): (usize, impl Fn(AnyEnqueuer<T, A>, Presence<A>) -> P),
    (consumers, consumer): (usize, impl Fn(AnyDequeuer<T, A>, Presence<A>) -> C),
) -> (Vec<P>, Vec<C>) {
    new_by_size!(is_large::<T>(), |Form| ends(
        (producers, |end, presence| producer(Form(end), presence)),
        (consumers, |end, presence| consumer(Form(end), presence))
    ))
}

#[track_caller]
fn ends<T, A: Atomics, P, C>(
    (producers, producer): (usize, impl Fn(Enqueuer<T, A>, Presence<A>) -> P),
    (consumers, consumer): (usize, impl Fn(Dequeuer<T, A>, Presence<A>) -> C),
) -> (Vec<P>, Vec<C>) {
    assert!(consumers > 0, "at least one consumer is needed");
    assert!(
        consumers <= MAX_CONSUMERS,
        "at most {MAX_CONSUMERS} consumers are supported, not {consumers}"
    );
    let tree = Tree::new(producers, "producer");
    let (lanes, tails): (Vec<_>, Vec<_>) = tree.leaves().map(|_| Lane::new()).unzip();
    let shared = Arc::new(Shared {
        tree,
        lanes: lanes.into(),
        begun: AtomicU64::new(0).into(),
        answers: Answers::new(consumers, encode::<T, A>(None)),
    });
    let collector = Collector::new();
    let enqueuers = shared
        .tree
        .leaves()
        .zip(tails)
        .map(|(leaf, tail)| Enqueuer {
            shared: Arc::clone(&shared),
            leaf,
            tail,
        });
    let dequeuers = (0..consumers).map(|_| Dequeuer {
        participant: collector.register(),
        shared: Arc::clone(&shared),
        mark: Bookmark::new(),
        prepared: 0,
    });
    let counts = Counts::new(producers, consumers);
    let producers = enqueuers.map(|end| producer(end, counts.presence(Side::Adding)));
    let consumers = dequeuers.map(|end| consumer(end, counts.presence(Side::Removing)));
    (producers.collect(), consumers.collect())
}

impl<T, A: Atomics> Enqueuer<T, A> {
    /// Algorithm 1, lines 9 to 16. It follows no pointer but its tail, so it needs no pin.
    #[inline(always)]
    pub(crate) fn enqueue(&mut self, value: T) {
        self.append(self.tree().stamp(), value);
    }

    /// The rest of an enqueue that has just taken `stamp` from the tree.
    #[inline(always)]
    pub(crate) fn append(&mut self, stamp: Stamp, value: T) {
        let Shared { tree, lanes, .. } = &*self.shared;
        let (lane, filled) = (&lanes[self.leaf.index()], self.tail);
        // SAFETY: this handle is the lane's producer, and keeps its tail.
        self.tail = unsafe { lane.append(filled, (stamp, self.leaf), value) };
        tree.offer(self.leaf, stamp, || lane.head() == filled);
    }

    #[inline]
    pub(crate) fn tree(&self) -> &Tree<A> {
        &self.shared.tree
    }
}

impl<T, A: Atomics> Dequeuer<T, A> {
    /// Algorithm 1, lines 17 to 29: takes a round of its own, and moves that round's value out.
    ///
    /// # Safety
    ///
    /// No handle of this queue calls [`share`](Self::share).
    #[inline]
    pub(crate) unsafe fn take(&mut self) -> Option<T> {
        let mut visit = Visit::new(&self.participant, &self.shared, &mut self.mark);
        let own = visit.shared.begun.fetch_add(1, SeqCst) + 1;
        // SAFETY: `own` began after the pin, so it is open. This dequeue
        // alone has that round, and no other round has its item.
        unsafe {
            let previous = match visit.answer(own - 1) {
                Some(previous) => previous,
                None => visit.help(own - 1),
            };
            visit.update_tree(previous);
            let answer = visit.decide(own, previous, visit.front());
            let value = answer?.with(|item| item.value.with_mut(|value| (*value).take()));
            Some(value.expect(UNWRITTEN))
        }
    }

    /// Algorithm 3: joins the open round, and clones that round's value.
    ///
    /// # Safety
    ///
    /// No handle of this queue calls [`take`](Self::take), and they
    /// are all on one thread unless `T` is `Sync`.
    #[inline]
    pub(crate) unsafe fn share<V: Clone>(&mut self) -> Option<V>
    where
        T: Borrow<V>,
    {
        let mut visit = Visit::new(&self.participant, &self.shared, &mut self.mark);
        let begun = &visit.shared.begun;
        let last = begun.load(SeqCst);
        // SAFETY: the round after `last` had not begun at the pin, and `last` itself is
        // joined only if it is undecided. Values are only read until their segment is freed.
        unsafe {
            let (round, previous) = match visit.answer(last) {
                Some(previous) => {
                    let _ = begun.compare_exchange(last, last + 1, SeqCst, SeqCst);
                    (last + 1, previous)
                }
                None => (last, visit.answer(last - 1).expect("rounds begin in order")),
            };
            if self.prepared != round {
                visit.update_tree(previous);
                self.prepared = round;
            }
            let front = visit.front();
            // "Empty" held when this thread read the root, which may be before others
            // joined the round. So it is this thread's answer alone, and the round stays open.
            if front.is_none() && !AS_PRINTED.planted::<A>() {
                return None;
            }
            let answer = visit.decide(round, previous, front);
            let value = answer?.with(|item| item.value.with(|value| (*value).as_ref()));
            Some(value.expect(UNWRITTEN).borrow().clone())
        }
    }

    /// Whether the queue is empty once the last decided round has had its item.
    pub(crate) fn is_empty(&self) -> bool {
        let mut mark = Bookmark::new();
        let mut visit = Visit::new(&self.participant, &self.shared, &mut mark);
        let last = visit.shared.begun.load(SeqCst);
        // SAFETY: the round after `last` had not begun at the pin, and the one after the
        // last decided round is that or has been seen undecided.
        unsafe {
            let (_, answer) = visit.last_decided(last);
            visit.update_tree(answer);
        }
        visit.shared.tree.root().is_none()
    }

    #[inline]
    pub(crate) fn tree(&self) -> &Tree<A> {
        &self.shared.tree
    }
}

/// One dequeue, which is pinned throughout.
///
/// A round is *open* to it if it was undecided at some moment after the pin. The answers of
/// an open round and of the one before it, and their items, are alive until the dequeue ends.
struct Visit<'a, T, A: Atomics> {
    guard: Guard<'a, A>,
    shared: &'a Shared<T, A>,
    mark: &'a mut Bookmark<Segment<T, A>, A>,
}

impl<'a, T, A: Atomics> Visit<'a, T, A> {
    #[inline]
    fn new(
        participant: &'a Participant<A>,
        shared: &'a Shared<T, A>,
        mark: &'a mut Bookmark<Segment<T, A>, A>,
    ) -> Self {
        let guard = participant.pin();
        Self {
            guard,
            shared,
            mark,
        }
    }

    /// The answer of `round`, if it has been decided.
    ///
    /// # Safety
    ///
    /// The round after it is open.
    #[inline(always)]
    unsafe fn answer(&mut self, round: Round) -> Option<Answer<T, A>> {
        // SAFETY: the caller's promise.
        let entry = unsafe { self.shared.answers.get(round, self.mark) };
        (!entry.is_null()).then(|| decode(entry))
    }

    /// The last decided round up to `round`, and its answer. Each undecided round has a
    /// dequeuer in it, so there are at most k.
    ///
    /// # Safety
    ///
    /// The round after `round` is open.
    unsafe fn last_decided(&mut self, mut round: Round) -> (Round, Answer<T, A>) {
        loop {
            // SAFETY: the caller's promise, and then each later round has been seen undecided.
            match unsafe { self.answer(round) } {
                Some(answer) => return (round, answer),
                None => round -= 1,
            }
        }
    }

    /// Algorithm 1, lines 19 to 23: sees to it that `last` is decided, and returns its answer.
    ///
    /// # Safety
    ///
    /// `last` is open and has begun.
    #[inline(never)]
    unsafe fn help(&mut self, last: Round) -> Answer<T, A> {
        Probe("round-helped").hit::<A>();
        // SAFETY: each round after `before` has been seen undecided.
        unsafe {
            let (before, decided) = self.last_decided(last - 1);
            (before + 1..=last).fold(decided, |previous, round| {
                self.answer(round).unwrap_or_else(|| {
                    self.update_tree(previous);
                    self.decide(round, previous, self.front())
                })
            })
        }
    }

    /// Algorithm 2, lines 31 to 35: removes a round's item from its lane and from the tree.
    ///
    /// # Safety
    ///
    /// The round after that one is open.
    #[inline(always)]
    unsafe fn update_tree(&self, answer: Answer<T, A>) {
        let Some(item) = answer else { return };
        // SAFETY: the item is alive by the caller's promise, and we are pinned.
        summarised::<A, _>(|| unsafe {
            let (_, leaf) = lane::label(item);
            let lane = &self.shared.lanes[leaf.index()];
            lane.pass(item);
            self.shared.tree.propagate(leaf, &mut (), |()| lane.front());
        });
    }

    /// Algorithm 2, lines 25, 26 and 29. It is the queue's front if no round is decided meanwhile.
    #[inline]
    fn front(&self) -> Answer<T, A> {
        let leaf = self.shared.tree.root()?;
        Some(self.shared.lanes[leaf.index()].head())
    }

    /// Algorithm 2, lines 27 and 30: proposes an answer, and returns the one that won.
    ///
    /// # Safety
    ///
    /// `round` is open, and `previous` is the answer of the round before. That has
    /// left the tree, and `proposal` is what [`front`](Self::front) found afterwards.
    #[inline(always)]
    unsafe fn decide(
        &mut self,
        round: Round,
        previous: Answer<T, A>,
        proposal: Answer<T, A>,
    ) -> Answer<T, A> {
        let answers = &self.shared.answers;
        // SAFETY: the caller's promise.
        let outcome = unsafe { answers.decide(round, encode(proposal), self.mark, &self.guard) };
        let mut retired = match outcome {
            Ok(retired_a_page) => retired_a_page,
            Err(entry) => {
                Probe("round-lost").hit::<A>();
                return decode(entry);
            }
        };
        // SAFETY: `previous` is alive. If it ends its segment, the head has left that, and
        // this was the last round to need it. Only one thread wins a round.
        unsafe {
            if let Some(item) = previous
                && item.next().segment() != item.segment()
            {
                Probe("segment-retired").hit::<A>();
                self.guard.retire(item.segment());
                retired = true;
            }
        }
        // A flush runs users' destructors, which may panic, so nothing may be left to retire.
        if retired {
            self.guard.flush();
        }
        proposal
    }
}

impl<T, A: Atomics> Drop for Shared<T, A> {
    /// Gives the last answer's segment, which no round has retired, back to its lane.
    fn drop(&mut self) {
        let (last, mut mark) = (self.begun.load(SeqCst), Bookmark::new());
        // SAFETY: all handles are gone. Each round before the last one has been
        // decided, and nothing is retired that the first undecided round needs.
        unsafe {
            let mut entry = self.answers.get(last, &mut mark);
            if entry.is_null() {
                entry = self.answers.get(last - 1, &mut mark);
            }
            if let Some(item) = decode(entry) {
                self.lanes[lane::label(item).1.index()].rewind(item);
            }
        }
    }
}
