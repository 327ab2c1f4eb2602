//! Keeps a fingerprint of the state up to date: two states with equal fingerprints have equal futures.
//!
//! It covers what each thread has read, each atomic's value, and a *version* of each piece of plain
//! memory. A version stands for the contents, and is made from the state of the thread that wrote them.

use super::thread_hash::{Checkpoint, ThreadHash};
use super::versions::{Link, OtherWork, VersionBits};
use crate::access::{Kind, Mode, Value, WordId};
use crate::actor::{Actor, Name};
use crate::digest::{Digest, DigestMap};
use crate::event::{AtomicStep, Event};
use crate::heap::{Collector, Participant};
use crate::races::{GranuleId, Part};
use crate::settings::{Job, Merging, Method};
use crate::state::State;

/// The versions of numbered pieces of memory.
#[derive(Default)]
struct Versions {
    each: Vec<Digest>,
    /// Stands for all of them.
    all: Digest,
}

impl Versions {
    fn clear(&mut self) {
        self.each.clear();
        self.all = Digest::default();
    }

    #[inline]
    fn get(&self, number: u32) -> Digest {
        self.each.get(number as usize).copied().unwrap_or_default()
    }

    #[inline]
    fn set(&mut self, number: u32, version: Digest) {
        if self.each.len() <= number as usize {
            self.each.resize(number as usize + 1, Digest::default());
        }
        self.all ^= version ^ std::mem::replace(&mut self.each[number as usize], version);
    }
}

/// A guard, and the objects that have been retired since it was taken.
struct Protection {
    actor: Actor,
    participant: Participant,
    retired: Digest,
}

/// A granule that an operation in progress has written plainly.
struct Written {
    actor: Actor,
    granule: GranuleId,
    start: usize,
    is_local: bool,
}

#[derive(Default)]
pub(crate) struct Hashes {
    merging: Merging,
    threads: Vec<ThreadHash>,
    /// How the atomics' latest values differ from their initial ones.
    values: Digest,
    /// Reads-from and modification order, if states with different graphs are to be told apart.
    graph: Option<Digest>,
    cells: Versions,
    granules: Versions,
    protections: Vec<Protection>,
    version_bits: Vec<VersionBits>,
    written: Vec<Written>,
    /// The plain access in progress is to its thread's own stack.
    is_local: bool,
    /// For a version, one that goes by its bytes. It is kept from run to run, as their padding may differ.
    by_bytes: DigestMap<Digest>,
    /// A word that was declared to have a version is not used as one. Versions and summaries
    /// are off from now on, and the states so far may have been merged wrongly.
    pub(crate) needs_restart: bool,
}

impl Hashes {
    pub(super) fn new(job: &Job) -> Self {
        Self {
            merging: job.merging(),
            graph: (job.method == Method::Weak && !job.is_stateless()).then(Digest::default),
            ..Self::default()
        }
    }

    pub(super) fn reset(&mut self, actors: usize) {
        self.threads.clear();
        self.threads.extend((0..actors).map(ThreadHash::new));
        self.values = Digest::default();
        self.graph = self.graph.map(|_| Digest::default());
        self.cells.clear();
        self.granules.clear();
        self.protections.clear();
        self.version_bits.clear();
        self.written.clear();
    }

    pub(crate) fn fingerprint(&self, state: &State) -> Digest {
        let thread_hash = |own: &ThreadHash| {
            let doomed = own.link.as_ref().and_then(|link| link.doomed_hash(state));
            doomed.unwrap_or(own.reads_hash)
        };
        let threads = self.threads[1..].iter().map(thread_hash);
        let guards = (self.protections.iter()).filter(|own| own.actor != Actor::MAIN);
        let atomics = self.values ^ self.graph.unwrap_or_default();
        let shared = guards.fold(atomics, |all, own| all ^ own.retired);
        // The parts are hashed in sequence, so that a thread's hash cannot cancel what it has written.
        Digest::of((shared ^ self.cells.all ^ self.granules.all).bits())
            .then(state.elapsed.as_nanos())
            .then(threads.fold(0, |all, own| all ^ own.bits()))
    }

    #[inline]
    pub(crate) fn local_state(&self, thread: usize) -> Digest {
        self.threads[thread + 1].reads_hash
    }

    /// Whether `thread` has taken a step since it was doomed. It must then go on to its CAS with no
    /// other thread in between, since the fingerprint does not show how far it has got.
    #[inline]
    pub(crate) fn is_running_out(&self, thread: usize) -> bool {
        (self.threads[thread + 1].link).is_some_and(Link::is_running_out)
    }

