//! Partial order sampling, or POS.
//!
//! Each thread's next access has a random priority, and the best one runs. Only the accesses that
//! conflict with it then draw again, so runs that differ in nothing else are seldom made twice.

use fastrand::Rng;

use crate::access::{Access, Kind};
use crate::machine::Machine;

#[derive(Default)]
pub(super) struct Pos {
    /// By thread. `None` until its next access has drawn.
    priorities: Vec<Option<u32>>,
}

impl Pos {
    /// `is_waiting` says that the last step was part of a wait. Everyone then draws again, so that
    /// a thread with a very low priority does not keep it waiting.
    pub(super) fn choose(
        &mut self,
        rng: &mut Rng,
        machine: &Machine,
        runnable: &[usize],
        is_waiting: bool,
    ) -> usize {
        if is_waiting {
            self.priorities.clear();
        }
        self.priorities.resize(machine.threads.count(), None);
        let priority = |own: &&usize| *self.priorities[**own].get_or_insert_with(|| rng.u32(..));
        let best = runnable.iter().max_by_key(priority);
        let best = *best.expect("a thread can run");
        let next = |thread| machine.threads.next_access(thread);
        for &thread in runnable {
            if thread == best || next(thread).zip(next(best)).is_some_and(conflict) {
                self.priorities[thread] = None;
            }
        }
        best
    }
}

fn conflict((first, second): (&Access, &Access)) -> bool {
    first.word == second.word && (first.kind != Kind::Load || second.kind != Kind::Load)
}
