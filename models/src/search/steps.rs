//! Counts the shared-memory steps of each operation under hostile schedules.

use std::rc::Rc;
use std::sync::Arc;

use veriq_core::search::{Scheduler, SchedulerView};
use veriq_core::{Choice, ChoiceCheck, Cost, Halt, Settings};
use veriq_runtime::{Fibers, Heartbeat, context, supervise};

use super::explorer::BLIND;
use super::sketch::make;
use crate::engine::{Engine, Search, Session};
use crate::error::Error;
use crate::subject::{Argument, Binding, Code, Kind, Op, Subject};

const MOST_THREADS: usize = 1_024;
/// Each thread goes through its operations this many times.
const ROUNDS: usize = 3;
const RANDOM_SCHEDULES: u64 = 2;
/// A starved operation of a lock-free structure takes steps for as long as the others do.
const STEP_LIMIT: u64 = 50_000_000;

/// What one kind of operation cost; see [`Subject::steps`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepCount {
    /// The operation's name.
    pub operation: String,
    /// The threads that ran. Fewer than asked for, if the subject's rules allow no more.
    pub threads: usize,
    /// The most steps that one call took, under any schedule.
    pub max_steps: u64,
    /// The mean steps of a call, under the schedule where that is highest.
    pub mean_steps: f64,
    /// The most compare-and-swaps that one call attempted.
    pub max_cas: u64,
}

enum Adversary {
    /// Every thread takes one step in turn.
    Lockstep,
    Random(fastrand::Rng),
    /// After each step of the victim, another thread runs a whole operation.
    Starve {
        victim: usize,
        rival: usize,
    },
}

impl Scheduler for Adversary {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        let (machine, runnable, last) = (view.machine, view.runnable, view.last);
        let after = |thread: Option<usize>| {
            runnable[runnable.partition_point(|&other| Some(other) <= thread) % runnable.len()]
        };
        let can_run = |thread| runnable.binary_search(&thread).is_ok();
        let thread = match self {
            Self::Lockstep => after(last),
            Self::Random(rng) => runnable[rng.usize(..runnable.len())],
            Self::Starve { victim, rival } => {
                let busy = last == Some(*rival)
                    && machine.threads.is_in_operation(*rival)
                    && !machine.looping(*rival).is_waiting();
                if busy && can_run(*rival) {
                    *rival
                } else if last != Some(*victim) && can_run(*victim) {
                    *victim
                } else {
                    *rival = Some(after(Some(*rival)))
                        .filter(|next| next != victim)
                        .unwrap_or_else(|| after(Some(*victim)));
                    *rival
                }
            }
        };
        Some((Choice::run(thread), ChoiceCheck::Trusted))
    }

    /// A history of a thousand overlapping operations is for other engines to check.
    fn ended(&mut self, _: &SchedulerView<'_>) -> bool {
        false
    }
}

impl Subject {
    /// Counts each operation's steps on `threads` simulated threads, at most 1,024.
    ///
    /// A step is an atomic access, a cell access, or the use of an object through a `Ref`.
    /// Each thread goes three times through all that the rules let it do, adding twice
    /// in the first round. The result is the worst over lockstep, two random and two
    /// starve-one-thread schedules. It is exact and repeatable, with the shipped sizes
    /// and thresholds; the histories are not checked.
    ///
    /// # Errors
    ///
    /// If `threads` is out of range, the subject has no driver on the model, or a run fails.
    ///
    /// # Examples
    ///
    /// ```
    /// let mpsc = veriq_models::catalogue::find("mpsc")?;
    /// let (few, many) = (mpsc.steps(4)?, mpsc.steps(64)?);
    /// assert!(many[0].max_steps < 4 * few[0].max_steps);
    /// # Ok::<(), veriq_models::Error>(())
    /// ```
    pub fn steps(&self, threads: usize) -> Result<Vec<StepCount>, Error> {
        if !(1..=MOST_THREADS).contains(&threads) {
            return Err(Error::Setting(format!(
                "steps are counted on 1 to {MOST_THREADS} threads, not {threads}"
            )));
        }
        let binding = self.binding(Engine::States)?;
        if binding.code != Code::Model {
            return Err(self.error("steps are counted only for a driver given with `on_model`"));
        }
        let programs = programs(&binding, threads);
        let threads = programs.len();
        let plan = (binding.arrange(&[], programs, &[])).map_err(|reason| self.error(reason))?;
        let settings = Settings {
            step_limit: STEP_LIMIT,
            counts_steps: true,
            ..Settings::default()
        };
        let mut search = Search::new(Engine::Shuttle, plan, settings);
        search.config.full_size = true;
        let runs = supervise(None, None, move |heartbeat| measure(&search, heartbeat));
        let runs = runs
            .map_err(|(halt, _)| halt)
            .flatten()
            .map_err(|halt| self.misuse(halt))?;

        let count = |kind: Kind| {
            let costs = |run: &Vec<(Kind, Cost)>| -> Vec<Cost> {
                run.iter()
                    .filter(|(own, _)| *own == kind)
                    .map(|&(_, cost)| cost)
                    .collect()
            };
            let runs: Vec<_> = runs.iter().map(costs).collect();
            let mean = |run: &Vec<Cost>| {
                run.iter().map(|cost| cost.steps).sum::<u64>() as f64 / run.len() as f64
            };
            Some(StepCount {
                operation: binding.contract().long_name(kind).into(),
                threads,
                max_steps: runs.iter().flatten().map(|cost| cost.steps).max()?,
                mean_steps: runs.iter().map(mean).fold(0.0, f64::max),
                max_cas: runs.iter().flatten().map(|cost| cost.cas).max()?,
            })
        };
        Ok(binding.kinds().filter_map(count).collect())
    }
}

fn programs(binding: &Binding, threads: usize) -> Vec<Vec<Op>> {
    let (mut fresh, mut rng) = (0, fastrand::Rng::with_seed(0));
    let program = |kinds: Vec<Kind>| {
        let rounds = kinds.iter().cycle().take(ROUNDS * kinds.len());
        let mut ops: Vec<Op> = Vec::new();
        for &kind in kinds[..1].iter().chain(rounds) {
            let draw = |argument| match argument {
                Argument::Key => rng.u64(..(threads * ROUNDS) as u64),
                _ => rng.u64(..),
            };
            let op = make(binding, kind, &ops, &mut fresh, draw);
            ops.extend(op);
        }
        ops
    };
    binding.roles(threads).into_iter().map(program).collect()
}

fn measure(search: &Search, heartbeat: &Arc<Heartbeat>) -> Result<Vec<Vec<(Kind, Cost)>>, Halt> {
    let job = search.job();
    let session = Rc::new(Session::new(search, &job));
    let mut simulator = Fibers::open(&job, session.clone(), heartbeat);
    let last = search.plan.threads.len() - 1;
    let starving = [0, last].map(|victim| Adversary::Starve {
        victim,
        rival: victim,
    });
    let random =
        (0..RANDOM_SCHEDULES).map(|seed| Adversary::Random(fastrand::Rng::with_seed(seed)));
    let mut runs = Vec::new();
    for mut adversary in [Adversary::Lockstep]
        .into_iter()
        .chain(starving)
        .chain(random)
    {
        // In lockstep, no operation may return for a long time.
        heartbeat.excuse(|| simulator.run(&mut adversary))?;
        runs.push(session.costs.take());
    }
    match context::machine(|machine| machine.observers.visibility.stepped) {
        true => Ok(runs),
        false => Err(Halt::Misuse(BLIND.into())),
    }
}
