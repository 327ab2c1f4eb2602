//! Makes random runs.

use std::time::Instant;

use super::policy::Policy;
use crate::choice::Choice;
use crate::gaps::Gap;
use crate::machine::ChoiceCheck;
use crate::search::scheduler::{Scheduler, SchedulerView};
use crate::search::simulator::{Executor, Simulator};
use crate::search::statistics::End;
use crate::search::turns::MOST_CHOICES;
use crate::settings::Method;

/// After this many steps a run's schedule becomes fair. Under a weak memory, those of a thread that is alone do not count.
pub const FAIR_AFTER: usize = 20_000;

struct Sampler {
    policy: Policy,
    /// Of the run so far: all, and those that count.
    steps: usize,
    counted: usize,
}

impl Sampler {
    fn has_handed_over(&self) -> bool {
        self.counted > FAIR_AFTER || self.steps > MOST_CHOICES
    }
}

impl Scheduler for Sampler {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        self.steps += 1;
        self.counted += usize::from(view.runnable.len() > 1 || !view.machine.memory.is_weak());
        let choice = (!self.has_handed_over())
            .then(|| (self.policy).next(view.machine, view.runnable, view.last, false))?;
        Some((choice, ChoiceCheck::Checked))
    }
}

/// Makes random runs until one fails or a limit is reached.
pub fn sample<E: Executor>(simulator: &mut Simulator<E>) -> End {
    let policy = Policy::new(simulator.job.settings.seed);
    let mut sampler = Sampler {
        policy,
        steps: 0,
        counted: 0,
    };
    let start = Instant::now();
    loop {
        if let Some(end) = simulator.limit_reached() {
            return end;
        }
        match simulator.job.method {
            Method::Sampled => sampler.policy.restart_under_weak_memory(),
            _ => drop(sampler.policy.restart()),
        }
        (sampler.steps, sampler.counted) = (0, 0);
        let result = simulator.run(&mut sampler);
        if sampler.has_handed_over() && simulator.job.method == Method::Sampled {
            (simulator.executor).with(|machine, _| machine.gaps.record(Gap::LongRuns));
        }
        let budget = simulator.job.settings.budget;
        match result {
            _ if simulator.executor.take_needs_restart() => {}
            Err(halt) => return End::Halted(halt),
            Ok(()) if budget.is_some_and(|own| start.elapsed() >= own) => return End::Spent,
            Ok(()) => {}
        }
    }
}
