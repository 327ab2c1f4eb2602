//! The NotOrd detector of Marotta, Ianni, Pellegrini and Quaglia, "A Conflict-Resilient Lock-Free
//! Linearizable Calendar Queue", algorithm 4.
//!
//! The dequeue of x is illegal exactly when the left-right-constraint graph of x has a cycle
//! through it. That is so when better elements that are surely present cover all the time in which
//! it could take effect, and the covering chain is the cycle. Looking for the chains takes O(n log
//! n) for a whole history, where building every graph would take O(n³).
//!
//! Line CH10 of the algorithm is read as stopping when there *is* a cycle.

use std::fmt;

use crate::history::{History, Operation, Time, select};
use crate::monitor::elements::{Element, Matching};
use crate::monitor::{MonitorError, priority};
use crate::spec::SpecName;
use crate::text::abridged;
use crate::validate::{CheckError, validate_for};
use crate::value::Value;

/// Which value a priority queue gives first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum First {
    /// As in the paper, and in [`SpecName::Priority`].
    Smallest,
    /// As in [`SpecName::MaxPriority`].
    Largest,
}

/// E or D, in the paper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// E.
    Enqueue,
    /// D.
    Dequeue,
}

/// An operation in the graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// What it does.
    pub method: Method,
    /// The value that it adds or removes.
    pub value: Value,
    /// Its index in the history. The dequeue of a value that is never dequeued has none.
    pub operation: Option<usize>,
}

/// The kind of an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// `pr`: the first operation returned before the second was called.
    Precedes,
    /// `val`: the dequeue takes the value of the enqueue.
    SameValue,
    /// `lpr`: the first must take effect before the second, by the meaning of a queue.
    LogicallyPrecedes,
}

/// An edge of the graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    /// Where it starts.
    pub from: Node,
    /// Its kind.
    pub relation: Relation,
    /// Where it ends.
    pub to: Node,
}

/// A cycle in the graph of one value, which proves a NotOrd violation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycle {
    edges: Vec<Edge>,
}

/// Why the detector does not apply to a history.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The history is not one of a priority queue.
    #[error(transparent)]
    Malformed(#[from] CheckError),
    /// The detector assumes set semantics, and the history has a MultiExt or NotEnq violation.
    #[error("the value of operation {index} is dequeued twice, or without having been enqueued")]
    NotASet {
        /// An operation on the value at fault.
        index: usize,
    },
    /// The graph is not defined for the history.
    #[error("the constraint graph is not defined here, because {reason}")]
    Undefined {
        /// What stands in the way.
        reason: &'static str,
    },
}

/// Looks for a NotOrd violation, and returns the cycle of the worst value that has one.
///
/// Empty dequeues are ignored, as in the paper; [`check`](crate::check) judges those too.
///
/// # Errors
///
/// If values repeat, a dequeue is pending, a peek returns a value or set semantics do not hold.
///
/// # Examples
///
/// ```
/// use veriq_linearizability::lrcg::{First, find_cycle};
/// use veriq_linearizability::{Action, History, Operation};
///
/// let history = History::from_iter([
///     Operation::completed(Action::enqueue(2), 0, 1),
///     Operation::completed(Action::enqueue(1), 2, 3),
///     Operation::completed(Action::dequeue(2), 4, 5),
/// ]);
/// let cycle = find_cycle(&history, First::Smallest)?.expect("1 was there");
/// assert_eq!(cycle.to_string(), "D(1) -val-> E(1) -pr-> D(2) -lpr-> D(1)");
/// assert_eq!(find_cycle(&history, First::Largest)?, None);
/// # Ok::<(), veriq_linearizability::lrcg::Error>(())
/// ```
pub fn find_cycle(history: &History, first: First) -> Result<Option<Cycle>, Error> {
    let spec = match first {
        First::Smallest => SpecName::Priority,
        First::Largest => SpecName::MaxPriority,
    };
    validate_for(spec.into(), history)?;
    if history
        .operations()
        .iter()
        .any(|operation| operation.op.key().is_some())
    {
        return Err(Error::Undefined {
            reason: "there are several queues",
        });
    }
    detect(spec, history.operations())
}

