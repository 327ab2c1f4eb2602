//! What a scheduler is, and what it sees.

use super::precedence::Precedence;
use crate::choice::Choice;
use crate::digest::Digest;
use crate::machine::{ChoiceCheck, Machine};

/// Stands for a suspended thread's stack and registers.
#[derive(Clone, Copy)]
pub struct Snapshot {
    pub digest: Digest,
    /// It covers every byte, and not only the innermost frames.
    pub is_whole: bool,
    /// Over half of the stack is in use.
    pub is_near_overflow: bool,
}

/// Shows what the machine does not know of a run.
pub trait Inspector {
    fn snapshot(&self, thread: usize) -> Snapshot;

    /// Which operations have returned before which were called, if the program keeps that apart.
    fn precedence(&self) -> Precedence;
}

/// What a [`Scheduler`] sees between two steps.
pub struct SchedulerView<'a> {
    pub machine: &'a Machine,
    /// The threads that have neither finished, blocked nor been stopped, ascending.
    pub runnable: &'a [usize],
    /// Who took the last step.
    pub last: Option<usize>,
    pub inspector: &'a dyn Inspector,
}

/// Picks the steps of a run.
pub trait Scheduler {
    /// `None` hands the rest of the run to a fair default.
    fn choose(&mut self, view: &SchedulerView<'_>) -> Option<(Choice, ChoiceCheck)>;

    /// Asked once it has handed over: a thread that it has run alone for so long that the thread
    /// would soon be taken for an endless loop.
    fn take_overworked(&mut self) -> Option<usize> {
        None
    }

    /// Called when the threads have ended. Says whether the run needs to be judged.
    fn ended(&mut self, _view: &SchedulerView<'_>) -> bool {
        true
    }
}
