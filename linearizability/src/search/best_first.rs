//! A search that spends pending operations sparingly.
//!
//! A depth-first search uses up a pending write as soon as that gets it past a read, and may miss it
//! a thousand operations later, too far to back up. This search goes through the returns in time
//! order. At each it extends only a few configurations: those that have used the fewest pending
//! operations. The others are kept. When it cannot go on, it steps back and extends more of them,
//! so in the end it tries all that [`WingGong`](super::WingGong) does.

use std::borrow::Borrow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::frontier::{Frontier, Position};
use super::memo::{Memo, StateId};
use super::moves::Moves;
use super::searcher::{Decision, Searcher, Watch};
use crate::budget::Budget;
use crate::history::{Operation, Time};
use crate::spec::{Guide, Help};

/// How many tasks are done at each return, and how many calls and returns the search steps back
/// when it cannot go on. Both double with each try that gets no further.
const WIDTH: u64 = 4;
const RETREAT: u32 = 8;

/// One more would overflow the retreat.
const MAX_DOUBLINGS: u32 = RETREAT.leading_zeros();

#[derive(Clone, Copy)]
pub(crate) struct BestFirst;

/// An index into [`Search::nodes`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct NodeId(usize);

/// A configuration that has been reached.
#[derive(Clone, Copy)]
struct Node {
    /// The configuration before it, and the operation between the two.
    source: Option<(NodeId, usize)>,
    state: StateId,
    /// How many completed operations, and how many pending ones, have taken effect.
    ordered: u32,
    spent: u32,
}

/// Some of the moves from a configuration.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Batch {
    Completed,
    Pending(Help),
}

/// The greatest task at a return is done first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Task {
    /// The pending operations that have been used, and a guess at those that the batch will use.
    cost: Reverse<u32>,
    /// The writes that are still there for a later read, less the other waiting operations.
    merit: i32,
    node: Reverse<NodeId>,
    batch: Batch,
}

struct Search<'a, S: Guide, Op> {
    moves: Moves<'a, S, Op>,
    frontier: Frontier,
    memo: Memo<S::State>,
    /// By operation; see [`Guide::last_use`].
    last_uses: Vec<Option<Time>>,
    nodes: Vec<Node>,
    /// The bits of each node's frontier, end to end.
    bits: Vec<u64>,
    /// No heap is empty.
    tasks: BTreeMap<Position, BinaryHeap<Task>>,
    /// The node in which every completed operation has taken effect.
    goal: Option<NodeId>,
}

impl Searcher for BestFirst {
    fn search_guided<S: Guide>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        let frontier = Frontier::new(operations);
        let mut search = Search {
            moves: Moves::new(spec, operations),
            memo: Memo::new(&frontier, operations.len()),
            frontier,
            last_uses: operations
                .iter()
                .map(|write| spec.last_use(write.op.borrow(), write.ret?))
                .collect(),
            nodes: Vec::new(),
            bits: Vec::new(),
            tasks: BTreeMap::new(),
            goal: None,
        };
        let state = search.memo.intern(spec.initial());
        search.add(Node {
            source: None,
            state,
            ordered: 0,
            spent: 0,
        });
        search.run(budget)
    }
}

