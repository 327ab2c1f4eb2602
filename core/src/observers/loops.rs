//! Recognises a thread that keeps finding the same values, and so may be waiting.
//!
//! Each step is compared with the thread's recent ones. If it finds what an earlier look at its word
//! found, it is one more *poll* of that word, whatever the thread wrote in between. If in addition
//! the same steps keep coming in the same order, and none changes anything, they are *turns* of a loop.

use super::footprint::{Footprint, Resource};
use crate::access::{Kind, Mode, WordId};
use crate::choice::Action;
use crate::digest::Digest;
use crate::event::{AtomicStep, Event};
use crate::site::Site;
use crate::state::State;

/// The most steps that one turn of a recognised loop may have.
const LONGEST_TURN: usize = 32;
/// After this many equal turns or polls, a thread is suspected of waiting.
const SUSPECT_TURNS: usize = 3;

/// Where a step was, and what it found.
#[derive(Clone, Copy, PartialEq)]
struct Observation {
    word: WordId,
    site: Site,
    value: u128,
}

impl Observation {
    #[inline]
    fn of(step: &AtomicStep<'_>) -> Self {
        Self {
            word: step.access.word,
            site: step.access.site,
            value: step.found.bits,
        }
    }
}

/// How often a thread has done the things that a back-off does between its polls.
#[derive(Clone, Copy, Default)]
struct Backoff {
    changes: u32,
    yields: u32,
}

#[derive(Clone, Copy)]
struct Step {
    observation: Observation,
    /// How many polls in a row have found this value. It is 0 if the step is no poll.
    polls: u32,
    /// How many steps the thread had taken when it began to poll the word, for whatever value.
    since: u64,
    /// How often the thread has come back to the word after both a change and a yield.
    rounds: u32,
    /// The thread's counts when the last round began.
    round_start: Backoff,
    /// If the step follows a yield: how many changes the other threads had made by then.
    foreign_changes: Option<u32>,
}

/// One thread's recent steps.
#[derive(Default)]
struct LoopDetector {
    recent: Vec<Step>,
    steps: u64,
    /// How many of the last of them changed nothing.
    quiet: usize,
    /// The length of the turn that they end in, or 0.
    period: usize,
    /// How many steps in a row have equalled the step one period earlier.
    echoes: usize,
    backoff: Backoff,
    has_just_yielded: bool,
    /// How often it has written plainly outside its stack.
    plain_writes: u64,
}

impl LoopDetector {
    fn forget_turns(&mut self) {
        (self.quiet, self.period, self.echoes) = (0, 0, 0);
    }

    fn forget_steps(&mut self) {
        self.forget_turns();
        self.recent.clear();
        self.has_just_yielded = false;
    }

    /// The last `count` steps, or as many as can belong to one turn.
    #[inline]
    fn last(&self, count: usize) -> &[Step] {
        &self.recent[self.recent.len().saturating_sub(count.min(LONGEST_TURN))..]
    }

    #[inline]
    fn last_poll(&self, word: WordId) -> Option<&Step> {
        let is_it = |step: &&Step| step.observation.word == word && step.polls > 0;
        self.last(LONGEST_TURN).iter().rfind(is_it)
    }

    /// `all_changes` counts the changes that all threads have made before this step.
    #[inline]
    fn see(&mut self, step: &AtomicStep<'_>, all_changes: u32) {
        let (observation, changes) = (Observation::of(step), step.changes());
        let follows_yield = std::mem::take(&mut self.has_just_yielded);
        // A thread that polls through a lock changes the lock's word, and gives itself away by yielding.
        let is_poll = !changes || follows_yield;
        let last_poll = self.last_poll(observation.word).filter(|_| is_poll);
        let mut new = Step {
            observation,
            polls: is_poll.into(),
            since: last_poll.map_or(self.steps, |old| old.since),
            rounds: 0,
            round_start: self.backoff,
            foreign_changes: follows_yield.then(|| all_changes.wrapping_sub(self.backoff.changes)),
        };
        if let Some(old) = last_poll
            && old.observation.value == observation.value
        {
            let is_new_round = old.round_start.changes != self.backoff.changes
                && old.round_start.yields != self.backoff.yields;
            new.polls = old.polls.saturating_add(1);
            new.rounds = old.rounds.saturating_add(is_new_round.into());
            if !is_new_round {
                new.round_start = old.round_start;
            }
        }
        match changes || step.fails_spuriously() {
            true => self.forget_turns(),
            false => self.extend_turn(observation),
        }
        self.backoff.changes = self.backoff.changes.wrapping_add(changes.into());
        if self.recent.len() == 4 * LONGEST_TURN {
            self.recent.drain(..3 * LONGEST_TURN);
        }
        self.recent.push(new);
        self.steps += 1;
    }

