//! The scheduler that follows saved turns.

use super::scheduler::{Scheduler, SchedulerView};
use super::simulator::{Executor, Simulator};
use super::statistics::End;
use super::turns::Turns;
use crate::choice::{Action, Choice};
use crate::halt::Halt;
use crate::machine::ChoiceCheck;
use crate::settings::Method;

/// Follows saved turns as far as they fit.
pub struct Follower {
    rest: std::vec::IntoIter<Choice>,
    skipped: bool,
}

impl Follower {
    pub fn new(turns: &Turns) -> Self {
        Self {
            rest: turns.choices.clone().into_iter(),
            skipped: false,
        }
    }

    pub fn next(&mut self, possible: impl Fn(Choice) -> bool) -> Option<Choice> {
        self.rest.find(|&choice| {
            self.skipped |= !possible(choice);
            possible(choice)
        })
    }

    /// After the run: whether it made every saved choice.
    pub fn fitted(&self) -> bool {
        !self.skipped && self.rest.len() == 0
    }
}

impl Scheduler for Follower {
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)> {
        let machine = view.machine;
        let can_stop =
            |own| machine.job.method == Method::Progress && machine.threads.can_stop(own);
        let choice = self.next(|Choice { thread, action }| {
            view.runnable.contains(&thread) && (action != Action::Stop || can_stop(thread))
        });
        Some((choice?, ChoiceCheck::Checked))
    }
}

/// Makes the run of `turns`, with a trace. It ends as `Finished` if it passes.
/// The simulator's job must be [that for a replay](Turns::job).
pub fn replay<E: Executor>(simulator: &mut Simulator<E>, turns: &Turns) -> End {
    if simulator.job.settings.traces_replays {
        simulator.executor.with(|machine, _| machine.enable_trace());
    }
    loop {
        let mut follower = Follower::new(turns);
        match simulator.run(&mut follower) {
            _ if simulator.executor.take_needs_restart() => simulator.refused = false,
            Ok(()) if follower.fitted() && !simulator.refused => return End::Finished,
            Ok(()) => return End::Halted(Halt::Misfit),
            Err(halt) => return End::Halted(halt),
        }
    }
}