impl<S: Guide, Op: Borrow<S::Op>> Search<'_, S, Op> {
    fn run(mut self, budget: Budget) -> Decision {
        let mut watch = Watch::new(budget, &self.frontier);
        // The furthest return so far, and how many tries have not got beyond it.
        let (mut furthest, mut failures) = (Position(0), 0);
        let mut start = furthest;
        while self.goal.is_none() && !self.tasks.is_empty() {
            let Some((&position, _)) = self.tasks.range(start..).next() else {
                failures = (failures + 1).min(MAX_DOUBLINGS);
                start = Position(furthest.0.saturating_sub(RETREAT << failures));
                continue;
            };
            if position > furthest {
                (furthest, failures) = (position, 0);
            }
            for _ in 0..WIDTH << failures {
                let Some(task) = self.next_task(position) else {
                    break;
                };
                let node = task.node.0;
                self.restore(node, position);
                watch.note(self.nodes[node.0].ordered as usize, &self.frontier);
                let work = self.moves.work() + self.memo.work();
                if let Some(limit) = watch.limit(&self.frontier, work, || self.bytes()) {
                    return watch.stopped(limit, self.moves.operations);
                }
                self.extend(node, task.batch);
                if self.goal.is_some() {
                    break;
                }
            }
            start = Position(position.0 + 1);
        }
        match self.goal {
            Some(goal) => Decision::Legal(self.order(goal)),
            None => watch.illegal(&self.frontier),
        }
    }

    fn next_task(&mut self, position: Position) -> Option<Task> {
        let tasks = self.tasks.get_mut(&position)?;
        let task = tasks.pop();
        if tasks.is_empty() {
            self.tasks.remove(&position);
        }
        task
    }

    /// Makes a batch of moves from `id`, at which the frontier stands.
    fn extend(&mut self, id: NodeId, batch: Batch) {
        let node = self.nodes[id.0];
        let state = self.memo.state(node.state);
        let writes = match batch {
            Batch::Completed => {
                let mut writes = self.moves.completed(&self.frontier, state);
                writes.push(self.frontier.urgent());
                writes
            }
            Batch::Pending(wanted) => {
                let pending = self.moves.pending(&self.frontier, state);
                let own = pending.into_iter().filter(|&(help, _)| help == wanted);
                own.map(|(_, index)| index).collect()
            }
        };
        let before_pending = node
            .source
            .filter(|&(_, last)| self.moves.operations[last].is_pending())
            .map(|(before, _)| self.nodes[before.0].state);
        for write in writes.into_iter().rev() {
            let state = self.memo.state(node.state);
            let before = before_pending.map(|before| self.memo.state(before));
            if let Some(next) = self.moves.write(&self.frontier, state, write, before) {
                let next = self.memo.intern(next);
                self.take(id, write, next);
            }
        }
    }

    /// Adds the configuration that `write` leads to from `source`, at which the frontier stands.
    fn take(&mut self, source: NodeId, write: usize, state: StateId) {
        let position = self.frontier.position();
        self.frontier.take(write);
        let before = self.nodes[source.0];
        let is_pending = self.moves.operations[write].is_pending();
        self.add(Node {
            source: Some((source, write)),
            state,
            ordered: before.ordered + u32::from(!is_pending),
            spent: before.spent + u32::from(is_pending),
        });
        self.restore(source, position);
    }

    fn restore(&mut self, id: NodeId, position: Position) {
        let words = self.frontier.words().len();
        self.frontier
            .restore(position, &self.bits[id.0 * words..][..words]);
    }

    /// Adds a node with the present frontier if it is new, and one for each read that can follow.
    fn add(&mut self, mut node: Node) {
        let write = node.source.map(|(_, write)| write);
        while self.memo.visit(&self.frontier, node.state) {
            let id = NodeId(self.nodes.len());
            self.nodes.push(node);
            self.bits.extend_from_slice(self.frontier.words());
            if self.frontier.is_finished() {
                self.goal = Some(id);
                return;
            }
            let state = self.memo.state(node.state);
            let Some(read) = self.moves.legal_read(&self.frontier, state) else {
                return self.plan(id, write);
            };
            self.frontier.take(read);
            node.source = Some((id, read));
            node.ordered += 1;
        }
    }

    /// Makes the tasks of `id`, at which the frontier stands and whose last write was `write`.
    fn plan(&mut self, id: NodeId, write: Option<usize>) {
        let deadline = self.moves.operations[self.frontier.urgent()].end();
        let is_needed_later = |index: usize| self.last_uses[index] > Some(deadline);
        let waiting = self.frontier.waiting_to_return();
        let merits = waiting.map(|index| if is_needed_later(index) { 1 } else { -1 });
        let merit = merits.sum::<i32>() + i32::from(write.is_some_and(is_needed_later));

        let Node { state, spent, .. } = self.nodes[id.0];
        // Completed writes then only put off the pending one, and go after it.
        let is_stuck = self
            .moves
            .needs_pending(&self.frontier, self.memo.state(state));
        let batches = [
            (Batch::Completed, if is_stuck { 2 } else { 0 }),
            (Batch::Pending(Help::Direct), 1),
            (Batch::Pending(Help::Indirect), 2),
        ];
        let tasks = self.tasks.entry(self.frontier.position()).or_default();
        tasks.extend(batches.map(|(batch, more)| Task {
            cost: Reverse(spent + more),
            merit,
            node: Reverse(id),
            batch,
        }));
    }

    fn order(&self, goal: NodeId) -> Vec<usize> {
        let source = |id: NodeId| self.nodes[id.0].source;
        let steps = std::iter::successors(source(goal), |&(before, _)| source(before));
        let mut order: Vec<_> = steps.map(|(_, operation)| operation).collect();
        order.reverse();
        order
    }

    /// A node has at most three tasks.
    fn bytes(&self) -> usize {
        self.memo.bytes()
            + size_of_val(&self.bits[..])
            + self.nodes.len() * (size_of::<Node>() + 3 * size_of::<Task>())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::brute_force::{is_linearizable, is_linearization};
    use crate::options::Options;
    use crate::random::{Mix, Tally, cases, for_all, histories};
    use crate::search::built_in;
    use crate::spec::SpecName::{Counter, Kv, Register, Set};

    /// A history that is short enough for brute force never gets here through `check`.
    #[test]
    fn it_agrees_with_brute_force() {
        for spec in [Register, Counter, Kv, Set] {
            for mix in [Mix::PENDING, Mix::REPEATS] {
                let tally = Tally::default();
                for_all(cases(500), histories(spec, mix, 4..10), |history| {
                    let (operations, budget) = (history.operations(), Options::default().budget());
                    let decision = built_in(spec.into(), operations, BestFirst, budget);
                    tally.count(!decision.is_illegal());
                    match decision {
                        Decision::Legal(order) => {
                            prop_assert!(is_linearization(spec, operations, &order));
                        }
                        _ => prop_assert!(!is_linearizable(spec, operations)),
                    }
                    Ok(())
                });
                tally.assert_both_are_common();
            }
        }
    }
}
