//! A search of an unbounded FIFO queue that orders only the dequeues and the peeks.
//!
//! An enqueue is put in order when its element reaches the head, and not before. The content of the
//! queue is then no part of a configuration, so overlapping enqueues cause no choices that show
//! only much later. `proofs-notes/checkers.md` has the arguments.

use std::collections::BTreeSet;

use super::frontier::{Frontier, Position};
use super::memo::Memo;
use super::searcher::{Decision, Watch};
use crate::budget::Budget;
use crate::history::{Operation, Time, indices_where, select};
use crate::spec::collection::{self, Step};
use crate::spec::symbols::Symbol;

/// The enqueues, or the dequeues and peeks.
struct Side {
    steps: Vec<Operation<Step>>,
    /// Of each step in the history.
    indices: Vec<usize>,
    frontier: Frontier,
}

impl Side {
    fn new(all: &[Operation<Step>], indices: Vec<usize>, last: Option<Operation<Step>>) -> Self {
        let mut steps = select(all, &indices, Time::MAX);
        steps.extend(last);
        Self {
            frontier: Frontier::new(&steps),
            steps,
            indices,
        }
    }

    fn deadline(&self) -> Time {
        self.steps[self.frontier.urgent()].end()
    }

    /// The steps that can come next, with the pending ones last and by their calls.
    fn waiting(&self) -> impl Iterator<Item = usize> {
        let frontier = &self.frontier;
        frontier
            .waiting_to_return()
            .chain(frontier.waiting_pending())
    }
}

/// A dequeue or a peek, and the enqueue of its element unless that is in order already.
#[derive(Clone, Copy)]
struct Move {
    removal: usize,
    enqueue: Option<usize>,
}

/// A move that has been made, and the way back from it.
struct Frame {
    made: Move,
    untried: Vec<Move>,
    positions: [Position; 2],
    head: Option<Symbol>,
    now: Time,
}

/// The kinds of step on a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Enqueue,
    Dequeue,
    Peek,
}

/// A step on a value, with the call of a peek or the return of any other, and its place in its side.
type Entry = (Kind, Symbol, Time, usize);

struct Search {
    enqueues: Side,
    removals: Side,
    /// The steps on values that are not in order yet.
    remaining: BTreeSet<Entry>,
    /// By symbol, how many elements are still free for pending dequeues.
    surplus: Vec<i32>,
    /// The element that a peek has put at the head.
    head: Option<Symbol>,
    /// The latest call among the steps that are in order.
    now: Time,
    path: Vec<Frame>,
    /// The completed operations of `path`.
    ordered: usize,
}

fn entry(step: &Operation<Step>, place: usize) -> Option<Entry> {
    match step.op {
        Step::Enqueue(symbol) => Some((Kind::Enqueue, symbol, step.end(), place)),
        Step::Dequeue(Some(symbol)) => Some((Kind::Dequeue, symbol, step.end(), place)),
        Step::Peek(Some(symbol)) => Some((Kind::Peek, symbol, step.call, place)),
        _ => None,
    }
}

/// Decides a history of a FIFO queue without a capacity.
pub(crate) fn search(operations: &[Operation], budget: Budget) -> Decision {
    let mut search = Search::new(operations);
    let mut memo = Memo::new(&search.removals.frontier, operations.len());
    let mut watch = Watch::new(budget, &search.removals.frontier);
    let (mut untried, mut steps) = (None, 0);
    while !search.removals.frontier.is_finished() {
        steps += 1;
        let removals = &search.removals;
        if let Some(limit) = watch.limit(&removals.frontier, steps + memo.work(), || memo.bytes()) {
            watch.note(search.ordered, &removals.frontier);
            return watch
                .stopped(limit, &removals.steps)
                .within(&removals.indices);
        }
        let mut moves = untried.take().unwrap_or_else(|| search.moves());
        if let Some(next) = moves.pop() {
            search.make(next, moves);
            let enqueues = &search.enqueues.frontier;
            let (returning, pending) = enqueues.bits();
            let state = memo.intern((
                enqueues.position(),
                [returning, pending].concat(),
                search.head,
            ));
            if search.removals.frontier.is_finished()
                || memo.visit(&search.removals.frontier, state)
            {
                continue;
            }
        } else {
            watch.note(search.ordered, &search.removals.frontier);
        }
        untried = search.undo();
        if untried.is_none() {
            let removals = &search.removals;
            return watch.illegal(&removals.frontier).within(&removals.indices);
        }
    }
    Decision::Legal(search.linearization())
}

