//! A search of an unbounded stack that orders only the pops and the peeks.
//!
//! A removal takes effect as early as it can, and a push as late as it can. The order of overlapping
//! pushes is then no choice: when an element comes out, those in its way sink under it if their
//! pushes were called early enough. `proofs-notes/checkers.md` has the arguments.

mod order;
mod pile;
mod retreat;

use self::order::Removal;
use self::pile::{Element, Pile, Piles};
use self::retreat::Retreat;
use super::frontier::{Frontier, Position};
use super::memo::{Memo, StateId};
use super::searcher::{Decision, Watch};
use crate::budget::Budget;
use crate::history::{Operation, Time, indices_where, select};
use crate::spec::collection::{self, Step};
use crate::spec::symbols::Symbol;

/// What the removals so far have left.
#[derive(Clone, Default, PartialEq, Hash)]
struct State {
    /// When the last removal took effect.
    now: Time,
    /// The remaining elements whose pushes returned before then, or that a peek has seen.
    pile: Pile,
    /// The other remaining pushes that were called by then, by their returns.
    running: Vec<usize>,
    /// How many pending pops have taken effect. They do so in the order of their calls.
    spent: usize,
}

struct Move {
    /// Its place among the completed removals.
    place: usize,
    removal: Removal,
    after: State,
}

/// A move that has been made, and the way back from it.
struct Frame {
    made: Move,
    state: StateId,
    position: Position,
    /// The most promising last.
    untried: Vec<Move>,
}

struct Search {
    steps: Vec<Operation<Step>>,
    /// The pushes and the pending pops, each by their calls.
    pushes: Vec<usize>,
    pending_pops: Vec<usize>,
    /// The completed pops and peeks, which the frontier is over.
    removals: Vec<usize>,
    frontier: Frontier,
    piles: Piles,
    retreat: Retreat,
    /// By symbol, how many elements are still free for pending pops.
    surplus: Vec<i32>,
}

/// How a search goes back from a dead end.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Backtracking {
    /// This keeps most of a long order.
    StepByStep,
    /// This reaches an early mistake sooner; see [`Retreat`].
    InJumps,
}

/// Decides a history of a stack without a capacity.
pub(crate) fn search(
    operations: &[Operation],
    backtracking: Backtracking,
    budget: Budget,
) -> Decision {
    let mut search = Search::new(operations);
    let mut memo = Memo::new(&search.frontier, operations.len());
    let mut watch = Watch::new(budget, &search.frontier);
    let start = State {
        running: search.pushes_called(None, 0).collect(),
        ..State::default()
    };
    let mut path: Vec<Frame> = Vec::new();
    let (mut untried, mut steps) = (None, 0);
    while !search.frontier.is_finished() {
        steps += 1;
        let work = steps + memo.work() + search.piles.work();
        let bytes = || memo.bytes() + search.piles.bytes();
        if let Some(limit) = watch.limit(&search.frontier, work, bytes) {
            watch.note(path.len(), &search.frontier);
            let removals = select(&search.steps, &search.removals, Time::MAX);
            return watch.stopped(limit, &removals).within(&search.removals);
        }
        if backtracking == Backtracking::InJumps
            && let Some(length) = search.retreat.jump(path.len())
        {
            let undone = path.drain(path.len() - length..).rev();
            undone.for_each(|frame| search.undo(&frame));
            untried = None;
        }
        let state = path.last().map_or(&start, |last| &last.made.after);
        let mut moves = untried.take().unwrap_or_else(|| search.moves(state));
        if let Some(made) = moves.pop() {
            let position = search.frontier.position();
            search.frontier.take(made.place);
            search.add_surplus(&made.removal, -1);
            let state = memo.intern(made.after.clone());
            path.push(Frame {
                made,
                state,
                position,
                untried: moves,
            });
            if !memo.has_visited(&search.frontier, state) {
                continue;
            }
        } else {
            watch.note(path.len(), &search.frontier);
        }
        let Some(frame) = path.pop() else {
            return watch.illegal(&search.frontier).within(&search.removals);
        };
        // The memo has only failures, because a jump leaves configurations unfinished.
        memo.visit(&search.frontier, frame.state);
        search.undo(&frame);
        untried = Some(frame.untried);
    }
    let removals = path.iter().map(|frame| &frame.made.removal);
    Decision::Legal(order::of(&search.steps, &search.pending_pops, removals))
}

impl Search {
    fn new(operations: &[Operation]) -> Self {
        let (symbols, mut steps) = collection::steps(operations);
        collection::merge_unseen(&mut steps, symbols.len(), |_| Symbol::FIRST);
        let by_call = |keep: fn(&Operation<Step>) -> bool| {
            let mut indices = indices_where(&steps, keep);
            indices.sort_by_key(|&index| steps[index].call);
            indices
        };
        let removals = by_call(|step| {
            !step.is_pending() && matches!(step.op, Step::Dequeue(_) | Step::Peek(_))
        });
        Self {
            pushes: by_call(|step| matches!(step.op, Step::Enqueue(_))),
            pending_pops: by_call(|step| step.is_pending() && step.op == Step::Dequeue(None)),
            frontier: Frontier::new(&select(&steps, &removals, Time::MAX)),
            removals,
            piles: Piles::default(),
            retreat: Retreat::default(),
            surplus: collection::surplus(&steps, symbols.len()),
            steps,
        }
    }

