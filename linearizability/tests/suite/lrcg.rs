//! The LRCG detector against the paper's figures and against the literal graph.

use std::collections::BTreeSet;

use proptest::prelude::*;
use veriq_linearizability::lrcg::{Error, First, Method, Relation, find_cycle};
use veriq_linearizability::{Action, History, Operation, SpecName, Value};

use crate::brute_force::is_linearizable;
use crate::notation::{history, outcome, violation};
use crate::random::{Mix, Tally, for_all, histories};

/// A value with its enqueue and its dequeue.
type Life<'a> = (&'a Value, &'a Operation, Option<&'a Operation>);

/// A method and the place of a value among the ascending values.
type Node = (Method, usize);

fn lives(history: &History) -> Vec<Life<'_>> {
    let operations = history.operations();

    let mut lives = Vec::new();
    for enqueue in operations {
        if let Action::Enqueue(value) = &enqueue.op {
            let dequeue = Action::dequeue(value.clone());
            lives.push((
                value,
                enqueue,
                operations.iter().find(|other| other.op == dequeue),
            ));
        }
    }
    lives.sort_by_key(|life| life.0);
    lives
}

/// The graph of the last of `lives`, by rules 1 to 6.
fn literal_graph(lives: &[Life]) -> Vec<(Node, Relation, Node)> {
    use Method::{Dequeue as D, Enqueue as E};
    let x = lives.len() - 1;
    let operation = |(method, v): Node| {
        if method == E {
            Some(lives[v].1)
        } else {
            lives[v].2
        }
    };
    let precedes = |a, b| {
        operation(a)
            .zip(operation(b))
            .is_some_and(|(a, b)| a.precedes(b))
    };

    let mut edges = vec![((E, x), Relation::LogicallyPrecedes, (D, x))];
    let mut targets = vec![(E, x), (D, x)];
    let mut in_graph = BTreeSet::new();
    while let Some(target) = targets.pop() {
        for v in (0..x).filter(|&v| precedes((E, v), target)) {
            edges.push(((D, v), Relation::SameValue, (E, v)));
            edges.push(((E, v), Relation::Precedes, target));
            targets.extend(in_graph.insert(v).then_some((D, v)));
        }
    }
    for v in 0..x {
        if precedes((D, x), (D, v)) {
            edges.push(((D, x), Relation::Precedes, (D, v)));
        } else if operation((D, v)).is_none() {
            edges.push(((D, x), Relation::LogicallyPrecedes, (D, v)));
        }
    }
    edges
}

/// Only cycles through `start` count. Rule 4 also joins D(v) and E(v) in a loop of their own.
fn has_cycle(edges: &[(Node, Relation, Node)], start: Node) -> bool {
    let (mut reached, mut open) = (Vec::new(), vec![start]);
    while let Some(node) = open.pop() {
        for &(_, _, to) in edges.iter().filter(|edge| edge.0 == node) {
            if !reached.contains(&to) {
                reached.push(to);
                open.push(to);
            }
        }
    }
    reached.contains(&start)
}

/// Algorithm 4: the number of values that remain when it finds a cycle.
fn algorithm_4(lives: &[Life]) -> Option<usize> {
    let mut dequeued = (1..=lives.len())
        .rev()
        .filter(|&count| lives[count - 1].2.is_some());
    dequeued.find(|&count| {
        has_cycle(
            &literal_graph(&lives[..count]),
            (Method::Dequeue, count - 1),
        )
    })
}

#[test]
fn the_fast_reading_finds_a_cycle_of_the_literal_graph() {
    let tally = Tally::default();
    for_all(
        6000,
        histories(SpecName::Priority, Mix::default(), 6..20),
        |history| {
            let found = match find_cycle(&history, First::Smallest) {
                Err(Error::NotASet { .. }) => return Ok(()),
                found => found?,
            };
            let lives = lives(&history);
            let remaining = algorithm_4(&lives);
            prop_assert_eq!(found.is_some(), remaining.is_some());
            tally.count(found.is_none());

            let mut nonempty = history.operations().to_vec();
            nonempty.retain(|operation| operation.op != Action::Dequeue(None));
            if nonempty.len() <= 12 {
                prop_assert_eq!(
                    found.is_none(),
                    is_linearizable(SpecName::Priority, &nonempty)
                );
            }

            if let Some((cycle, count)) = found.zip(remaining) {
                let graph = literal_graph(&lives[..count]);
                let place = |value| lives.partition_point(|life| life.0 < value);
                for (edge, next) in cycle
                    .edges()
                    .iter()
                    .zip(cycle.edges().iter().cycle().skip(1))
                {
                    let [from, to] =
                        [&edge.from, &edge.to].map(|node| (node.method, place(&node.value)));
                    prop_assert!(graph.contains(&(from, edge.relation, to)), "{cycle}");
                    prop_assert_eq!(&edge.to, &next.from);
                }
            }
            Ok(())
        },
    );
    tally.assert_both_are_common();
}

/// The times are read from the paper's description of the figure.
#[test]
fn figure_6_is_linearizable_without_fixed_points() {
    let history = history("E10 0 1, E11 2 3, D11 4 11, D10 5 9, E1 6 8");
    assert_eq!(find_cycle(&history, First::Smallest), Ok(None));
    assert_eq!(
        outcome(SpecName::Priority, &history).linearization.unwrap(),
        [0, 1, 3, 2, 4]
    );
}

/// The times are chosen to give the precedences that the paper lists for the figure.
#[test]
fn figure_7_has_its_cycle() {
    let history = history("D- 0 2, E10 1 4, E3 3 6, E2 5 8, D3 9 14, E1 10 11, D2 12 15");
    let cycle = find_cycle(&history, First::Smallest).unwrap().unwrap();
    assert_eq!(
        cycle.to_string(),
        "D(1) -val-> E(1) -pr-> D(2) -val-> E(2) -pr-> D(3) -lpr-> D(1)"
    );
    let operations: Vec<_> = cycle
        .edges()
        .iter()
        .map(|edge| edge.from.operation)
        .collect();
    assert_eq!(operations, [None, Some(5), Some(6), Some(3), Some(4)]);

    // The dequeue of 2 is illegal too, and makes the smaller witness.
    let found = violation(SpecName::Priority, &history);
    assert_eq!(
        (found.kind.name(), &found.witness.operations[..]),
        ("NotOrd", &[3, 5, 6][..])
    );
    assert_eq!(found.cycle.unwrap().edges()[1].from.operation, Some(5));
}

#[test]
fn a_late_enqueue_is_part_of_the_cycle() {
    let cycle = find_cycle(&history("D2 0 6, E1 1 2, E2 3 4, D1 7 8"), First::Smallest);
    assert_eq!(
        cycle.unwrap().unwrap().to_string(),
        "D(1) -val-> E(1) -pr-> E(2) -lpr-> D(2) -pr-> D(1)"
    );
}

#[test]
fn histories_outside_the_algorithm_are_refused() {
    let refusal = |text| find_cycle(&history(text), First::Smallest).unwrap_err();
    assert_eq!(refusal("E1 0 1, D2 2 3"), Error::NotASet { index: 1 });
    assert!(matches!(refusal("E1 0 1, E1 2 3"), Error::Undefined { .. }));
    assert!(matches!(refusal("E1 0 1, D? 2"), Error::Undefined { .. }));
}
