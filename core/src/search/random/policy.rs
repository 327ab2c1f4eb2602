//! Draws a scheduler for each run, and the actions of its steps.

use fastrand::Rng;

use super::pos::Pos;
use super::priorities::Priorities;
use crate::choice::{Action, Choice};
use crate::machine::Machine;

/// One weak CAS in this many fails, while the run has failures left.
const SPURIOUS_ODDS: u32 = 4;
/// Under a weak memory, a run has one access in so many take any action that it can have.
/// Some failures need many stale reads, and others are hidden by any.
const ODD_ACTION_ODDS: [Option<u32>; 5] = [None, Some(1), Some(2), Some(8), Some(64)];

enum Style {
    /// Each step goes to any thread.
    Uniform,
    /// A thread goes on, but for one step in this many.
    Sticky(u32),
    Priorities(Priorities),
    Pos(Pos),
}

pub struct Policy {
    rng: Rng,
    style: Style,
    odd_action_odds: Option<u32>,
    /// Those of the run so far at which there was a choice of threads.
    steps: usize,
    actions: Vec<Action>,
}

impl Policy {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            style: Style::Uniform,
            odd_action_odds: None,
            steps: 0,
            actions: Vec::new(),
        }
    }

    /// Draws the policy for a run about as long as the last one, and a seed for its data.
    pub fn restart(&mut self) -> u64 {
        let length = std::mem::take(&mut self.steps).max(1);
        self.style = match self.rng.u8(..10) {
            0 => Style::Uniform,
            1..5 => Style::Sticky(2 << self.rng.u32(..5)),
            _ => Style::Priorities(Priorities::pct(&mut self.rng, length)),
        };
        self.rng.u64(..)
    }

    /// Under a weak memory each thread's next access is known, which two more schedulers need.
    pub(super) fn restart_under_weak_memory(&mut self) {
        self.restart();
        match self.rng.u8(..3) {
            0 => self.style = Style::Pos(Pos::default()),
            1 => self.style = Style::Priorities(Priorities::stalls_by_site(&mut self.rng)),
            _ => {}
        }
        self.odd_action_odds = ODD_ACTION_ODDS[self.rng.usize(..ODD_ACTION_ODDS.len())];
    }

    /// The next step. `yielding` says that the last thread has asked for another to run.
    pub fn next(
        &mut self,
        machine: &Machine,
        runnable: &[usize],
        last: Option<usize>,
        yielding: bool,
    ) -> Choice {
        let waiting = yielding || last.is_some_and(|last| machine.is_polling(last));
        let thread = self.thread(machine, runnable, last, waiting);
        let action = self.action(machine, thread);
        Choice { thread, action }
    }

    fn thread(
        &mut self,
        machine: &Machine,
        runnable: &[usize],
        last: Option<usize>,
        waiting: bool,
    ) -> usize {
        let (last, rng) = (last.filter(|last| runnable.contains(last)), &mut self.rng);
        self.steps += usize::from(runnable.len() > 1);
        match &mut self.style {
            Style::Sticky(odds)
                if !waiting
                    && rng.u32(..*odds) > 0
                    && let Some(last) = last =>
            {
                last
            }
            Style::Uniform | Style::Sticky(_) => runnable[rng.usize(..runnable.len())],
            Style::Priorities(priorities) => {
                priorities.admit(rng, runnable);
                if let Some(last) = last
                    && (waiting
                        || priorities.is_due(rng, machine, last, self.steps.wrapping_sub(1)))
                {
                    priorities.demote(last);
                }
                priorities.highest(runnable)
            }
            Style::Pos(pos) => pos.choose(rng, machine, runnable, waiting),
        }
    }

    fn action(&mut self, machine: &Machine, thread: usize) -> Action {
        if !machine.memory.is_weak() {
            let fails = machine.observers.visibility.weak_cas && self.rng.u32(..SPURIOUS_ODDS) == 0;
            return if fails { Action::Fail(0) } else { Action::Run };
        }
        // A thread that waits gets to see the latest store, so that its wait ends.
        let odds = self.odd_action_odds.filter(|_| !machine.is_polling(thread));
        if odds.is_none_or(|odds| self.rng.u32(..odds) > 0) {
            return Action::Run;
        }
        self.actions.clear();
        machine.actions(thread, &mut self.actions);
        self.actions[self.rng.usize(..self.actions.len())]
    }
}