    fn symbol(&self, push: usize) -> Symbol {
        self.steps[push].op.enqueued().expect("it is a push")
    }

    fn undo(&mut self, frame: &Frame) {
        self.frontier.put_back(frame.made.place, frame.position);
        self.add_surplus(&frame.made.removal, 1);
    }

    fn add_surplus(&mut self, removal: &Removal, change: i32) {
        for &push in &removal.cleared {
            let symbol = self.symbol(push);
            self.surplus[symbol.index()] += change;
        }
    }

    /// The pushes that are called later than `after` and no later than `until`.
    fn pushes_called(&self, after: Option<Time>, until: Time) -> impl Iterator<Item = usize> {
        let count = |time: Option<Time>| {
            self.pushes
                .partition_point(|&push| Some(self.steps[push].call) <= time)
        };
        self.pushes[count(after)..count(Some(until))]
            .iter()
            .copied()
    }

    /// `state` at `time`, if that is later.
    fn advanced(&mut self, state: &State, time: Time) -> State {
        let mut next = state.clone();
        next.now = state.now.max(time);
        next.running
            .extend(self.pushes_called(Some(state.now), next.now));
        next.running
            .sort_unstable_by_key(|&push| (self.steps[push].end(), push));
        let returned = next
            .running
            .partition_point(|&push| self.steps[push].end() < next.now);
        for push in next.running.drain(..returned) {
            let element = Element {
                push,
                latest: self.steps[push].end(),
                is_seen: false,
            };
            next.pile = self.piles.put(next.pile, element);
        }
        next
    }

    /// The moves that are worth a try, the most promising last.
    fn moves(&mut self, state: &State) -> Vec<Move> {
        let deadline = self.steps[self.removals[self.frontier.urgent()]].end();
        let mut waiting: Vec<_> = self.frontier.waiting_to_return().collect();
        waiting.sort_unstable_by_key(|&place| (self.steps[self.removals[place]].ret, place));
        let mut moves = Vec::new();
        for (rank, &place) in waiting.iter().enumerate() {
            let step = self.steps[self.removals[place]].clone();
            let is_twin = |&earlier: &usize| {
                let earlier = &self.steps[self.removals[earlier]];
                earlier.op == step.op && earlier.call <= state.now.max(step.call)
            };
            if waiting[..rank].iter().any(is_twin) {
                continue;
            }
            let called = self.advanced(state, step.call);
            let sources = self.sources(&called, step.op, deadline).into_iter();
            let choices = sources.flat_map(|push| {
                let times = self.times(called.now, step.op, push, deadline);
                times.into_iter().map(move |time| (push, time))
            });
            for (push, time) in Vec::from_iter(choices) {
                let ready = self.advanced(&called, time);
                let Some(next) = self.remove(ready, place, push, deadline) else {
                    continue;
                };
                // A peek or an empty answer that changes nothing spoils nothing by going first.
                if next.after == *state {
                    return vec![next];
                }
                moves.push(next);
            }
        }
        // The shorter an element has been in the stack, the fewer others its removal makes sink.
        moves.sort_by_key(|Move { removal, after, .. }| {
            let pushed = removal
                .push
                .map_or(Time::MAX, |push| self.steps[push].end());
            let step = &self.steps[removal.index];
            let noise = |index| self.retreat.noise(index, step.end() - step.call);
            let noise = noise(removal.index) / 2 + removal.push.map_or(0, noise) / 2;
            (
                after.spent,
                after.now.saturating_sub(pushed).saturating_add(noise),
            )
        });
        moves.reverse();
        moves
    }

    /// The pushes whose element `removal` may return, or `None` if it found nothing.
    fn sources(&self, state: &State, removal: Step, deadline: Time) -> Vec<Option<usize>> {
        let (Step::Dequeue(Some(symbol)) | Step::Peek(Some(symbol))) = removal else {
            return vec![None];
        };
        let pending_pops = self.pending_pops[state.spent..]
            .partition_point(|&pop| self.steps[pop].call <= deadline);
        // The latest calls above an element. Each of those must sink under it or be popped.
        let mut calls = Vec::new();
        let mut pushes = Vec::new();
        for element in self.piles.top_down(state.pile) {
            if calls
                .get(pending_pops)
                .is_some_and(|&call| call > element.latest)
            {
                break;
            }
            pushes.push(element.push);
            let call = self.can_sink_to(element);
            calls.insert(calls.partition_point(|&other| other > call), call);
            calls.truncate(pending_pops + 1);
        }
        pushes.extend(&state.running);
        pushes.extend(self.pushes_called(Some(state.now), deadline));
        pushes.retain(|&push| self.symbol(push) == symbol);
        pushes.into_iter().map(Some).collect()
    }