impl Search {
    fn new(operations: &[Operation]) -> Self {
        let (symbols, mut steps) = collection::steps(operations);
        collection::merge_unseen(&mut steps, symbols.len(), |_| Symbol::FIRST);
        let enqueues = indices_where(&steps, |step| matches!(step.op, Step::Enqueue(_)));
        let removals = indices_where(&steps, |step| match step.op {
            Step::Dequeue(_) => true,
            Step::Peek(_) => !step.is_pending(),
            Step::Enqueue(_) | Step::Full => false,
        });
        // A last step that is never taken keeps the frontier of the enqueues from finishing.
        let sentinel = Operation::completed(Step::Full, Time::MAX, Time::MAX);
        let enqueues = Side::new(&steps, enqueues, Some(sentinel));
        let removals = Side::new(&steps, removals, None);
        let all = [&enqueues, &removals]
            .into_iter()
            .flat_map(|side| side.steps.iter().zip(0..));
        Self {
            remaining: all.filter_map(|(step, place)| entry(step, place)).collect(),
            enqueues,
            removals,
            surplus: collection::surplus(&steps, symbols.len()),
            head: None,
            now: 0,
            path: Vec::new(),
            ordered: 0,
        }
    }

    /// The times of the remaining steps of one kind on `symbol`, ascending; see [`Entry`].
    fn times(&self, kind: Kind, symbol: Symbol) -> impl Iterator<Item = Time> {
        let range = (kind, symbol, 0, 0)..=(kind, symbol, Time::MAX, usize::MAX);
        self.remaining.range(range).map(|&(_, _, time, _)| time)
    }

    /// For each value that can be at the head next, the enqueue to take: the first to return.
    fn heads(&self) -> Vec<(Symbol, Option<usize>)> {
        if let Some(head) = self.head {
            return vec![(head, None)];
        }
        let deadline = self.removals.deadline();
        let waiting = self
            .enqueues
            .waiting()
            .map(|place| (&self.enqueues.steps[place], place));
        let in_time = waiting.filter(|(step, _)| step.call <= deadline);
        let mut entries: Vec<_> = in_time
            .filter_map(|(step, place)| entry(step, place))
            .collect();
        entries.sort_unstable();
        entries.dedup_by_key(|&mut (_, symbol, ..)| symbol);
        entries
            .into_iter()
            .map(|(_, symbol, _, place)| (symbol, Some(place)))
            .collect()
    }

    /// The moves that are worth a try, the most promising last.
    fn moves(&self) -> Vec<Move> {
        let steps = &self.removals.steps;
        let mut waiting: Vec<_> = self.removals.frontier.waiting_to_return().collect();
        waiting.sort_unstable_by_key(|&place| (steps[place].ret, place));
        let is_empty =
            |&place: &usize| matches!(steps[place].op, Step::Dequeue(None) | Step::Peek(None));
        let first_empty = waiting
            .iter()
            .copied()
            .filter(is_empty)
            .min_by_key(|&place| steps[place].call);
        let can_be_empty_until = self.enqueues.deadline();
        if let Some(removal) = first_empty
            && self.head.is_none()
            && self.now.max(steps[removal].call) <= can_be_empty_until
        {
            return vec![Move {
                removal,
                enqueue: None,
            }];
        }
        // Whether going on to this time cannot take its moment from an empty answer.
        let is_harmless = |time: Time| {
            time <= self.now.max(can_be_empty_until)
                || first_empty.is_none_or(|empty| time <= steps[empty].call)
        };

        let heads = self.heads();
        let mut moves: Vec<Move> = Vec::new();
        for removal in waiting {
            let step = &steps[removal];
            let Some((kind, symbol, ..)) = entry(step, removal) else {
                continue;
            };
            let Some(&(_, enqueue)) = heads.iter().find(|&&(head, _)| head == symbol) else {
                continue;
            };
            let next = Move { removal, enqueue };
            if is_harmless(step.call) && self.spoils_nothing(kind, symbol, next) {
                return vec![next];
            }
            let is_last_copy = self
                .times(Kind::Enqueue, symbol)
                .nth(usize::from(enqueue.is_some()))
                .is_none();
            let strands_a_peek = kind == Kind::Dequeue
                && is_last_copy
                && self.times(Kind::Peek, symbol).next().is_some();
            let has_twin = moves.iter().any(|earlier| {
                let earlier = &steps[earlier.removal];
                earlier.op == step.op && is_harmless(earlier.call)
            });
            if !strands_a_peek && !has_twin {
                moves.push(next);
            }
        }
        if let Some(removal) = self
            .removals
            .waiting()
            .find(|&place| steps[place].is_pending())
        {
            let mut free = heads;
            free.retain(|(symbol, _)| self.surplus[symbol.index()] > 0);
            free.sort_by_key(|&(_, enqueue)| enqueue.map(|place| self.enqueues.steps[place].end()));
            moves.extend(
                free.into_iter()
                    .map(|(_, enqueue)| Move { removal, enqueue }),
            );
        }
        moves.reverse();
        moves
    }

