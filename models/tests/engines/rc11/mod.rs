//! `weak` against RC11's axioms, on random programs.

mod axioms;
mod program;

use std::collections::BTreeSet;

use axioms::{Event, Relation, executions, happens_before};
use program::{Instruction, Outcomes, Program, WORDS};
use veriq_models::Switches;
use veriq_models::{Coverage, Engine};

use crate::passes;

/// Set `VERIQ_PROGRAMS` to try more.
fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("VERIQ_PROGRAMS").map_or(default, |count| count.parse().unwrap())
}

fn by_the_axioms(program: &Program) -> Outcomes {
    let mut outcomes = Outcomes::new();
    for (_, outcome) in executions(program) {
        *outcomes.entry(outcome).or_default() += 1;
    }
    outcomes
}

fn searched(program: &Program, engine: Engine, bound: Option<u8>) -> Outcomes {
    let (search, outcomes) = program.on_model(engine);
    let outcome = passes(
        bound
            .into_iter()
            .fold(search, |search, bound| search.preemptions(bound)),
    );
    assert_eq!(
        outcome.coverage,
        bound.map_or(Coverage::Complete, Coverage::Bounded)
    );
    outcomes.lock().unwrap().clone()
}

fn kinds(outcomes: &Outcomes) -> BTreeSet<&Vec<u64>> {
    outcomes.keys().collect()
}

#[test]
fn weak_reaches_each_consistent_graph_exactly_once() {
    let mut weak_programs = 0;
    for seed in seeds(600) {
        let program = Program::random(seed, 6 + seed as usize % 4);
        let expected = by_the_axioms(&program);
        assert_eq!(
            searched(&program, Engine::Weak, None),
            expected,
            "seed {seed}: {program:?}"
        );
        weak_programs +=
            usize::from(searched(&program, Engine::States, None).len() < expected.len());
    }
    assert!(
        weak_programs > 30,
        "only {weak_programs} programs had a weak outcome"
    );
}

#[test]
fn the_pieces_of_a_search_have_each_graph_exactly_once() {
    for seed in seeds(300) {
        let program = Program::random(seed, 6 + seed as usize % 4);
        let (search, outcomes) = program.on_model(Engine::Weak);
        passes(search.grain(seed % 4, 2 + seed as usize % 7));
        let outcomes = outcomes.lock().unwrap().clone();
        assert_eq!(
            outcomes,
            by_the_axioms(&program),
            "seed {seed}: {program:?}"
        );
    }
}

#[test]
fn a_loose_bound_loses_nothing_and_a_tight_one_invents_nothing() {
    let mut restricted = 0;
    for seed in seeds(150) {
        let program = Program::random(seed, 7);
        let expected = by_the_axioms(&program);
        let [loose, tight] = [7, 0].map(|bound| searched(&program, Engine::Weak, Some(bound)));
        assert_eq!(kinds(&loose), kinds(&expected), "seed {seed}: {program:?}");
        assert!(
            kinds(&tight).is_subset(&kinds(&expected)),
            "seed {seed}: {program:?}"
        );
        restricted += usize::from(tight.len() < expected.len());
    }
    assert!(restricted > 0, "the bound had no effect");
}

/// Whether the operations not yet `done` have a legal order that respects `precedes`.
fn is_linearizable(
    operations: &[(Instruction, Option<u64>)],
    precedes: &dyn Fn(usize, usize) -> bool,
    done: u32,
    words: [u64; WORDS],
) -> bool {
    let left = || (0..operations.len()).filter(|own| done >> own & 1 == 0);
    let can_be_next = |next: usize| {
        let ((instruction, found), mut words) = (operations[next], words);
        !left().any(|other| precedes(other, next))
            && instruction.apply(&mut words) == found
            && is_linearizable(operations, precedes, done | 1 << next, words)
    };
    left().count() == 0 || left().any(can_be_next)
}

/// Whether some execution, with some edges from returns to calls, is consistent and not linearizable.
fn has_a_bad_history(program: &Program) -> bool {
    let instructions = program.0.concat();
    let count = instructions.len();
    executions(program).iter().any(|(events, _)| {
        let operations: Vec<_> = (instructions.iter().zip(events))
            .map(|(&own, event)| (own, event.found))
            .collect();
        let pairs = (0..count).flat_map(|first| (0..count).map(move |second| (first, second)));
        let pairs: Vec<_> = pairs
            .filter(|&(first, second)| events[first].thread != events[second].thread)
            .collect();
        // The accesses, then their calls, then their returns.
        let marker = |event: &Event, index| Event::marker(event.thread, index);
        let calls = events.iter().map(|event| marker(event, event.index - 1));
        let returns = events.iter().map(|event| marker(event, event.index + 1));
        let all: Vec<_> = events.iter().copied().chain(calls).chain(returns).collect();
        let mut untried = vec![(Relation::of(0, |_, _| false), 0)];
        while let Some((edges, next)) = untried.pop() {
            let Some(hb) = happens_before(&all, edges) else {
                continue;
            };
            let precedes = |first, second| hb.holds(2 * count + first, count + second);
            if !is_linearizable(&operations, &precedes, 0, [0; WORDS]) {
                return true;
            }
            for (index, &(first, second)) in pairs.iter().enumerate().skip(next) {
                let edge = Relation::of(all.len(), |from, to| {
                    (from, to) == (2 * count + first, count + second)
                });
                untried.extend((!precedes(first, second)).then_some((edges | edge, index + 1)));
            }
        }
        false
    })
}

#[test]
fn a_history_is_judged_under_every_order_that_a_caller_can_add() {
    let mut verdicts = [0; 2];
    for seed in seeds(500) {
        let program = Program::random(seed, 4 + seed as usize % 2);
        let (outcome, expected) = (
            program.as_registers().run().unwrap(),
            has_a_bad_history(&program),
        );
        assert_eq!(
            outcome.failure.is_some(),
            expected,
            "seed {seed}: {program:?}\n{outcome}"
        );
        verdicts[usize::from(expected)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count >= 5), "{verdicts:?}");
}