    /// The versioned word whose CAS `actor` is on the way to.
    #[inline]
    pub(super) fn attempted_word(&self, actor: Actor) -> Option<WordId> {
        let link = self.threads[actor.index()].link.as_ref()?;
        link.is_attempting().then_some(link.word)
    }

    #[inline(always)]
    pub(super) fn observe(&mut self, state: &State, event: Event<'_>) {
        let (actor, merging) = (state.current, self.merging);
        let own = &mut self.threads[actor.index()];
        match event {
            Event::Atomic(step) => self.atomic_step(state, step),
            Event::Overwriting(word, new) => self.change_value(state, word, new),
            Event::PointerNamed(name) => own.read(name.bits().into()),
            Event::CellOpened(cell, mode, _) | Event::CellClosed(cell, mode) => {
                let name = u128::from(state.cells.name(cell).bits());
                if merging == Merging::Summaries {
                    own.leave_open(name | (mode as u128) << 64);
                }
                if matches!(event, Event::CellOpened(..)) {
                    own.read(self.cells.get(cell.0).bits());
                    own.plain_steps += 1;
                } else if mode == Mode::Write {
                    // With its name, or the versions of two cells that are written at once would cancel out.
                    self.cells.set(cell.0, own.reads_hash.then(1 << 127 | name));
                }
            }
            Event::Plain { access, checked } if checked && merging == Merging::Operations => {
                self.is_local = access.is_local;
                if !access.is_local {
                    let extent = (access.address as u128) << 64 | (access.size as u128) << 1;
                    own.leave_open(extent | access.mode as u128);
                }
            }
            Event::PlainPart(granule, part, mode) => self.plain_part(state, granule, part, mode),
            Event::Allocated { object, replaces } => {
                if let Some(old) = replaces {
                    let name = u128::from(state.heap[old].name.bits());
                    own.read(name | 1 << 64);
                    own.effect(name | 1 << 126);
                }
                let layout = state.heap[object].allocation.layout;
                own.effect((layout.size() as u128) << 64 | layout.align() as u128);
            }
            Event::Used { object, plain } if merging == Merging::Summaries => {
                if plain {
                    own.leave_open(state.heap[object].name.bits().into());
                    own.leave_open(state.guards.collectors(actor).bits().into());
                }
                // Whether a doomed thread has yet to use an object would matter.
                self.expect(self.attempted_word(actor).is_none());
            }
            Event::Dereferenced => own.plain_steps += 1,
            Event::Releasing(object, retirement, _) => {
                let name = state.heap[object].name;
                own.effect(u128::from(name.bits()) | 1 << 127);
                if let Some(collector) = retirement {
                    self.protect(name, collector);
                }
            }
            Event::Pinned(participant, _) => {
                own.read(0);
                self.protections.push(Protection {
                    actor,
                    participant,
                    retired: Digest::default(),
                });
            }
            Event::Unpinned {
                participant,
                was_last: true,
            } => (self.protections)
                .retain(|own| (own.actor, own.participant) != (actor, participant)),
            Event::Called(returned) => {
                own.read(returned.bits());
                own.effect(returned.bits());
            }
            Event::Spawned(thread, _) => {
                own.read(thread as u128);
                self.threads.push(ThreadHash::new(thread + 1));
            }
            Event::Resumed { was_woken } => own.read(was_woken.into()),
            // These are steps, which must leave their mark on the state.
            Event::AddressChosen | Event::Ended | Event::Finished | Event::Joined(..) => {
                own.read(0)
            }
            Event::Learnt(value) => own.read(value),
            _ => {}
        }
    }

    #[inline]
    fn version_bits(&self, word: WordId) -> VersionBits {
        (self.version_bits.get(word.0 as usize).copied()).unwrap_or_default()
    }

    #[inline]
    fn atomic_step(&mut self, state: &State, step: &AtomicStep<'_>) {
        let (word, kind) = (step.access.word, step.access.kind);
        if let Some(graph) = &mut self.graph {
            *graph ^= state
                .memory
                .graph_change(state.current, step.access, step.action);
        }
        if let (Some(new), 0) = (step.written, step.action.age()) {
            self.change_value(state, word, new);
        }
        let version = self.version_bits(word);
        let own = &mut self.threads[state.current.index()];
        let is_linked = own.link.as_ref().is_some_and(|link| link.word == word);
        own.read(match kind {
            _ if is_linked => step.written.is_some().into(),
            Kind::Store => 0,
            _ => version.strip(step.found),
        });
        let keeps_version = is_linked || !version.exist() || kind == Kind::Load;
        let keeps_link = own.link.as_mut().is_none_or(|link| match is_linked {
            true => {
                let work = OtherWork {
                    effects_hash: own.effects_hash,
                    plain_steps: own.plain_steps,
                };
                link.follow(step, version, own.reads_hash, work)
            }
            false => link.pass(state, kind),
        });
        if step.fails_spuriously() {
            own.read(u128::MAX);
            own.effect(u128::MAX);
        }
        own.open_hash = Digest::default();
        self.expect(keeps_version && keeps_link);
    }

