//! Tells a thread that waits from one whose loop only looks the same for a while.
//!
//! A thread that keeps reading the same values is put on *trial*: it runs alone, and is given
//! those values for as long as it asks. If it leaves the loop, it was not waiting. If not,
//! snapshots of its stack show from which turn on it only repeats itself. A search runs it up
//! to there, and blocks it then: more turns would reach no new state.

use super::backoff::{Backoffs, TrialState, WRITING_TURNS};
use super::job::{STEP_LIMIT, Search};
use super::simulator::View;
use crate::machine::{Action, Choice, Digest, DigestMap, DigestSet, Machine, Site};

/// A loop that goes on alone until its operation has this many steps, changing nothing, does not end.
const TRIAL_STEPS: u64 = STEP_LIMIT / 2;
/// One whose stack keeps changing may be counting toward an end, and gets nearly all that an operation may take.
const COUNTING_STEPS: u64 = STEP_LIMIT - 1;
/// When the same lines loop again in another state, at least this many steps are taken to show that.
const RETRIAL_STEPS: usize = 1_024;
/// The steps of a trial where waits are abridged.
const ABRIDGED_STEPS: usize = 2_048;
/// A loop that never repeats itself, as one that counts its turns, is taken this far.
const HURRIED_STEPS: usize = 300;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Free,
    /// It repeats its last turn with this action, and nothing else may happen in between.
    Hurried(Action),
    /// With the values of its last turn, it would get nowhere new.
    Waiting,
    /// It has found a lock taken, or made one turn of a loop that has been seen to wait.
    /// It says whether the latest values would hold it up again.
    Parked(bool),
}

#[derive(Clone, Copy)]
enum Verdict {
    /// It will leave the loop by itself.
    Acquitted,
    Free,
    Hurried,
    Waiting,
}

struct Trial {
    thread: usize,
    /// The thread's local state before each step.
    states: Vec<Digest>,
    snapshots: DigestSet,
    /// How many steps it took to see them all.
    novel: usize,
    /// The thread's writes outside its stack until then.
    writes: u64,
}

impl Trial {
    fn repeats(&self) -> bool {
        2 * self.novel < self.states.len()
    }
}

#[derive(Default)]
pub(super) struct Waits {
    /// By a looping thread's local state.
    verdicts: DigestMap<Verdict>,
    acquitted: usize,
    /// The loops that have gone on for a whole trial, and the steps that a retrial needs.
    endless: DigestMap<usize>,
    /// Their turns, with the values that they found, if waits are abridged.
    known: Option<DigestSet>,
    /// Each write is seen, so a loop whose stack repeats without one is endless.
    sees_writes: bool,
    /// The sites at which a loop that writes has waited. A thread is blocked there after a few turns.
    writing: Vec<Site>,
    /// The last is new, so the search has to start again.
    is_outdated: bool,
    trial: Option<Trial>,
    backoffs: Backoffs,
    /// A loop has been blocked that was not seen to repeat itself.
    pub(super) cut_short: bool,
}

impl Waits {
    pub(super) fn new(search: &Search) -> Self {
        Self {
            known: search.abridges_waits.then(DigestSet::default),
            sees_writes: search.is_compiled(),
            ..Self::default()
        }
    }

    /// `None` if a trial has to settle that. It has then begun, and takes over the run.
    #[inline]
    pub(super) fn status(&mut self, machine: &Machine, thread: usize) -> Option<Status> {
        if let Some(is_taken) = machine.contention(thread) {
            return Some(Status::Parked(is_taken));
        }
        if let Some(known) = self.known.as_ref().filter(|known| !known.is_empty())
            && let Some((turn, is_current)) = machine.coming_turn(thread)
            && known.contains(&turn)
        {
            return Some(Status::Parked(is_current));
        }
        if !machine.is_looping(thread) {
            if let Some((site, times, is_current)) = machine.refrain(thread) {
                if times >= WRITING_TURNS && !self.writing.contains(&site) {
                    self.writing.push(site);
                    (self.is_outdated, self.cut_short) = (true, true);
                }
                if self.writing.contains(&site) {
                    return Some(Status::Parked(is_current));
                }
            }
            if let Some((site, is_current)) = machine.coming_poll(thread) {
                if self.writing.contains(&site) {
                    return Some(Status::Parked(is_current));
                }
                if self.backoffs.accuse(machine, thread, site) {
                    return None;
                }
            }
            return Some(Status::Free);
        }
        let Some(action) = machine.repetition(thread) else {
            return Some(Status::Free);
        };
        let verdict = self.verdicts.get(&machine.local_state(thread));
        if verdict.is_none() {
            self.trial = Some(Trial {
                thread,
                states: Vec::new(),
                snapshots: DigestSet::default(),
                novel: 0,
                writes: 0,
            });
        }
        Some(match verdict? {
            Verdict::Acquitted | Verdict::Free => Status::Free,
            Verdict::Hurried => Status::Hurried(action),
            Verdict::Waiting => Status::Waiting,
        })
    }

