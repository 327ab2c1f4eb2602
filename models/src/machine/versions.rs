//! Leaves a word's version out of the state, where it only makes a CAS act as a store-conditional.
//!
//! If each write adds one to the version, a CAS succeeds exactly if the word has not been written
//! since its thread read it. So that is all that a state has to say about the version. A thread whose
//! CAS is bound to fail is *doomed*, and what it loads on the way there is no part of the state either.

use super::access::{Access, Kind, Value, WordId};
use super::digest::Digest;
use super::footprint::{Footprint, Resource};
use super::link::{Attempt, Link, Prospect, Stage, Traces, VersionBits};
use super::state::{ActorState, Machine};

fn traces_of(actor: &ActorState) -> Traces {
    Traces {
        deeds: actor.deeds,
        plain_steps: actor.cost.steps.wrapping_sub(actor.atomic_steps),
    }
}

impl Machine {
    /// Takes the bits of `mask` for the version of a word that nothing has accessed yet.
    pub(crate) fn declare_version(&mut self, word: WordId, mask: u64) {
        match VersionBits::new(mask) {
            _ if !self.summarises() => {}
            Some(version) => self.memory.set_version_bits(word, version),
            None => self.expect(false),
        }
    }

    /// Starts or ends the current actor's link.
    #[inline]
    pub(crate) fn link_word(&mut self, word: Option<WordId>) {
        let word = word.filter(|&word| self.memory.word(word).version.exist());
        let stage = Stage::Unread;
        let ended = std::mem::replace(&mut self.me().link, word.map(|word| Link { word, stage }));
        if let Some(Stage::Attempting(attempt)) = ended.map(|link| link.stage) {
            self.expect(attempt.last_load.is_none());
        }
    }

    /// The current actor uses a heap object. Whether a doomed thread has yet to do so would matter.
    #[inline]
    pub(super) fn expect_no_attempt(&mut self) {
        let stage = self.me().link.map(|link| link.stage);
        self.expect(!matches!(stage, Some(Stage::Attempting(_))));
    }

    /// Has the search start again with no versions and no summaries, unless all is as declared.
    fn expect(&mut self, is_as_declared: bool) {
        if !is_as_declared {
            (self.lessons.versions_matter, self.lessons.is_news) = (true, true);
        }
    }

    /// Notes what the current actor finds in an access.
    #[inline]
    pub(super) fn observe_access(&mut self, access: &Access, old: Value, new: Option<Value>) {
        match self.me().link {
            Some(link) if link.word == access.word => return self.follow(link, access, old, new),
            Some(link) => self.load_under(link, access),
            None => {}
        }
        let version = self.memory.word(access.word).version;
        self.expect(!version.exist() || access.kind == Kind::Load);
        self.observe(match access.kind {
            Kind::Store => 0,
            _ => version.strip(old),
        });
    }

    /// An access to the linked word.
    fn follow(&mut self, link: Link, access: &Access, old: Value, new: Option<Value>) {
        let (version, traces) = (self.memory.word(link.word).version, traces_of(self.me()));
        self.expect(match (access.kind, link.stage) {
            (Kind::Load, Stage::Unread) => true,
            (Kind::CompareExchange, Stage::Attempting(attempt)) => {
                (attempt.found, attempt.traces) == (access.expected, traces)
                    && new.is_none_or(|new| version.follows(old, new))
            }
            _ => false,
        });
        self.observe(new.is_some().into());
        let attempt = Attempt {
            found: old.bits,
            outset: self.me().seen,
            traces,
            last_load: None,
        };
        let stage = new.map_or(Stage::Attempting(attempt), |_| Stage::Written);
        self.me().link = Some(Link { stage, ..link });
    }

    /// An access to another word.
    fn load_under(&mut self, link: Link, access: &Access) {
        let Some((mut attempt, prospect)) = self.attempt_of(link) else {
            return;
        };
        self.expect(access.kind == Kind::Load);
        attempt.last_load = Some(prospect);
        let stage = Stage::Attempting(attempt);
        self.me().link = Some(Link { stage, ..link });
        // A write to the linked word decides whether more follows at once.
        let name = self.memory.word(link.word).name;
        self.step.footprint |= Footprint::left(Resource::Memory(name));
    }

    #[inline]
    fn attempt_of(&self, link: Link) -> Option<(Attempt, Prospect)> {
        let Stage::Attempting(attempt) = link.stage else {
            return None;
        };
        let prospect = match attempt.found == self.memory.word(link.word).latest.bits {
            true => Prospect::Live,
            false => Prospect::Doomed,
        };
        Some((attempt, prospect))
    }

    /// Whether `thread` has taken a step since it was doomed. It must then go on to its CAS with no
    /// other thread in between, since the fingerprint does not show how far it has got.
    #[inline]
    pub(crate) fn is_running_out(&self, thread: usize) -> bool {
        let stage = self.actors[thread + 1].link.map(|link| link.stage);
        matches!(stage, Some(Stage::Attempting(attempt)) if attempt.last_load == Some(Prospect::Doomed))
    }

    /// What stands for a thread in the fingerprint.
    #[inline]
    pub(super) fn essence(&self, actor: &ActorState) -> Digest {
        match actor.link.and_then(|link| self.attempt_of(link)) {
            Some((attempt, Prospect::Doomed)) => attempt.outset.then(1 << 124),
            _ => actor.seen,
        }
    }
}