    /// The times from `now` on at which `removal` is worth a try with the element of `push`.
    fn times(&self, now: Time, removal: Step, push: Option<usize>, deadline: Time) -> Vec<Time> {
        let Some(push) = push.map(|push| &self.steps[push]) else {
            return vec![now];
        };
        let mut times = vec![now.max(push.call)];
        // A peek fixes the moment of a running push. If it waits, more elements can sink under it.
        if matches!(removal, Step::Peek(_)) {
            let later = self.pushes_called(Some(times[0]), deadline.min(push.end()).max(times[0]));
            times.extend(later.map(|other| self.steps[other].call));
            times.dedup();
        }
        times
    }

    /// The earliest moment to which an element can sink. One that a peek has seen on top cannot.
    fn can_sink_to(&self, element: Element) -> Time {
        if element.is_seen {
            Time::MAX
        } else {
            self.steps[element.push].call
        }
    }

    /// Lets the removal at `place` return the element of `push`, if it can by `deadline`.
    /// `after` starts as the state at the earliest time for that.
    fn remove(
        &mut self,
        mut after: State,
        place: usize,
        push: Option<usize>,
        deadline: Time,
    ) -> Option<Move> {
        // Waiting for a pending pop can put more elements in the way, which need more such pops.
        let (own, sunk, cleared) = loop {
            let (own, above, below) = self.uncover(&after, push);
            let (sunk, cleared): (Vec<_>, Vec<_>) = above
                .into_iter()
                .partition(|&other| own.is_some_and(|own| self.can_sink_to(other) <= own.latest));
            let ready = match cleared.len() {
                0 => after.now,
                count => self.steps[*self.pending_pops.get(after.spent + count - 1)?].call,
            };
            if ready > deadline {
                return None;
            }
            if ready <= after.now {
                after.pile = below;
                break (own, sunk, cleared);
            }
            after = self.advanced(&after, ready);
        };
        let cleared: Vec<_> = cleared.iter().map(|element| element.push).collect();
        if !self.can_spare(&cleared) {
            return None;
        }
        after.spent += cleared.len();
        after.running.retain(|&other| Some(other) != push);

        let index = self.removals[place];
        if let Some(own) = own {
            let is_peek = matches!(self.steps[index].op, Step::Peek(_));
            // A moment matters only for the pushes that may yet have to sink to it. Rounding it up
            // to just before the next of their calls makes more states equal.
            let calls = after.running.iter().map(|&other| self.steps[other].call);
            let ceiling = match calls.filter(|&call| call > own.latest).min() {
                _ if is_peek => own.latest,
                Some(call) => call - 1,
                None => Time::MAX,
            };
            for mut element in sunk.into_iter().rev() {
                element.latest = element.latest.min(ceiling);
                after.pile = self.piles.put(after.pile, element);
            }
            if is_peek {
                let is_seen = true;
                after.pile = self.piles.put(after.pile, Element { is_seen, ..own });
            }
        }
        let removal = Removal {
            index,
            time: after.now,
            push,
            cleared,
        };
        Some(Move {
            place,
            removal,
            after,
        })
    }

    /// The element of `push`, the elements above it from the top down, and the pile under it. With
    /// no push, all elements are above.
    fn uncover(&self, state: &State, push: Option<usize>) -> (Option<Element>, Vec<Element>, Pile) {
        if let Some(push) = push.filter(|push| state.running.contains(push)) {
            let own = Element {
                push,
                latest: state.now,
                is_seen: false,
            };
            return (Some(own), Vec::new(), state.pile);
        }
        let (mut pile, mut above) = (state.pile, Vec::new());
        while let Some((element, below)) = self.piles.take(pile) {
            if Some(element.push) == push {
                return (Some(element), above, below);
            }
            above.push(element);
            pile = below;
        }
        (None, above, pile)
    }

    /// Whether the completed pops can do without the elements of `pushes`.
    fn can_spare(&self, pushes: &[usize]) -> bool {
        let mut symbols: Vec<_> = pushes.iter().map(|&push| self.symbol(push)).collect();
        symbols.sort_unstable();
        let mut copies = symbols.chunk_by(PartialEq::eq);
        copies.all(|copies| copies.len() as i32 <= self.surplus[copies[0].index()])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::brute_force::is_linearization;
    use crate::options::Options;
    use crate::random::{Mix, Tally, cases, for_all, histories};
    use crate::search::{WingGong, built_in};
    use crate::spec::SpecName::Stack;

    /// A history that is short enough for brute force is decided before the first jump.
    #[test]
    fn both_ways_of_backtracking_agree_with_wing_gong() {
        let tally = Tally::default();
        for_all(
            cases(1000),
            histories(Stack, Mix::REPEATS, 12..28),
            |history| {
                let (operations, budget) = (history.operations(), Options::default().budget());
                let is_illegal = built_in(Stack.into(), operations, WingGong, budget).is_illegal();
                tally.count(!is_illegal);
                for backtracking in [Backtracking::StepByStep, Backtracking::InJumps] {
                    match search(operations, backtracking, budget) {
                        Decision::Legal(order) => {
                            prop_assert!(is_linearization(Stack, operations, &order))
                        }
                        _ => prop_assert!(is_illegal),
                    }
                }
                Ok(())
            },
        );
        tally.assert_both_are_common();
    }
}
