//! Which elements the pending dequeues of a stack or a priority queue took.
//!
//! A sweep through time lets each dequeue take effect as soon as no element is in its way. If only
//! leftovers are, pending dequeues can take them now or later, and a pop may do harm by coming early.
//! The sweep then follows both ways, and drops a branch that another one is at least as good as.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::collections::btree_set::Range;
use std::ops::Bound::{Excluded, Unbounded};

use rustc_hash::FxHashSet;

use super::elements::{Element, Interval, Matching};
use super::nesting::{Closed, Spans};
use crate::history::{Operation, Time};
use crate::spec::SpecName;

/// The most branches that are followed. Ordinary histories need a handful.
const MAX_BRANCHES: usize = 64;

/// The work that a sweep may do, in entries of the branches that it visits: a base, and more for
/// each element. Past that the history is left to a search, which has a time limit.
const BASE_WORK: usize = 1 << 27;
const WORK_PER_ELEMENT: usize = 1 << 12;

pub(super) enum Assignment {
    /// The elements have been given their dequeues.
    Made,
    /// The operations that are called by this time have no legal order. The `core` has the
    /// removals that needed pending dequeues, and the enqueues of the elements in their way.
    Impossible { by: Time, core: Vec<usize> },
    /// Branches were dropped and none of the others led to a legal order, or the work ran out.
    Unknown,
}

/// An index into [`Matching::elements`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct ElementId(usize);

/// A completed dequeue, or an empty answer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Removal {
    /// What is in the way of a removal is also in the way of each that is deeper. An empty answer
    /// has no depth, and sorts before the deepest.
    depth: Option<Reverse<u64>>,
    call: Time,
    ret: Time,
    element: Option<ElementId>,
    /// In the history.
    index: usize,
}

/// One way to order what has been called so far.
#[derive(Clone, Default)]
struct Branch {
    /// The removals that have been called and have not taken effect. Ascending, so deepest first.
    waiting: Vec<Removal>,
    /// The elements that have left here, and not yet in every branch.
    gone: FxHashSet<ElementId>,
    /// The last of the first entries of [`Sweep::present`] that are known to be gone.
    gone_to: Option<(u64, ElementId)>,
    /// The first of the last entries of [`Sweep::to_pop`] that are known to be gone.
    popped_from: Option<ElementId>,
    /// How many pending dequeues have taken effect.
    spent: usize,
    /// The last entry of [`Sweep::taken`] that belongs to this branch.
    last_taken: Option<usize>,
    closed: Closed,
}

struct Sweep<'a> {
    is_stack: bool,
    elements: &'a [Element],
    /// The elements whose enqueues have returned and that some branch still holds, by `depth`.
    present: BTreeSet<(u64, ElementId)>,
    /// Those of `present` that a completed pop returns. Empty in a priority queue.
    to_pop: BTreeSet<ElementId>,
    /// The calls of the pushes that have not returned. Empty in a priority queue.
    unreturned: BTreeSet<(Time, ElementId)>,
    /// Each leftover that a branch took, with the entry of the one that it took before.
    taken: Vec<(ElementId, Option<usize>)>,
    spans: Spans,
    now: Time,
    /// How many pending dequeues have been called.
    called: usize,
    has_dropped: bool,
    work_left: usize,
    /// See [`Assignment::Impossible`].
    core: Vec<usize>,
}