    /// Whether it has found a new loop that writes while it waits, since this was last asked.
    pub(super) fn take_outdated(&mut self) -> bool {
        std::mem::take(&mut self.is_outdated)
    }

    /// Whether it blocks loops that may only be long. A run in which it has done so still has to be judged.
    pub(super) fn guesses(&self) -> bool {
        !self.writing.is_empty()
    }

    /// Takes over what `earlier` has found out about such loops.
    pub(super) fn inherit(&mut self, earlier: &Self) {
        self.writing.clone_from(&earlier.writing);
        self.cut_short = self.guesses();
    }

    /// Forgets the acquittals if there are more than `most`. Another trial would repeat them.
    /// The other verdicts stay, as it would block a loop later each time.
    pub(super) fn keep_within(&mut self, most: usize) {
        if self.acquitted > most {
            self.acquitted = 0;
            (self.verdicts).retain(|_, verdict| !matches!(verdict, Verdict::Acquitted));
        }
    }

    /// The trial's next step. Once there is none, the run has to be wound up and repeated.
    pub(super) fn continue_trial(&mut self, view: &mut View<'_>) -> Option<Choice> {
        match self.backoffs.continue_trial(view) {
            Some(TrialState::Step(choice)) => return Some(choice),
            Some(TrialState::WaitsAt(site)) => {
                self.writing.push(site);
                (self.is_outdated, self.cut_short) = (true, true);
            }
            Some(TrialState::GivesUp) | None => {}
        }
        let trial = self.trial.as_mut()?;
        let (machine, thread) = (&*view.machine, trial.thread);
        let repetition = view
            .runnable
            .contains(&thread)
            .then(|| machine.repetition(thread));
        let Some(action) = repetition.flatten() else {
            let states = self.trial.take()?.states;
            self.acquitted += states.len();
            self.verdicts
                .extend(states.into_iter().map(|state| (state, Verdict::Acquitted)));
            return None;
        };
        let retried = |steps: &usize| trial.states.len() >= *steps;
        let snapshot = view.snapshot(thread);
        let cycles = self.sees_writes
            && snapshot.is_whole
            && trial.writes == machine.plain_writes(thread)
            && trial.states.len() > 2 * (trial.novel + machine.turn_length(thread));
        // A wait that recurses must not be driven into an overflow.
        let is_over = cycles
            || snapshot.is_deep
            || machine.steps_taken(thread)
                >= if trial.repeats() {
                    TRIAL_STEPS
                } else {
                    COUNTING_STEPS
                }
            || self.known.is_some() && trial.states.len() >= ABRIDGED_STEPS
            || trial.states.len() >= RETRIAL_STEPS
                && self
                    .endless
                    .get(&machine.loop_of(thread))
                    .is_some_and(retried);
        trial.states.push(machine.local_state(thread));
        if is_over {
            let trial = self.trial.take()?;
            self.convict(machine, &trial);
            view.machine.forgive_steps(thread);
            return None;
        }
        if trial.snapshots.insert(snapshot.digest) {
            (trial.novel, trial.writes) = (trial.states.len(), machine.plain_writes(thread));
        }
        Some(Choice { thread, action })
    }

    fn convict(&mut self, machine: &Machine, trial: &Trial) {
        let turn = machine.turn_length(trial.thread);
        let repeats = trial.repeats();
        // Under sequential consistency a blocked thread goes on when a value changes, which
        // covers its last turn. Under RC11 it may stay blocked, so that turn is run.
        let last_turn = if machine.memory.is_weak() { turn } else { 0 };
        let (hurried, blocked) = match repeats {
            true => (0, trial.novel.saturating_sub(turn) + last_turn),
            false => (HURRIED_STEPS, HURRIED_STEPS + last_turn),
        };
        self.cut_short |= !repeats || self.known.is_some();
        if let Some(known) = &mut self.known {
            known.extend(machine.coming_turn(trial.thread).map(|(turn, _)| turn));
        }
        let steps = self
            .endless
            .entry(machine.loop_of(trial.thread))
            .or_default();
        *steps = (*steps).max(if repeats { 4 * trial.novel } else { 0 });
        let blocked = blocked.min(trial.states.len() - 1);
        for (step, &state) in trial.states[..=blocked].iter().enumerate() {
            let verdict = match step {
                _ if step == blocked => Verdict::Waiting,
                _ if step < hurried => Verdict::Hurried,
                _ => Verdict::Free,
            };
            self.verdicts.insert(state, verdict);
        }
    }
}
