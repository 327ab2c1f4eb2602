//! The set of operations that have taken effect, in a few words.
//!
//! The frontier stands at the first return of an operation that has not taken effect. Everything
//! that returned before has, and nothing that is called later can have, so the set is known from
//! that position and one bit for each operation that is open there. Operations that do not overlap
//! share a bit, and the size depends on the concurrency and not on the length of the history.

use crate::history::Operation;

const WORD: usize = u64::BITS as usize;

/// An index into the calls and returns, in time order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Position(pub(super) u32);

/// The number of an operation's bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Slot(u32);

impl Slot {
    const FIRST: Self = Self(0);

    fn next(self) -> Self {
        Self(self.0 + 1)
    }

    fn word(self) -> usize {
        self.0 as usize / WORD
    }

    fn bit(self) -> u64 {
        1 << (self.0 as usize % WORD)
    }
}

/// At equal times calls come first, so that the operations overlap.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Edge {
    Call,
    Return,
}

pub(super) struct Frontier {
    /// Each with its operation. The last one is a return.
    events: Vec<(Edge, u32)>,
    position: usize,
    /// By operation.
    slots: Vec<Slot>,
    /// By slot: the operation that has it at this position.
    holders: Vec<u32>,
    /// The slots of the open operations that have not taken effect.
    waiting: Vec<u64>,
    /// The words of `waiting` for operations that return. Pending ones have the rest.
    returning_words: usize,
}

impl Frontier {
    pub(super) fn new<Op>(operations: &[Operation<Op>]) -> Self {
        let mut timed = Vec::with_capacity(2 * operations.len());
        for (index, operation) in (0..).zip(operations) {
            timed.push((operation.call, Edge::Call, index));
            timed.extend(operation.ret.map(|ret| (ret, Edge::Return, index)));
        }
        timed.sort_unstable();
        while timed.pop_if(|event| event.1 == Edge::Call).is_some() {}
        let events: Vec<_> = timed
            .iter()
            .map(|&(_, edge, index)| (edge, index))
            .collect();

        let mut slots = vec![Slot::FIRST; operations.len()];
        let (mut free, mut pending, mut used) = (Vec::new(), Vec::new(), 0);
        for &(edge, index) in &events {
            let index = index as usize;
            match edge {
                Edge::Return => free.push(slots[index]),
                Edge::Call if operations[index].is_pending() => pending.push(index),
                Edge::Call => {
                    slots[index] = free.pop().unwrap_or_else(|| {
                        used += 1;
                        Slot(used - 1)
                    });
                }
            }
        }
        let returning_words = (used as usize).div_ceil(WORD);
        for (slot, &index) in (returning_words * WORD..).zip(&pending) {
            slots[index] = Slot(slot as u32);
        }
        let words = returning_words + pending.len().div_ceil(WORD);
        let mut frontier = Self {
            events,
            position: 0,
            slots,
            holders: vec![0; words * WORD],
            waiting: vec![0; words],
            returning_words,
        };
        frontier.advance();
        frontier
    }

    pub(super) fn position(&self) -> Position {
        Position(self.position as u32)
    }

    /// Whether every operation that returns has taken effect.
    pub(super) fn is_finished(&self) -> bool {
        self.position == self.events.len()
    }

    pub(super) fn operation_at(&self, position: Position) -> usize {
        self.events[position.0 as usize].1 as usize
    }

    /// The waiting operation that returns first.
    pub(super) fn urgent(&self) -> usize {
        self.operation_at(self.position())
    }

    /// The bits of all waiting operations.
    pub(super) fn words(&self) -> &[u64] {
        &self.waiting
    }

    /// The bits of the waiting operations: those that return, and the pending ones.
    pub(super) fn bits(&self) -> (&[u64], &[u64]) {
        self.waiting.split_at(self.returning_words)
    }

    /// Whether an open operation has not taken effect.
    pub(super) fn is_waiting(&self, operation: usize) -> bool {
        let slot = self.slots[operation];
        self.waiting[slot.word()] & slot.bit() != 0
    }

    /// The first waiting operation in `start` or a later slot.
    fn waiting_from(&self, start: Slot) -> Option<(Slot, usize)> {
        let mut word = start.word();
        let mut bits = self.waiting.get(word)? & !(start.bit() - 1);
        while bits == 0 {
            word += 1;
            bits = *self.waiting.get(word)?;
        }
        let slot = word * WORD + bits.trailing_zeros() as usize;
        Some((Slot(slot as u32), self.holders[slot] as usize))
    }

    fn slots_from(&self, start: Slot) -> impl Iterator<Item = (Slot, usize)> {
        let first = self.waiting_from(start);
        std::iter::successors(first, |(slot, _)| self.waiting_from(slot.next()))
    }

    /// The waiting operations that are not pending.
    pub(super) fn waiting_to_return(&self) -> impl Iterator<Item = usize> {
        self.slots_from(Slot::FIRST)
            .take_while(|(slot, _)| slot.word() < self.returning_words)
            .map(|(_, operation)| operation)
    }

    /// The waiting operations that are pending, by their calls.
    pub(super) fn waiting_pending(&self) -> impl Iterator<Item = usize> {
        self.slots_from(Slot((self.returning_words * WORD) as u32))
            .map(|(_, operation)| operation)
    }

    /// Goes to a place where the frontier has been, with the [`words`](Self::words) that it had.
    pub(super) fn restore(&mut self, position: Position, words: &[u64]) {
        self.rewind(position);
        while self.position < position.0 as usize {
            if let (Edge::Call, index) = self.events[self.position] {
                self.hold(index);
            }
            self.position += 1;
        }
        self.waiting.copy_from_slice(words);
    }

    /// Lets a waiting operation take effect.
    pub(super) fn take(&mut self, operation: usize) {
        self.flip(operation);
        self.advance();
    }

    /// Undoes the last [`take`](Self::take), which started at `position`.
    pub(super) fn put_back(&mut self, operation: usize, position: Position) {
        self.rewind(position);
        self.flip(operation);
    }

    fn rewind(&mut self, position: Position) {
        while self.position > position.0 as usize {
            self.position -= 1;
            match self.events[self.position] {
                (Edge::Call, index) => self.flip(index as usize),
                (Edge::Return, index) => self.hold(index),
            }
        }
    }

    fn advance(&mut self) {
        while let Some(&(edge, index)) = self.events.get(self.position) {
            if edge == Edge::Call {
                self.hold(index);
                self.flip(index as usize);
            } else if self.is_waiting(index as usize) {
                return;
            }
            self.position += 1;
        }
    }

    fn hold(&mut self, operation: u32) {
        self.holders[self.slots[operation as usize].0 as usize] = operation;
    }

    fn flip(&mut self, operation: usize) {
        let slot = self.slots[operation];
        self.waiting[slot.word()] ^= slot.bit();
    }
}
