//! The systematic searches, replay, and what they say they have left out.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::interpreter::Instruction::{self, *};
use super::interpreter::{Interpreter, Outcome, Program, address};
use crate::search::{Backtracking, DepthFirst, End, Graphs, Stop, Turns, Walk, replay};
use crate::{Coverage, FailureKind, Gap, Gaps, Halt, Job, Method, Mode};

pub(super) fn job(method: Method) -> Job {
    Job {
        method,
        ..Job::default()
    }
}

/// The outcomes of a search that passes with no gap, or else its failure and the turns to it.
pub(super) fn search(
    job: &Job,
    program: &Program,
) -> Result<BTreeSet<Outcome>, (FailureKind, Turns)> {
    fn go<B: Backtracking>(
        job: &Job,
        program: &Program,
    ) -> Result<BTreeSet<Outcome>, (FailureKind, Turns)> {
        let mut walk = Walk::<B, _>::new(Interpreter::open(job, program));
        let stop = walk.go(&|_, _| false);
        walk.renew();
        assert_eq!(walk.earlier.gaps, Gaps::default());
        match stop {
            Stop::Exhausted => Ok(walk.simulator.executor.outcomes),
            Stop::Ended(End::Halted(Halt::Failed(kind, _))) => Err((kind, walk.simulator.log)),
            _ => panic!("the search of {program:?} did not end"),
        }
    }
    match job.is_stateless() {
        true => go::<Graphs>(job, program),
        false => go::<DepthFirst>(job, program),
    }
}

/// Two or three threads of up to three atomic accesses and fences.
pub(super) fn random_program(seed: u64) -> Program {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (threads, mut value) = (rng.usize(2..=3), 0);
    let mut instruction = |rng: &mut fastrand::Rng| -> Instruction {
        let (place, strength) = (rng.usize(..2), rng.usize(..3));
        value += 1;
        match rng.u8(..9) {
            0..3 => Load(place, [Relaxed, Acquire, SeqCst][strength]),
            3..6 => Store(place, value, [Relaxed, Release, SeqCst][strength]),
            6 => Add(place, 16 * value, [Relaxed, AcqRel, SeqCst][strength]),
            7 => {
                let failure = [Relaxed, Acquire, SeqCst][rng.usize(..3)];
                Cas(
                    place,
                    [rng.u64(..value), value],
                    [[Relaxed, AcqRel, SeqCst][strength], failure],
                )
            }
            _ => Fence([Acquire, Release, SeqCst][rng.usize(..4).min(2)]),
        }
    };
    (0..threads)
        .map(|_| {
            (0..rng.usize(2..=6 - threads))
                .map(|_| instruction(&mut rng))
                .collect()
        })
        .collect()
}

fn store_buffering(between: Ordering) -> Program {
    let thread = |own| {
        vec![
            Store(own, 1, Relaxed),
            Fence(between),
            Load(1 - own, Relaxed),
        ]
    };
    vec![thread(0), thread(1)]
}

fn message_passing(store: Ordering) -> Program {
    vec![
        vec![Plain(1, Mode::Write), Store(0, 1, store)],
        vec![Await(0, Acquire), Plain(1, Mode::Read)],
    ]
}

#[test]
fn only_weak_memory_buffers_stores_and_only_without_a_full_fence() {
    let both_miss = |method, between| {
        let outcomes = search(&job(method), &store_buffering(between)).unwrap();
        outcomes.contains(&vec![vec![0], vec![0]])
    };
    assert!(both_miss(Method::Weak, AcqRel));
    assert!(!both_miss(Method::Weak, SeqCst));
    assert!(!both_miss(Method::States, AcqRel));
}

#[test]
fn a_wait_is_searched_to_its_end_and_a_race_behind_it_replays() {
    let weak = job(Method::Weak);
    assert_eq!(
        search(&weak, &message_passing(Release)),
        Ok([vec![vec![], vec![1]]].into())
    );
    let (kind, turns) = search(&weak, &message_passing(Relaxed)).unwrap_err();
    assert_eq!(kind, FailureKind::DataRace);
    let end = replay(
        &mut Interpreter::open(&weak, &message_passing(Relaxed)),
        &turns,
    );
    assert!(
        matches!(end, End::Halted(Halt::Failed(FailureKind::DataRace, _))),
        "{end:?}"
    );
}

#[test]
fn a_wait_that_nothing_ends_is_an_endless_loop() {
    for method in [Method::Weak, Method::States] {
        let failure = search(&job(method), &vec![vec![Await(0, SeqCst)]]).unwrap_err();
        assert_eq!(failure.0, FailureKind::EndlessLoop);
    }
}

#[test]
fn caching_loses_no_outcome_and_weak_memory_has_them_all() {
    let mut uncached = job(Method::States);
    uncached.settings.reductions.caching = false;
    uncached.settings.reductions.sleep_sets = false;
    for seed in 0..200 {
        let program = random_program(seed);
        let all = search(&uncached, &program).unwrap();
        assert_eq!(
            search(&job(Method::States), &program).unwrap(),
            all,
            "seed {seed}"
        );
        assert!(
            search(&job(Method::Weak), &program)
                .unwrap()
                .is_superset(&all),
            "seed {seed}"
        );
    }
}

/// A granule's version is made from its writer's hash and its address, and so is the writer's next hash here.
#[test]
fn a_thread_that_loads_the_address_of_its_last_write_keeps_its_state() {
    let program = vec![
        vec![
            Store(1, address(2) as u64, SeqCst),
            Load(0, SeqCst),
            Plain(2, Mode::Write),
            Load(1, SeqCst),
            Load(0, SeqCst),
        ],
        vec![Store(0, 1, SeqCst), Store(0, 2, SeqCst)],
    ];
    assert_eq!(search(&job(Method::States), &program).unwrap().len(), 6);
}

#[test]
fn only_a_search_with_no_gap_is_complete() {
    let mut gaps = Gaps::default();
    assert_eq!(gaps.coverage(), Coverage::Complete);
    for (gap, coverage) in [
        (Gap::DeepStack, Coverage::BoundedLoops),
        (Gap::ForgottenPointers, Coverage::Partial),
        (Gap::Preemptions(2), Coverage::Bounded(2)),
        (Gap::RandomSchedules, Coverage::Sampled),
        (Gap::Limit("the time ran out".into()), Coverage::CutOff),
    ] {
        gaps.record(gap.clone());
        assert_eq!(gaps.coverage(), coverage);
        assert!(gaps.to_string().contains(&gap.to_string()));
    }
}
