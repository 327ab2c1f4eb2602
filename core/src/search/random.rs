//! Random scheduling policies. No single one finds every kind of bug, so each run draws one.

use fastrand::Rng;

use super::scheduler::{Scheduler, SchedulerView};
use super::simulator::{Executor, Simulator};
use super::statistics::End;
use crate::choice::{Action, Choice};
use crate::machine::{ChoiceCheck, Machine};

/// After this many steps a run's schedule becomes fair.
pub const FAIR_AFTER: usize = 20_000;
const DEEPEST_PCT: usize = 5;
/// One weak CAS in this many fails, while the run has failures left.
const SPURIOUS_ODDS: u32 = 4;

enum Style {
    /// Each step goes to any thread.
    Uniform,
    /// A thread goes on, but for one step in this many.
    Sticky(u32),
    /// Probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte,
    /// ASPLOS 2010): the thread of highest priority runs, and at a few random steps it
    /// drops to the lowest. Unlike in the paper, so does a thread that waits.
    Pct {
        demotions: Vec<usize>,
        priorities: Vec<i64>,
        lowest: i64,
    },
}

pub struct Policy {
    rng: Rng,
    style: Style,
    steps: usize,
}

impl Policy {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            style: Style::Uniform,
            steps: 0,
        }
    }

    /// Draws the policy for a run about as long as the last one, and a seed for its data.
    pub fn restart(&mut self) -> u64 {
        let length = std::mem::take(&mut self.steps).max(1);
        self.style = match self.rng.u8(..10) {
            0 => Style::Uniform,
            1..5 => Style::Sticky(2 << self.rng.u32(..5)),
            _ => Style::Pct {
                demotions: (1..self.rng.usize(2..=DEEPEST_PCT))
                    .map(|_| self.rng.usize(..length))
                    .collect(),
                priorities: Vec::new(),
                lowest: 0,
            },
        };
        self.rng.u64(..)
    }

    /// The next step. `yielding` says that the last thread has asked for another to run.
    pub fn next(
        &mut self,
        machine: &Machine,
        runnable: &[usize],
        last: Option<usize>,
        yielding: bool,
    ) -> Choice {
        let waiting = yielding || last.is_some_and(|last| machine.is_looping(last));
        let thread = self.choose(runnable, last, waiting);
        let fails = machine.observers.visibility.weak_cas && self.rng.u32(..SPURIOUS_ODDS) == 0;
        let action = if fails { Action::Fail(0) } else { Action::Run };
        Choice { thread, action }
    }

    fn choose(&mut self, runnable: &[usize], last: Option<usize>, waiting: bool) -> usize {
        let last = last.filter(|last| runnable.contains(last));
        self.steps += usize::from(runnable.len() > 1);
        match &mut self.style {
            Style::Sticky(odds)
                if !waiting
                    && self.rng.u32(..*odds) > 0
                    && let Some(last) = last =>
            {
                last
            }
            Style::Uniform | Style::Sticky(_) => runnable[self.rng.usize(..runnable.len())],
            Style::Pct {
                demotions,
                priorities,
                lowest,
            } => {
                let threads = runnable.iter().max().map_or(0, |most| most + 1);
                priorities.resize_with(threads.max(priorities.len()), || self.rng.i64(1..));
                if let Some(last) =
                    last.filter(|_| waiting || demotions.contains(&(self.steps.wrapping_sub(1))))
                {
                    *lowest -= 1;
                    priorities[last] = *lowest;
                }
                runnable
                    .iter()
                    .copied()
                    .max_by_key(|&thread| priorities[thread])
                    .unwrap_or(runnable[0])
            }
        }
    }
}

/// A policy, and the steps of its run so far.
struct Sampler(Policy, usize);

impl Scheduler for Sampler {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        let Self(policy, steps) = self;
        *steps += 1;
        let choice = || policy.next(view.machine, view.runnable, view.last, false);
        Some(((*steps <= FAIR_AFTER).then(choice)?, ChoiceCheck::Checked))
    }
}

/// Makes random runs until one fails or a limit is reached.
pub fn sample<E: Executor>(simulator: &mut Simulator<E>) -> End {
    let mut sampler = Sampler(Policy::new(simulator.job.settings.seed), 0);
    loop {
        if let Some(end) = simulator.limit_reached() {
            return end;
        }
        sampler.0.restart();
        sampler.1 = 0;
        let result = simulator.run(&mut sampler);
        if let (false, Err(halt)) = (simulator.executor.take_needs_restart(), result) {
            return End::Halted(halt);
        }
    }
}
