//! A stateright model of the double refresh (Afek, Dauber and Touitou, STOC 1995), on which
//! all the tree queues rest.
//!
//! One node holds the minimum of two children. A process writes a child, then refreshes the
//! node: it reads the node, reads each child, and installs their minimum by CAS. The claim
//! is that once it has tried twice, the node reflects its write or a later one, for good.

use stateright::{Checker, Model, Property};

type Stamp = u8;
const EMPTY: Stamp = Stamp::MAX;

/// The child that each process writes, and what. Processes 0 and 2 share a child, as a
/// producer and the consumer do, and values return, above all to "empty".
const SCRIPTS: [(usize, &[Stamp]); 3] =
    [(0, &[1, EMPTY, 2, EMPTY]), (1, &[3, EMPTY]), (0, &[EMPTY])];

#[derive(Clone, Copy)]
struct DoubleRefresh {
    processes: usize,
    attempts: u8,
    versioned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Node {
    minimum: Stamp,
    version: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Next {
    Write,
    ReadNode,
    ReadLeft(Node),
    ReadRight(Node, Stamp),
    Cas(Node, Stamp),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Process {
    writes: usize,
    /// The position of its last write among the child's values.
    position: usize,
    failures: u8,
    next: Next,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Child {
    values: Vec<Stamp>,
    /// The position of the latest value whose writer has finished refreshing.
    propagated: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    node: Node,
    children: [Child; 2],
    processes: Vec<Process>,
}

const IDLE: Process = Process {
    writes: 0,
    position: 0,
    failures: 0,
    next: Next::Write,
};

impl Model for DoubleRefresh {
    type State = State;
    /// The process that takes a step.
    type Action = usize;

    fn init_states(&self) -> Vec<State> {
        let child = || Child {
            values: vec![EMPTY],
            propagated: 0,
        };
        vec![State {
            node: Node {
                minimum: EMPTY,
                version: 0,
            },
            children: [child(), child()],
            processes: vec![IDLE; self.processes],
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<usize>) {
        actions.extend(
            (0..self.processes).filter(|&id| state.processes[id].writes < SCRIPTS[id].1.len()),
        );
    }

    fn next_state(&self, before: &State, id: usize) -> Option<State> {
        let mut state = before.clone();
        let (process, (side, script)) = (&mut state.processes[id], SCRIPTS[id]);
        let child = &mut state.children[side];
        let read = |side: usize| before.children[side].values.last().copied();
        process.next = match process.next {
            Next::Write => {
                process.position = child.values.len();
                child.values.push(script[process.writes]);
                Next::ReadNode
            }
            Next::ReadNode => Next::ReadLeft(state.node),
            Next::ReadLeft(seen) => Next::ReadRight(seen, read(0)?),
            Next::ReadRight(seen, left) => Next::Cas(seen, left.min(read(1)?)),
            Next::Cas(seen, _) if seen != state.node && process.failures + 1 < self.attempts => {
                process.failures += 1;
                Next::ReadNode
            }
            Next::Cas(seen, minimum) => {
                if seen == state.node {
                    state.node = Node {
                        minimum,
                        version: seen.version + u8::from(self.versioned),
                    };
                }
                child.propagated = child.propagated.max(process.position);
                *process = Process {
                    writes: process.writes + 1,
                    ..IDLE
                };
                Next::Write
            }
        };
        Some(state)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("the node is up to date", |_, state: &State| {
                let [left, right] = state
                    .children
                    .each_ref()
                    .map(|child| &child.values[child.propagated..]);
                left.iter().any(|left| {
                    right
                        .iter()
                        .any(|right| *left.min(right) == state.node.minimum)
                })
            }),
            Property::sometimes("a last attempt fails", |model: &Self, state: &State| {
                state.processes.iter().any(|process| {
                    process.failures + 1 == model.attempts
                        && matches!(process.next, Next::Cas(seen, _) if seen != state.node)
                })
            }),
        ]
    }
}

#[test]
fn two_refreshes_of_a_versioned_node_suffice() {
    for processes in [2, 3] {
        let checker = DoubleRefresh {
            processes,
            attempts: 2,
            versioned: true,
        }
        .checker()
        .spawn_dfs()
        .join();
        println!(
            "{processes} processes: {} states",
            checker.unique_state_count()
        );
        assert!(checker.is_done());
        checker.assert_properties();
    }
}

#[test]
fn a_single_refresh_and_a_plain_cas_each_have_a_counterexample() {
    for processes in [2, 3] {
        for (attempts, versioned) in [(1, true), (2, false)] {
            let checker = DoubleRefresh {
                processes,
                attempts,
                versioned,
            }
            .checker()
            .spawn_bfs()
            .join();
            let steps = checker
                .assert_any_discovery("the node is up to date")
                .into_actions();
            println!(
                "{processes} processes, {attempts} attempts, versioned {versioned}: {steps:?}"
            );
        }
    }
}