/// The cycle of a witness under a priority spec, with the indices of the whole history.
pub(crate) fn in_witness(
    spec: SpecName,
    operations: &[Operation],
    witness: &[usize],
) -> Option<Cycle> {
    let cycle = detect(spec, &select(operations, witness, Time::MAX)).ok()??;
    Some(cycle.within(witness))
}

fn detect(spec: SpecName, operations: &[Operation]) -> Result<Option<Cycle>, Error> {
    let matching = Matching::new(spec, operations).map_err(|error| match error {
        MonitorError::Violation(suspects) => Error::NotASet {
            index: suspects.operations[0],
        },
        MonitorError::Inexact(reason) => Error::Undefined { reason },
    })?;
    if !matching.pending.is_empty() {
        return Err(Error::Undefined {
            reason: "a dequeue is pending",
        });
    }
    let elements = &matching.elements;
    let worst = priority::blocked(elements)
        .into_iter()
        .max_by_key(|element| element.rank);
    Ok(worst.map(|worst| Cycle::new(operations, worst, &priority::blockers(elements, worst))))
}

impl Cycle {
    /// `blockers` cover the dequeue of `blocked`, earliest first.
    fn new(operations: &[Operation], blocked: &Element, blockers: &[Element]) -> Self {
        let node = |method, element: &Element| Node {
            method,
            value: operations[element.enqueue_index()]
                .element()
                .expect("an enqueue")
                .clone(),
            operation: match method {
                Method::Enqueue => Some(element.enqueue_index()),
                Method::Dequeue => element.dequeue_index(),
            },
        };
        let mut walk = Vec::new();
        for blocker in blockers.iter().rev() {
            // Rules 2 to 4.
            walk.push((node(Method::Dequeue, blocker), Relation::SameValue));
            walk.push((node(Method::Enqueue, blocker), Relation::Precedes));
        }
        let earliest = &operations[blockers[0].enqueue_index()];
        if !blocked
            .dequeue_index()
            .is_some_and(|index| earliest.precedes(&operations[index]))
        {
            // Rule 1.
            walk.push((node(Method::Enqueue, blocked), Relation::LogicallyPrecedes));
        }
        // Rule 5 or 6.
        let closing = match walk[0].0.operation {
            Some(_) => Relation::Precedes,
            None => Relation::LogicallyPrecedes,
        };
        walk.push((node(Method::Dequeue, blocked), closing));
        let steps = walk.iter().cloned().zip(walk.iter().cycle().skip(1));
        let edges = steps.map(|((from, relation), (to, _))| Edge {
            from,
            relation,
            to: to.clone(),
        });
        Self {
            edges: edges.collect(),
        }
    }

    /// The same cycle in a part of a history, with the `indices` that the part has in the whole.
    pub(crate) fn within(mut self, indices: &[usize]) -> Self {
        for node in self
            .edges
            .iter_mut()
            .flat_map(|edge| [&mut edge.from, &mut edge.to])
        {
            node.operation = node.operation.map(|index| indices[index]);
        }
        self
    }

    /// The edges in order. The last one starts at the illegal dequeue, and ends where the first
    /// one starts.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.edges[0].from)?;
        self.edges
            .iter()
            .try_for_each(|edge| write!(f, " -{}-> {}", edge.relation, edge.to))
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = match self.method {
            Method::Enqueue => 'E',
            Method::Dequeue => 'D',
        };
        write!(f, "{letter}({})", abridged(&self.value.to_string(), 40))
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Precedes => "pr",
            Self::SameValue => "val",
            Self::LogicallyPrecedes => "lpr",
        })
    }
}