    /// Whether any legal order can be changed into one that starts with `next`.
    fn spoils_nothing(&self, kind: Kind, symbol: Symbol, next: Move) -> bool {
        if kind == Kind::Peek {
            return next.enqueue.is_none();
        }
        let ret = self.removals.steps[next.removal].end();
        let returns_first = |place: usize| {
            self.times(Kind::Enqueue, symbol).next() == Some(self.enqueues.steps[place].end())
        };
        self.times(Kind::Dequeue, symbol).next() == Some(ret)
            && next.enqueue.is_none_or(returns_first)
            && self
                .times(Kind::Peek, symbol)
                .next()
                .is_none_or(|call| ret < call)
    }

    /// The steps of a move, each with its place in its side.
    fn steps_of(&self, made: Move) -> impl Iterator<Item = (Operation<Step>, usize)> + use<> {
        let enqueue = made
            .enqueue
            .map(|place| (self.enqueues.steps[place].clone(), place));
        enqueue
            .into_iter()
            .chain([(self.removals.steps[made.removal].clone(), made.removal)])
    }

    /// The element that a pending dequeue takes in `made`.
    fn taken_unseen(&self, made: Move) -> Option<Symbol> {
        let enqueued = made
            .enqueue
            .and_then(|place| entry(&self.enqueues.steps[place], place));
        let head = enqueued.map(|(_, symbol, ..)| symbol).or(self.head);
        head.filter(|_| self.removals.steps[made.removal].is_pending())
    }

    fn make(&mut self, made: Move, untried: Vec<Move>) {
        let positions = [&self.enqueues, &self.removals].map(|side| side.frontier.position());
        self.path.push(Frame {
            made,
            untried,
            positions,
            head: self.head,
            now: self.now,
        });
        if let Some(symbol) = self.taken_unseen(made) {
            self.surplus[symbol.index()] -= 1;
        }
        for (step, place) in self.steps_of(made) {
            self.now = self.now.max(step.call);
            self.ordered += usize::from(!step.is_pending());
            if let Some(entry) = entry(&step, place) {
                self.remaining.remove(&entry);
            }
        }
        if let Some(place) = made.enqueue {
            self.enqueues.frontier.take(place);
        }
        self.removals.frontier.take(made.removal);
        self.head = match self.removals.steps[made.removal].op {
            Step::Peek(seen) => seen,
            _ => None,
        };
    }

    /// Takes back the last move, if there is one, and returns its alternatives.
    fn undo(&mut self) -> Option<Vec<Move>> {
        let Frame {
            made,
            untried,
            positions,
            head,
            now,
        } = self.path.pop()?;
        self.head = head;
        self.now = now;
        if let Some(place) = made.enqueue {
            self.enqueues.frontier.put_back(place, positions[0]);
        }
        self.removals.frontier.put_back(made.removal, positions[1]);
        for (step, place) in self.steps_of(made) {
            self.ordered -= usize::from(!step.is_pending());
            self.remaining.extend(entry(&step, place));
        }
        if let Some(symbol) = self.taken_unseen(made) {
            self.surplus[symbol.index()] += 1;
        }
        Some(untried)
    }

    /// Everything happens as early as its call and the order of the moves allow.
    fn linearization(&self) -> Vec<usize> {
        let Self {
            enqueues, removals, ..
        } = self;
        let mut effects = Vec::new();
        let (mut enqueued, mut removed): (Time, Time) = (0, 0);
        for Frame { made, .. } in &self.path {
            if let Some(place) = made.enqueue {
                enqueued = enqueued.max(enqueues.steps[place].call);
                effects.push((enqueued, enqueues.indices[place]));
            }
            let step = &removals.steps[made.removal];
            removed = removed.max(enqueued).max(step.call);
            effects.push((removed, removals.indices[made.removal]));
            if !step.is_pending() && entry(step, made.removal).is_none() {
                enqueued = removed;
            }
        }
        for &(_, _, _, place) in &self.remaining {
            let step = &enqueues.steps[place];
            if !step.is_pending() {
                effects.push((enqueued.max(step.call), enqueues.indices[place]));
            }
        }
        effects.sort_by_key(|&(moment, _)| moment);
        effects.into_iter().map(|(_, index)| index).collect()
    }
}