    #[inline]
    fn extend_turn(&mut self, observation: Observation) {
        let is_same = |old: &Step| old.observation == observation;
        if self.turn().first().is_some_and(is_same) {
            self.echoes += 1;
        } else {
            let back = self.last(self.quiet).iter().rev().position(is_same);
            (self.period, self.echoes) = back.map_or((0, 0), |back| (back + 1, 1));
        }
        self.quiet += 1;
    }

    #[inline]
    fn turn(&self) -> &[Step] {
        self.last(self.period)
    }

    #[inline]
    fn has_turned(&self, turns: usize) -> bool {
        self.period > 0 && self.echoes >= (turns - 1) * self.period
    }
}

/// A detector for each actor.
#[derive(Default)]
pub(crate) struct Loops {
    detectors: Vec<LoopDetector>,
    /// How often any atomic's value has changed.
    changes: u32,
}

impl Loops {
    pub(super) fn reset(&mut self, actors: usize) {
        self.detectors.resize_with(actors, LoopDetector::default);
        self.detectors
            .iter_mut()
            .for_each(LoopDetector::forget_steps);
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, state: &State, event: Event<'_>) {
        let actor = state.current.index();
        match event {
            Event::Atomic(step) => {
                self.detectors[actor].see(step, self.changes);
                self.changes = self.changes.wrapping_add(step.changes().into());
            }
            Event::Plain { access, checked } if checked && !access.is_local => {
                self.detectors[actor].plain_writes += u64::from(access.mode == Mode::Write);
            }
            Event::Yielded => {
                let own = &mut self.detectors[actor];
                own.has_just_yielded = true;
                own.backoff.yields = own.backoff.yields.wrapping_add(1);
            }
            Event::Called(_) | Event::Returned => self.detectors[actor].forget_steps(),
            // A loop that starts threads is no wait.
            Event::Spawned(..) => {
                self.detectors[actor].forget_steps();
                self.detectors.push(LoopDetector::default());
            }
            _ => {}
        }
    }

    /// Whether the current actor's `step` only continues a loop that has been seen often enough.
    pub(super) fn is_repetition(&self, state: &State, step: &AtomicStep<'_>) -> bool {
        let own = &self.detectors[state.current.index()];
        own.has_turned(SUSPECT_TURNS + 1)
            && !step.changes()
            && own.turn()[0].observation == Observation::of(step)
    }

    /// Whether the current actor is one turn from being suspected of waiting, or further.
    #[inline]
    pub(crate) fn is_spinning(&self, state: &State) -> bool {
        self.detectors[state.current.index()].has_turned(SUSPECT_TURNS - 1)
    }

    /// Whether `thread` has made this many equal turns of a loop that changes nothing.
    #[inline]
    pub(crate) fn has_turned(&self, thread: usize, turns: usize) -> bool {
        (self.detectors.get(thread + 1)).is_some_and(|own| own.has_turned(turns))
    }

    /// Whether `thread` has gone round such a loop often enough to be suspected of waiting.
    #[inline]
    pub(crate) fn is_looping(&self, thread: usize) -> bool {
        self.has_turned(thread, SUSPECT_TURNS)
    }

    #[inline]
    pub(crate) fn of<'a>(&'a self, state: &'a State, thread: usize) -> Looping<'a> {
        Looping {
            state,
            thread,
            detector: &self.detectors[thread + 1],
            all_changes: self.changes,
        }
    }
}

/// A word in which a thread keeps finding the same value.
#[derive(Clone, Copy)]
pub(crate) struct Poll {
    pub(crate) word: WordId,
    /// Where the last of those polls was, and what it found.
    site: Site,
    value: u128,
    pub(crate) times: u32,
    /// How often the thread has both changed something and yielded in between.
    pub(crate) rounds: u32,
    /// Whether the next poll would go as the last one did.
    pub(crate) is_current: bool,
}

/// What a scheduler can ask about a thread that may be waiting.
#[derive(Clone, Copy)]
pub struct Looping<'a> {
    state: &'a State,
    thread: usize,
    detector: &'a LoopDetector,
    all_changes: u32,
}

