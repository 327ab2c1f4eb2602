//! Tells whether a back-off that writes and yields ever gives up.
//!
//! Its rounds may grow, and poll from several lines, so no turn repeats. The thread runs alone, and is
//! given the same value for as long as it asks.

use super::simulator::View;
use crate::machine::{Choice, Digest, DigestSet, Machine, Site};

/// A loop that writes is taken for a wait once it has found the same value so often.
pub(super) const WRITING_TURNS: u32 = 500;
/// A thread is put on trial after this many rounds.
const SUSPECT_ROUNDS: u32 = 2;

struct Trial {
    thread: usize,
    /// Where it began, and after how many rounds.
    site: Site,
    rounds: u32,
    /// The thread's local state before each step.
    states: Vec<Digest>,
}

/// How a trial goes on.
pub(super) enum TrialState {
    Step(Choice),
    GivesUp,
    WaitsAt(Site),
}

#[derive(Default)]
pub(super) struct Backoffs {
    /// The local states from which a thread has left its back-off by itself.
    finite: DigestSet,
    trial: Option<Trial>,
}

impl Backoffs {
    /// Begins a trial of `thread`, which is about to poll at `site`, and says whether it needs one.
    pub(super) fn accuse(&mut self, machine: &Machine, thread: usize, site: Site) -> bool {
        let vigil = machine.vigil(thread);
        let is_suspect = vigil.rounds >= SUSPECT_ROUNDS
            && vigil.times < WRITING_TURNS
            && !self.finite.contains(&machine.local_state(thread))
            && machine.prolongation(thread).is_some();
        self.trial = is_suspect.then(|| Trial {
            thread,
            site,
            rounds: vigil.rounds,
            states: Vec::new(),
        });
        is_suspect
    }

    /// `None` if there is no trial.
    pub(super) fn continue_trial(&mut self, view: &View<'_>) -> Option<TrialState> {
        let mut trial = self.trial.take()?;
        let (machine, thread) = (&*view.machine, trial.thread);
        let vigil = machine.vigil(thread);
        if view.runnable.contains(&thread) && vigil.rounds >= trial.rounds {
            if vigil.times >= WRITING_TURNS && vigil.rounds > trial.rounds {
                return Some(TrialState::WaitsAt(trial.site));
            }
            if let Some(action) = machine.prolongation(thread)
                && vigil.times < WRITING_TURNS
            {
                trial.states.push(machine.local_state(thread));
                self.trial = Some(trial);
                return Some(TrialState::Step(Choice { thread, action }));
            }
        }
        self.finite.extend(trial.states);
        Some(TrialState::GivesUp)
    }
}
