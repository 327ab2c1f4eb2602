//! Makes random runs.

use std::time::Instant;

use super::policy::Policy;
use crate::choice::Choice;
use crate::machine::ChoiceCheck;
use crate::search::scheduler::{Scheduler, SchedulerView};
use crate::search::simulator::{Executor, Simulator};
use crate::search::statistics::End;
use crate::settings::Method;

/// After this many steps a run's schedule becomes fair.
pub const FAIR_AFTER: usize = 20_000;

struct Sampler {
    policy: Policy,
    /// Of the run so far.
    steps: usize,
}

impl Scheduler for Sampler {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        self.steps += 1;
        let choice = (self.steps <= FAIR_AFTER)
            .then(|| (self.policy).next(view.machine, view.runnable, view.last, false))?;
        Some((choice, ChoiceCheck::Checked))
    }
}

/// Makes random runs until one fails or a limit is reached.
pub fn sample<E: Executor>(simulator: &mut Simulator<E>) -> End {
    let policy = Policy::new(simulator.job.settings.seed);
    let mut sampler = Sampler { policy, steps: 0 };
    let start = Instant::now();
    loop {
        if let Some(end) = simulator.limit_reached() {
            return end;
        }
        match simulator.job.method {
            Method::Sampled => sampler.policy.restart_under_weak_memory(),
            _ => drop(sampler.policy.restart()),
        }
        sampler.steps = 0;
        let result = simulator.run(&mut sampler);
        let budget = simulator.job.settings.budget;
        match result {
            _ if simulator.executor.take_needs_restart() => {}
            Err(halt) => return End::Halted(halt),
            Ok(()) if budget.is_some_and(|own| start.elapsed() >= own) => return End::Spent,
            Ok(()) => {}
        }
    }
}
