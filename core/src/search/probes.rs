//! Probes: a thread that may be waiting runs alone, and is given the same values for as long as it asks.
//!
//! If it leaves its loop, it was not waiting. If its turns change nothing, snapshots of its stack show
//! from which turn on it only repeats itself. A loop that writes has no such turn, so its polls are counted.

use super::scheduler::{SchedulerView, Snapshot};
use crate::choice::Choice;
use crate::digest::{Digest, DigestSet};
use crate::observers::Poll;
use crate::settings::STEP_LIMIT;
use crate::site::Site;

/// A loop that writes is taken for a wait once it has found the same value so often.
pub(super) const WRITING_POLLS: u32 = 500;
/// A loop that goes on alone until its operation has this many steps, changing nothing, does not end.
const REPEATING_STEPS: u64 = STEP_LIMIT / 2;
/// One whose stack keeps changing may be counting toward an end, and gets nearly all that an operation may take.
const COUNTING_STEPS: u64 = STEP_LIMIT - 1;

/// The kind of loop that a probe follows.
pub(super) enum Loop {
    /// The turns of a loop that changes nothing.
    Turns,
    /// The polls of a loop that writes, from one at this site.
    Polls(Site, Poll),
}

pub(super) struct Probe {
    pub(super) thread: usize,
    pub(super) kind: Loop,
    /// The thread's local state before each step.
    pub(super) states: Vec<Digest>,
    snapshots: DigestSet,
    /// How many steps it took to see them all.
    pub(super) novel: usize,
    /// The thread's writes outside its stack until then.
    writes: u64,
    /// Some snapshot left out a part of the stack.
    pub(super) is_partial: bool,
}

/// How a probe goes on.
pub(super) enum Finding {
    Step(Choice),
    LeftLoop,
    Endless,
}

impl Probe {
    pub(super) fn new(thread: usize, kind: Loop) -> Self {
        Self {
            thread,
            kind,
            states: Vec::new(),
            snapshots: DigestSet::default(),
            novel: 0,
            writes: 0,
            is_partial: false,
        }
    }

    /// Whether the stack has shown nothing new in the later half of the probe.
    pub(super) fn repeats(&self) -> bool {
        2 * self.novel < self.states.len()
    }

    /// `patience` is the most steps that a loop which changes nothing is given.
    pub(super) fn advance(&mut self, view: &SchedulerView<'_>, patience: usize) -> Finding {
        let (thread, looping) = (self.thread, view.machine.looping(self.thread));
        let (action, is_over) = match self.kind {
            _ if !view.runnable.contains(&thread) => (None, false),
            Loop::Turns => match looping.repetition() {
                None => (None, false),
                action => (
                    action,
                    self.take_snapshot(view) || self.states.len() >= patience,
                ),
            },
            Loop::Polls(_, first) => match looping.poll_of(first.word) {
                Some(poll) if poll.times >= first.times => {
                    (looping.prolongation(poll), poll.times >= WRITING_POLLS)
                }
                _ => (None, false),
            },
        };
        if action.is_some() {
            self.states.push(view.machine.local_state(thread));
        }
        match action {
            _ if is_over => Finding::Endless,
            Some(action) => Finding::Step(Choice { thread, action }),
            None => Finding::LeftLoop,
        }
    }

    /// Looks at the thread's stack, and says whether more turns would show nothing.
    fn take_snapshot(&mut self, view: &SchedulerView<'_>) -> bool {
        let (machine, looping) = (view.machine, view.machine.looping(self.thread));
        let Snapshot {
            digest,
            is_whole,
            is_near_overflow,
        } = view.inspector.snapshot(self.thread);
        self.is_partial |= !is_whole;
        // In compiled code each write is seen, so a loop whose stack repeats without one is endless.
        let cycles = machine.job.traits.is_compiled
            && is_whole
            && self.writes == looping.plain_writes()
            && self.states.len() > 2 * (self.novel + looping.turn_length());
        let most_steps = match self.repeats() && is_whole {
            true => REPEATING_STEPS,
            false => COUNTING_STEPS,
        };
        // A wait that recurses must not be driven into an overflow.
        if cycles || is_near_overflow || machine.threads.steps_taken(self.thread) >= most_steps {
            return true;
        }
        if self.snapshots.insert(digest) {
            (self.novel, self.writes) = (self.states.len() + 1, looping.plain_writes());
        }
        false
    }
}