impl Looping<'_> {
    fn are_current(self, steps: &[Step]) -> bool {
        let is_current = |old: Observation| self.state.latest(old.word) == old.value;
        steps.iter().all(|step| is_current(step.observation))
    }

    /// Whether each word that it has read since its last change still has the value that it last found.
    /// A loop may wait for any of several words.
    fn are_quiet_reads_current(self) -> bool {
        let quiet = self.detector.last(self.detector.quiet);
        quiet.iter().enumerate().all(|(place, step)| {
            let Observation { word, value, .. } = step.observation;
            self.state.latest(word) == value
                || (quiet[place + 1..].iter()).any(|later| later.observation.word == word)
        })
    }

    /// Whether it is looping, and the latest values would make the next turn the same.
    pub fn is_waiting(self) -> bool {
        self.detector.has_turned(SUSPECT_TURNS) && self.are_current(self.detector.turn())
    }

    /// If it is looping, an action with which its next step repeats the last turn's.
    pub(crate) fn repetition(self) -> Option<Action> {
        if !self.state.memory.is_weak() {
            return self.is_waiting().then_some(Action::Run);
        }
        let old = self.detector.turn().first()?.observation;
        let next = self.state.threads.next_access(self.thread)?;
        (self.detector.has_turned(SUSPECT_TURNS) && next.word == old.word)
            .then(|| self.action_that_finds(old.value))?
    }

    /// An action, other than a spurious failure, with which its next access finds `value`.
    fn action_that_finds(self, value: u128) -> Option<Action> {
        let (memory, mut actions) = (&self.state.memory, Vec::new());
        let next = self.state.threads.next_access(self.thread)?;
        memory.actions(self.thread, next, false, &mut actions);
        (actions.into_iter()).find(|action| memory.value(next.word, action.age()).bits == value)
    }

    /// Identifies the steps that it is about to make again, if it has changed nothing since it
    /// last made its next one. Also says whether the latest values are those that they found.
    pub(crate) fn coming_turn(self) -> Option<(Digest, bool)> {
        let next = self.state.threads.next_access(self.thread)?;
        let quiet = self.detector.last(self.detector.quiet);
        let is_next = |old: Observation| old.word == next.word && old.site == next.site;
        let turn = &quiet[quiet.iter().rposition(|step| is_next(step.observation))?..];
        let identity = Digest::of_multiset(turn.iter().map(|step| {
            let Observation { word, site, value } = step.observation;
            let word = self.state.memory.word(word).name.bits();
            Digest::of((site.key() as u128) << 64 | u128::from(word)).then(value)
        }));
        Some((identity, self.are_current(turn)))
    }

    /// All that a turn of its loop reads.
    pub(crate) fn turn_footprint(self) -> Footprint {
        let mut footprint = Footprint::default();
        for step in self.detector.turn() {
            let name = self.state.memory.word(step.observation.word).name;
            footprint |= Footprint::reading(Resource::Memory(name));
        }
        footprint
    }

    /// The steps in one turn of its loop.
    pub(crate) fn turn_length(self) -> usize {
        self.detector.period
    }

    /// Identifies the loop that it is in, by its lines.
    pub(crate) fn lines(self) -> Digest {
        let sites = self.detector.turn().iter().map(|old| old.observation.site);
        Digest::of_multiset(sites.map(|site| Digest::of(site.key() as u128)))
    }

    pub(crate) fn plain_writes(self) -> u64 {
        self.detector.plain_writes
    }

    /// Its recent polls of `word`, if they are enough for a suspicion.
    #[inline]
    pub(crate) fn poll_of(self, word: WordId) -> Option<Poll> {
        let last = self.detector.last_poll(word)?;
        let Observation { site, value, .. } = last.observation;
        let foreign_changes = self.all_changes.wrapping_sub(self.detector.backoff.changes);
        (last.polls as usize >= SUSPECT_TURNS).then(|| Poll {
            word,
            site,
            value,
            times: last.polls,
            rounds: last.rounds,
            // A lock's word says nothing of what it guards, so then any change is news.
            is_current: match last.foreign_changes {
                Some(then) => then == foreign_changes,
                None => self.state.latest(word) == value && self.are_quiet_reads_current(),
            },
        })
    }

    /// If its next step is one more of many polls: the step's site, and those polls.
    #[inline]
    pub(crate) fn coming_poll(self) -> Option<(Site, Poll)> {
        let next = self.state.threads.next_access(self.thread)?;
        let poll = self.poll_of(next.word)?;
        // One poll stands for the whole turn. It is the one that follows a yield, since the others may
        // hold a lock, or else the one that began first, since the code after the loop may share the others.
        let repeated = (self.detector.last(LONGEST_TURN).iter()).filter(|step| step.polls > 1);
        let leader = repeated.min_by_key(|step| (step.foreign_changes.is_none(), step.since))?;
        let is_poll = match next.kind {
            _ if leader.observation.word != next.word => false,
            _ if next.site == poll.site => true,
            Kind::Load => true,
            Kind::CompareExchange => next.expected != poll.value,
            Kind::Store | Kind::Update => false,
        };
        is_poll.then_some((next.site, poll))
    }

    /// An action with which its next step does not end `poll` by finding another value.
    pub(crate) fn prolongation(self, poll: Poll) -> Option<Action> {
        match self.state.threads.next_access(self.thread) {
            Some(next) if next.word == poll.word && !poll.is_current => {
                self.action_that_finds(poll.value)
            }
            _ => Some(Action::Run),
        }
    }
}