/// Gives pending dequeues to leftovers so that the history is legal, if that can be done.
pub(super) fn assign(
    spec: SpecName,
    matching: &mut Matching,
    operations: &[Operation],
) -> Assignment {
    matching
        .pending
        .sort_unstable_by_key(|&index| operations[index].call);
    let calls: Vec<_> = matching
        .pending
        .iter()
        .map(|&index| operations[index].call)
        .collect();
    let mut sweep = Sweep {
        is_stack: spec == SpecName::Stack,
        elements: &matching.elements,
        present: BTreeSet::new(),
        to_pop: BTreeSet::new(),
        unreturned: BTreeSet::new(),
        taken: Vec::new(),
        spans: Spans::default(),
        now: 0,
        called: 0,
        has_dropped: false,
        work_left: BASE_WORK
            .saturating_add(WORK_PER_ELEMENT.saturating_mul(matching.elements.len())),
        core: Vec::new(),
    };
    let empties = matching
        .empties
        .iter()
        .map(|&index| (Interval::of(&operations[index]), None, index));
    let Some(taken) = sweep.run(&sweep.removals(empties), &calls) else {
        return if sweep.has_dropped {
            Assignment::Unknown
        } else {
            Assignment::Impossible {
                by: sweep.now,
                core: sweep.core,
            }
        };
    };
    for (ElementId(element), &index) in taken.into_iter().zip(&matching.pending) {
        matching.elements[element].leave(index, Interval::of(&operations[index]));
    }
    Assignment::Made
}

