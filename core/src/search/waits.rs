//! Tells a thread that waits from one whose loop only looks the same for a while.
//!
//! A [`Probe`] settles that once for each local state. A search then runs a waiting thread up to
//! the turn from which it only repeats itself, and blocks it there: more turns would reach no new state.

use super::probes::{Finding, Loop, Probe, WRITING_POLLS};
use super::scheduler::SchedulerView;
use crate::choice::{Action, Choice};
use crate::digest::{DigestMap, DigestSet};
use crate::gaps::{Gap, Gaps};
use crate::machine::Machine;
use crate::settings::Settings;
use crate::site::Site;

/// When the same lines loop again in another state, at least this many steps are taken to show that.
const REPROBE_STEPS: usize = 1_024;
/// The steps of a probe where waits are abridged.
const ABRIDGED_STEPS: usize = 2_048;
/// A loop that never repeats itself, as one that counts its turns, is taken this far.
const ALONE_STEPS: usize = 300;
/// A back-off's rounds may grow, so it is probed after this many, long before its polls give it away.
const SUSPECT_ROUNDS: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Free,
    /// It repeats its last turn with this action, and nothing else may happen in between.
    RunAlone(Action),
    /// With the values of its last turn, it would get nowhere new.
    Waiting,
    /// It has found a lock taken, or is in a loop that has been seen to wait.
    /// `is_held` says whether the latest values would hold it up again.
    Parked {
        is_held: bool,
    },
}

#[derive(Clone, Copy)]
enum Verdict {
    /// It will leave the loop by itself.
    Leaves,
    Free,
    RunAlone,
    Waiting,
}

#[derive(Default)]
pub struct Waits {
    /// By a looping thread's local state.
    verdicts: DigestMap<Verdict>,
    /// How many of them say that it leaves.
    leaving: usize,
    /// The loops that have gone on for a whole probe, and the steps that another probe of each needs.
    endless: DigestMap<usize>,
    /// Their turns, with the values that they found, if waits are abridged.
    known_turns: Option<DigestSet>,
    /// The sites at which a loop that writes has waited. A thread is blocked there after a few polls.
    writing_sites: Vec<Site>,
    /// The last of them is new, so the search has to start again.
    pub(super) needs_restart: bool,
    probe: Option<Probe>,
    /// The thread whose probe has just used up most of its operation's steps.
    pub(super) overworked: Option<usize>,
    pub(super) gaps: Gaps,
}