    #[inline]
    fn change_value(&mut self, state: &State, id: WordId, new: Value) {
        let (word, version) = (state.memory.word(id), self.version_bits(id));
        let (old, new) = (version.strip(word.latest), version.strip(new));
        if old != new {
            self.values ^= word.value_hash(old) ^ word.value_hash(new);
        }
    }

    #[inline]
    fn plain_part(&mut self, state: &State, granule: GranuleId, part: Part, mode: Mode) {
        let mut contents = self.granules.get(granule.0);
        for placed in state.shadow[granule].words_in(part) {
            let latest = state.latest(placed.word);
            if latest != placed.initial.into() {
                contents = contents.then(latest);
            }
        }
        let own = &mut self.threads[state.current.index()];
        if mode == Mode::Read {
            if contents != Digest::default() {
                own.read(contents.bits());
            }
            return;
        }
        // What is left of the granule keeps its old contents.
        let kept = if part.is_whole() { 0 } else { contents.bits() };
        // No thread can read this value, so no thread's hash can equal the version.
        let place = Digest::of(kept ^ part.start as u128);
        self.granules
            .set(granule.0, own.reads_hash.then(place.bits()));
        if self.merging == Merging::Operations {
            self.written.push(Written {
                actor: state.current,
                granule,
                start: part.start,
                is_local: self.is_local,
            });
        }
    }

    /// Notes which guards protect an object that is being retired.
    fn protect(&mut self, object: Name, collector: Collector) {
        let object = Digest::of(u128::from(object.bits()) | 2 << 64);
        for own in &mut self.protections {
            if own.participant.collector == collector {
                let participant = own.participant.name.map_or(0, |name| name.bits() + 1);
                own.retired ^=
                    object.then((own.actor.index() as u128) << 64 | u128::from(participant));
            }
        }
    }

    /// Has the search start again with no versions and no summaries, unless all is as declared.
    #[inline]
    fn expect(&mut self, is_as_declared: bool) {
        if !is_as_declared {
            (self.merging, self.needs_restart) = (Merging::Never, true);
        }
    }

    /// Takes the bits of `mask` for the version of a word that nothing has accessed yet.
    pub(crate) fn declare_version(&mut self, word: WordId, mask: u64) {
        match VersionBits::new(mask) {
            _ if self.merging != Merging::Summaries => {}
            Some(version) => {
                let words = self.version_bits.len().max(word.0 as usize + 1);
                self.version_bits.resize(words, VersionBits::default());
                self.version_bits[word.0 as usize] = version;
            }
            None => self.expect(false),
        }
    }

    /// Starts or ends `actor`'s way from a load of a versioned word to its last CAS.
    #[inline]
    pub(crate) fn link(&mut self, actor: Actor, word: Option<WordId>) {
        let link = word.filter(|&word| self.version_bits(word).exist());
        let ended = std::mem::replace(&mut self.threads[actor.index()].link, link.map(Link::new));
        self.expect(ended.is_none_or(Link::may_end));
    }

    /// `None` if the current actor's steps to come will not be summarised.
    #[inline]
    pub(crate) fn begin_summary(&mut self, state: &State) -> Option<Checkpoint> {
        let actor = state.current;
        (self.merging == Merging::Summaries && actor != Actor::MAIN)
            .then(|| self.threads[actor.index()].begin_summary(state.threads[actor].named))
    }

    #[inline]
    pub(crate) fn end_summary(&mut self, state: &State, start: Checkpoint, result: Digest) {
        let thread = &state.threads[state.current];
        let result = result.then(thread.skips_next_switch.into());
        self.threads[state.current.index()].end_summary(start, thread.named, result);
    }

    /// `actor`'s operation is over. Its state is now only its effects and the `rest`, and what it
    /// has written goes by the bytes that `read` finds, not by how it came to them.
    pub(crate) fn forget_operation(
        &mut self,
        actor: Actor,
        rest: Digest,
        read: &dyn Fn(usize) -> u64,
    ) {
        self.threads[actor.index()].forget_operation(rest);
        for written in self.written.extract_if(.., |own| own.actor == actor) {
            let old = self.granules.get(written.granule.0);
            let bytes =
                || Digest::of((written.start as u128) << 64 | u128::from(read(written.start)));
            let version = match written.is_local {
                true => Digest::default(),
                false => *self.by_bytes.entry(old).or_insert_with(bytes),
            };
            self.granules.set(written.granule.0, version);
        }
    }
}