impl Sweep<'_> {
    /// By their calls. On a stack, an element whose push and pop overlap fits anywhere.
    fn removals(
        &self,
        empties: impl Iterator<Item = (Interval, Option<ElementId>, usize)>,
    ) -> Vec<Removal> {
        let elements = (0..).map(ElementId).zip(self.elements);
        let dequeues = elements
            .filter(|(_, element)| element.waits() || !self.is_stack)
            .filter_map(|(id, element)| {
                Some((element.dequeue, Some(id), element.dequeue_index()?))
            });
        let depth = |id: ElementId| {
            if self.is_stack {
                !self.elements[id.0].enqueue.ret
            } else {
                self.depth(id)
            }
        };
        let removal = |(Interval { call, ret }, element, index): (_, Option<_>, _)| Removal {
            depth: element.map(depth).map(Reverse),
            call,
            ret,
            element,
            index,
        };
        let mut removals: Vec<_> = dequeues.chain(empties).map(removal).collect();
        removals.sort_unstable_by_key(|removal| removal.call);
        removals
    }

    /// The leftovers that are taken in a legal order, first to last.
    fn run(&mut self, mut removals: &[Removal], calls: &[Time]) -> Option<Vec<ElementId>> {
        let mut arrivals = (0..).map(ElementId).zip(self.elements).peekable();
        if self.is_stack {
            let pushes = arrivals.clone().filter(|(_, element)| element.waits());
            self.unreturned = pushes
                .map(|(id, element)| (element.enqueue.call, id))
                .collect();
        }
        let mut branches = vec![Branch::default()];
        // Only a call can make something possible that was not before.
        while let Some(&now) = removals
            .first()
            .map(|next| &next.call)
            .into_iter()
            .chain(calls.get(self.called))
            .min()
        {
            let is_alive =
                |branch: &Branch| branch.waiting.iter().all(|removal| now <= removal.ret);
            if !branches.iter().any(is_alive) {
                break;
            }
            branches.retain(is_alive);
            self.now = now;
            while let Some((id, element)) = arrivals.next_if(|(_, next)| next.enqueue.ret < now) {
                if element.waits() {
                    self.present.insert((self.depth(id), id));
                }
                if self.unreturned.remove(&(element.enqueue.call, id)) && !element.stays() {
                    self.to_pop.insert(id);
                }
            }
            self.called += calls[self.called..]
                .iter()
                .take_while(|&&call| call == now)
                .count();
            let (called, later) =
                removals.split_at(removals.iter().take_while(|next| next.call == now).count());
            removals = later;
            for branch in &mut branches {
                branch.waiting.extend(called);
                branch.waiting.sort();
                (branch.gone_to, branch.popped_from) = (None, None);
            }
            branches = self.advance(branches)?;
            self.forget_common(&mut branches);
        }
        let Some(finished) = branches.iter().find(|branch| branch.waiting.is_empty()) else {
            self.note_dead_ends(&branches);
            return None;
        };
        let entries = std::iter::successors(finished.last_taken, |&entry| self.taken[entry].1);
        let mut taken: Vec<_> = entries.map(|entry| self.taken[entry].0).collect();
        taken.reverse();
        Some(taken)
    }

    /// Adds to the core what `branches` were waiting for.
    fn note_dead_ends(&mut self, branches: &[Branch]) {
        let mut core = Vec::new();
        for branch in branches {
            for &removal in branch.waiting.iter().rev().take(MAX_BRANCHES) {
                let blockers = self
                    .in_the_way(branch, removal)
                    .take(self.called - branch.spent + 1);
                core.extend(blockers.map(|id| self.elements[id.0].enqueue_index()));
                core.push(removal.index);
            }
        }
        self.core.extend(core);
    }

    /// The elements that can be in the way of a dequeue are those up to some depth.
    fn depth(&self, id: ElementId) -> u64 {
        let element = &self.elements[id.0];
        if self.is_stack {
            !element.enqueue.call
        } else {
            element.rank.into()
        }
    }

    /// The latest moment at which an element can have been pushed.
    fn pushed(&self, branch: &Branch, id: ElementId) -> Time {
        self.spans
            .last_open(branch.closed, self.elements[id.0].enqueue.ret)
    }

    /// The entries of `present`, less the first ones that are known to have left `branch`.
    fn present_in(&self, branch: &Branch) -> Range<'_, (u64, ElementId)> {
        let start = branch.gone_to.map_or(Unbounded, Excluded);
        self.present.range((start, Unbounded))
    }

    /// The entries of `to_pop`, less the last ones that are known to have left `branch`.
    fn to_pop_in(&self, branch: &Branch) -> Range<'_, ElementId> {
        let end = branch.popped_from.map_or(Unbounded, Excluded);
        self.to_pop.range((Unbounded, end))
    }

    /// Passes over the elements at the front that are gone, so that a long drain sees each once.
    fn skip_gone(&self, branch: &mut Branch) {
        let present = self.present_in(branch);
        let last = present
            .take_while(|(_, id)| branch.gone.contains(id))
            .last();
        branch.gone_to = last.copied().or(branch.gone_to);
        let to_pop = self.to_pop_in(branch).rev();
        let first = to_pop.take_while(|id| branch.gone.contains(id)).last();
        branch.popped_from = first.copied().or(branch.popped_from);
    }

    fn in_the_way(&self, branch: &Branch, removal: Removal) -> impl Iterator<Item = ElementId> {
        let bound = removal.element.map(|id| {
            if self.is_stack {
                !self.pushed(branch, id)
            } else {
                self.depth(id)
            }
        });
        let above = self
            .present_in(branch)
            .take_while(move |&&(depth, _)| bound.is_none_or(|bound| depth < bound));
        above
            .map(|&(_, id)| id)
            .filter(|id| !branch.gone.contains(id))
    }

    /// The elements in the way of `removal`, unless they are not all leftovers or exceed `most`.
    fn blockers(&self, branch: &Branch, removal: Removal, most: usize) -> Option<Vec<ElementId>> {
        let mut blockers = Vec::new();
        for id in self.in_the_way(branch, removal) {
            if blockers.len() == most || !self.elements[id.0].stays() {
                return None;
            }
            blockers.push(id);
        }
        Some(blockers)
    }

    /// Whether a pop would sink another element below a push that could still have gone under it.
    fn may_bury(&self, branch: &Branch, removal: Removal) -> bool {
        let Some(popped) = removal.element else {
            return false;
        };
        let mut others = self
            .to_pop_in(branch)
            .rev()
            .filter(|&id| *id != popped && !branch.gone.contains(id));
        others.next().is_some_and(|&top| {
            let mut later = self
                .unreturned
                .range((self.pushed(branch, popped) + 1, ElementId(0))..);
            later
                .next()
                .is_some_and(|&(call, _)| call <= self.pushed(branch, top))
        })
    }

    /// Lets pending dequeues take `blockers`, and then the waiting removal at `place` take effect.
    fn perform(&mut self, branch: &mut Branch, place: usize, blockers: Vec<ElementId>) {
        for id in blockers {
            self.core.extend([
                branch.waiting[place].index,
                self.elements[id.0].enqueue_index(),
            ]);
            self.taken.push((id, branch.last_taken));
            branch.last_taken = Some(self.taken.len() - 1);
            branch.spent += 1;
            branch.gone.insert(id);
        }
        if let Some(id) = branch.waiting.remove(place).element {
            branch.gone.insert(id);
            if self.is_stack {
                branch.closed = self
                    .spans
                    .close(branch.closed, self.pushed(branch, id), self.now);
            }
        }
        self.skip_gone(branch);
    }

    /// The place of a waiting removal that nothing is in the way of, and that can do no harm.
    fn free_removal(&self, branch: &Branch) -> Option<usize> {
        let waiting = branch.waiting.iter().enumerate().rev();
        waiting
            .take_while(|&(_, &removal)| self.in_the_way(branch, removal).next().is_none())
            .find(|&(_, &removal)| !self.may_bury(branch, removal))
            .map(|(place, _)| place)
    }

    /// Everything that `agenda` can become at this moment, without the branches that are no use.
    /// `None` if the work runs out.
    fn advance(&mut self, mut agenda: Vec<Branch>) -> Option<Vec<Branch>> {
        let mut kept: Vec<Branch> = Vec::new();
        let mut forks = 0;
        while let Some(mut branch) = agenda.pop() {
            let work = branch.waiting.len() + branch.gone.len() + kept.len();
            self.has_dropped |= work > self.work_left;
            self.work_left = self.work_left.checked_sub(work)?;
            while let Some(place) = self.free_removal(&branch) {
                self.perform(&mut branch, place, Vec::new());
            }
            if kept.iter().any(|other| self.dominates(other, &branch)) {
                continue;
            }
            kept.retain(|other| !self.dominates(&branch, other));
            let first_fork = agenda.len();
            for (place, &removal) in branch.waiting.iter().enumerate().rev() {
                let Some(blockers) = self.blockers(&branch, removal, self.called - branch.spent)
                else {
                    break;
                };
                let mut fork = branch.clone();
                self.perform(&mut fork, place, blockers);
                agenda.push(fork);
                forks += 1;
                if forks > 8 * MAX_BRANCHES {
                    self.has_dropped = true;
                    break;
                }
            }
            agenda[first_fork..].reverse();
            kept.push(branch);
        }
        // The best branch goes last, so that it is the first on the next agenda.
        kept.sort_by_key(|branch| (branch.waiting.len(), branch.spent));
        self.has_dropped |= kept.len() > MAX_BRANCHES;
        kept.truncate(MAX_BRANCHES);
        kept.reverse();
        Some(kept)
    }

    /// Whether `better` can copy whatever `worse` does from here on.
    fn dominates(&self, better: &Branch, worse: &Branch) -> bool {
        let mut leftovers = better.gone.iter().filter(|id| self.elements[id.0].stays());
        let mut others = worse.waiting.iter().rev();
        better.spent <= worse.spent
            && better.waiting.len() <= worse.waiting.len()
            && better
                .waiting
                .iter()
                .rev()
                .all(|removal| others.any(|other| other == removal))
            && leftovers.all(|id| worse.gone.contains(id))
            && self.spans.is_within(better.closed, worse.closed)
    }

    /// Moves the elements that have left in every branch out of the shared set.
    fn forget_common(&mut self, branches: &mut [Branch]) {
        let mut common = branches[0].gone.clone();
        common.retain(|id| branches[1..].iter().all(|branch| branch.gone.contains(id)));
        for branch in branches {
            branch.gone.retain(|id| !common.contains(id));
        }
        for id in common {
            self.present.remove(&(self.depth(id), id));
            self.to_pop.remove(&id);
        }
    }
}
