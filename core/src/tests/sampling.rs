//! Sampled runs, against the exact search.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::interpreter::Instruction::*;
use super::interpreter::{Interpreter, Outcome, Program};
use super::searches::{job, random_program, search};
use crate::search::{End, Turns, replay, sample};
use crate::{FailureKind, Halt, Method, Mode};

/// The outcomes of so many runs, or else the first failure and the turns to it.
fn sampled(program: &Program, runs: u64) -> Result<BTreeSet<Outcome>, (FailureKind, Turns)> {
    let mut job = job(Method::Sampled);
    job.settings.executions = runs;
    let mut simulator = Interpreter::open(&job, program);
    match sample(&mut simulator) {
        End::Spent => Ok(simulator.executor.outcomes),
        End::Halted(Halt::Failed(kind, _)) => Err((kind, simulator.log)),
        end => panic!("{program:?} ended as {end:?}"),
    }
}

#[test]
fn no_sampled_outcome_is_forbidden_and_most_allowed_ones_are_reached() {
    let (mut reached, mut allowed) = (0, 0);
    for seed in 0..1_500 {
        let program = random_program(seed);
        let exact = search(&job(Method::Weak), &program).unwrap();
        let found = sampled(&program, 300).unwrap();
        assert!(found.is_subset(&exact), "seed {seed}: {program:?}");
        (reached, allowed) = (reached + found.len(), allowed + exact.len());
    }
    println!("{reached} of {allowed} outcomes");
    assert!(10 * reached > 8 * allowed);
}

/// Each way of ordering two accesses, in each place of the shapes that only `SeqCst` forbids.
#[test]
fn seq_cst_accesses_and_fences_forbid_exactly_what_they_do_in_rc11() {
    #[derive(Clone, Copy)]
    enum Step {
        Write(usize),
        Read(usize),
    }
    use Step::*;

    let shapes: [&[&[Step]]; 3] = [
        &[&[Write(0), Read(1)], &[Write(1), Read(0)]],
        &[&[Write(0)], &[Read(0), Read(1)], &[Write(1), Read(0)]],
        &[
            &[Write(0), Write(2)],
            &[Read(2), Read(1)],
            &[Write(1), Read(0)],
        ],
    ];
    let ways = [
        (Relaxed, Relaxed, Relaxed),
        (Release, Acquire, Relaxed),
        (SeqCst, SeqCst, Relaxed),
        (Relaxed, Relaxed, SeqCst),
        (Release, Acquire, SeqCst),
    ];
    for shape in shapes {
        for mut number in 0..ways.len().pow(shape.len() as u32) {
            let thread = |steps: &&[Step]| {
                let (store, load, fence) = ways[number % ways.len()];
                number /= ways.len();
                let fenced = steps.iter().flat_map(|&step| match step {
                    Write(place) => [Store(place, 1, store), Fence(fence)],
                    Read(place) => [Load(place, load), Fence(fence)],
                });
                fenced.take(2 * steps.len() - 1).collect()
            };
            let program: Program = shape.iter().map(thread).collect();
            let exact = search(&job(Method::Weak), &program).unwrap();
            assert_eq!(sampled(&program, 2_000).unwrap(), exact, "{program:?}");
        }
    }
}

/// Thread 0 writes, and each of the others waits for the one before it. The last reads.
fn relay(threads: usize, weak_link: Option<usize>) -> Program {
    let thread = |own: usize| {
        let order = if weak_link == Some(own) {
            Relaxed
        } else {
            Release
        };
        match own {
            0 => vec![Plain(0, Mode::Write), Store(1, 1, order)],
            _ if own + 1 == threads => vec![Await(own, Acquire), Plain(0, Mode::Read)],
            _ => vec![Await(own, Acquire), Store(own + 1, 1, order)],
        }
    };
    (0..threads).map(thread).collect()
}

#[test]
fn a_race_across_fifty_threads_is_found_where_there_is_one_and_replays() {
    assert_eq!(sampled(&relay(50, None), 20).unwrap().len(), 1);
    let racy = relay(50, Some(31));
    let (kind, turns) = sampled(&racy, 20).unwrap_err();
    assert_eq!(kind, FailureKind::DataRace);
    let saved: Turns = turns.to_string().parse().unwrap();
    assert_eq!(saved, turns);
    let job = saved.job(&job(Method::Weak));
    let end = replay(&mut Interpreter::open(&job, &racy), &saved);
    assert!(
        matches!(end, End::Halted(Halt::Failed(FailureKind::DataRace, _))),
        "{end:?}"
    );
}

#[test]
fn two_full_fences_order_no_plain_accesses() {
    let program = vec![
        vec![Plain(0, Mode::Write), Fence(SeqCst)],
        vec![Fence(SeqCst), Plain(0, Mode::Read)],
    ];
    assert_eq!(sampled(&program, 1).unwrap_err().0, FailureKind::DataRace);
}

#[test]
fn an_update_passes_on_a_release_that_has_left_the_window() {
    let program = |store| {
        let mut relay = vec![Await(1, Relaxed)];
        relay.extend([Add(1, 1, Relaxed); 20]);
        relay.push(Store(2, 1, Relaxed));
        vec![
            vec![Plain(0, Mode::Write), Store(1, 1, store)],
            relay,
            vec![Await(2, Relaxed), Add(1, 1, Acquire), Plain(0, Mode::Read)],
        ]
    };
    assert!(sampled(&program(Release), 200).is_ok());
    assert!(sampled(&program(Relaxed), 200).is_err());
}

#[test]
fn a_long_run_is_endless_only_if_every_thread_waits() {
    let endless = sampled(&vec![vec![Await(0, Relaxed)]; 2], 1);
    assert_eq!(endless.unwrap_err().0, FailureKind::EndlessLoop);

    let mut worker = vec![Add(1, 1, Relaxed); 300_000];
    worker.push(Store(0, 1, Relaxed));
    assert!(sampled(&vec![vec![Await(0, Relaxed)], worker], 2).is_ok());
}