impl Waits {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            known_turns: settings.abridges_waits.then(DigestSet::default),
            ..Self::default()
        }
    }

    /// `None` if a probe has to settle that. It has then begun, and takes over the run.
    #[inline]
    pub(super) fn status(&mut self, machine: &Machine, thread: usize) -> Option<Status> {
        if let Some(is_held) = machine.contention(thread) {
            return Some(Status::Parked { is_held });
        }
        let looping = machine.looping(thread);
        if let Some(known) = self.known_turns.as_ref().filter(|known| !known.is_empty())
            && let Some((turn, is_held)) = looping.coming_turn()
            && known.contains(&turn)
        {
            return Some(Status::Parked { is_held });
        }
        let verdict = || self.verdicts.get(&machine.local_state(thread));
        let kind = if machine.is_looping(thread) {
            match looping.repetition().map(|action| (action, verdict())) {
                Some((_, None)) => Loop::Turns,
                Some((action, Some(Verdict::RunAlone))) => return Some(Status::RunAlone(action)),
                Some((_, Some(Verdict::Waiting))) => return Some(Status::Waiting),
                Some((_, Some(Verdict::Leaves | Verdict::Free))) | None => {
                    return Some(Status::Free);
                }
            }
        } else {
            let Some((site, poll)) = looping.coming_poll() else {
                return Some(Status::Free);
            };
            if self.writing_sites.contains(&site) {
                let is_held = poll.is_current;
                return Some(Status::Parked { is_held });
            }
            let backs_off = poll.rounds >= SUSPECT_ROUNDS
                && verdict().is_none()
                && looping.prolongation(poll).is_some();
            if !backs_off && poll.times < WRITING_POLLS {
                return Some(Status::Free);
            }
            Loop::Polls(site, poll)
        };
        self.probe = Some(Probe::new(thread, kind));
        None
    }

    /// Whether it blocks loops that may only be long. A run in which it has done so still has to be judged.
    pub(super) fn guesses(&self) -> bool {
        !self.writing_sites.is_empty()
    }

    /// Takes over what `earlier` has found out about such loops.
    pub(super) fn inherit(&mut self, earlier: &Self) {
        self.writing_sites.clone_from(&earlier.writing_sites);
        self.gaps
            .extend(self.guesses().then_some(Gap::ChangingLoop));
    }

    /// Forgets which loops end, if there are more than `most`. Another probe would find that again.
    /// The other verdicts stay, as it would block a loop later each time.
    pub(super) fn keep_within(&mut self, most: usize) {
        if self.leaving > most {
            self.leaving = 0;
            (self.verdicts).retain(|_, verdict| !matches!(verdict, Verdict::Leaves));
        }
    }

    /// The probe's next step. Once there is none, the run has to be wound up and repeated.
    pub(super) fn continue_probe(&mut self, view: &SchedulerView<'_>) -> Option<Choice> {
        let patience = self.patience(view.machine, self.probe.as_ref()?);
        let finding = self.probe.as_mut()?.advance(view, patience);
        if let Finding::Step(choice) = finding {
            return Some(choice);
        }
        let probe = self.probe.take()?;
        match (finding, &probe.kind) {
            (Finding::Endless, Loop::Turns) => self.mark_endless(view.machine, &probe),
            (Finding::Endless, &Loop::Polls(site, _)) => {
                self.writing_sites.push(site);
                self.gaps.record(Gap::ChangingLoop);
                self.needs_restart = true;
            }
            _ => {
                self.leaving += probe.states.len();
                let states = probe.states.into_iter();
                (self.verdicts).extend(states.map(|state| (state, Verdict::Leaves)));
            }
        }
        None
    }

    /// The steps after which `probe` takes its loop for endless, whatever its stack shows.
    fn patience(&self, machine: &Machine, probe: &Probe) -> usize {
        let abridged = self.known_turns.as_ref().map(|_| ABRIDGED_STEPS);
        let earlier = (probe.states.len() >= REPROBE_STEPS)
            .then(|| self.endless.get(&machine.looping(probe.thread).lines()))
            .flatten();
        (abridged.into_iter().chain(earlier.copied()).min()).unwrap_or(usize::MAX)
    }

    fn mark_endless(&mut self, machine: &Machine, probe: &Probe) {
        let (looping, repeats) = (machine.looping(probe.thread), probe.repeats());
        let turn = looping.turn_length();
        // Under sequential consistency a blocked thread goes on when a value changes, which
        // covers its last turn. Under RC11 it may stay blocked, so that turn is run.
        let last_turn = if machine.memory.is_weak() { turn } else { 0 };
        let (alone, blocked) = match repeats {
            true => (0, probe.novel.saturating_sub(turn) + last_turn),
            false => (ALONE_STEPS, ALONE_STEPS + last_turn),
        };
        if let Some(known) = &mut self.known_turns {
            known.extend(looping.coming_turn().map(|(turn, _)| turn));
            self.gaps.record(Gap::AbridgedWaits);
        } else if !repeats {
            self.gaps.record(Gap::ChangingLoop);
        } else if probe.is_partial {
            self.gaps.record(Gap::DeepStack);
        }
        let steps = self.endless.entry(looping.lines()).or_default();
        *steps = (*steps).max(if repeats { 4 * probe.novel } else { 0 });
        let blocked = blocked.min(probe.states.len() - 1);
        for (step, &state) in probe.states[..=blocked].iter().enumerate() {
            let verdict = match step {
                _ if step == blocked => Verdict::Waiting,
                _ if step < alone => Verdict::RunAlone,
                _ => Verdict::Free,
            };
            self.verdicts.insert(state, verdict);
        }
        self.overworked = Some(probe.thread);
    }
}
