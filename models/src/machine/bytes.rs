//! The machine's events at bare addresses.

use veriq::atomics::backend::Shape;

use super::access::{Value, WordId};
use super::actor::{Actor, Name};
use super::cells::Mode;
use super::digest::Digest;
use super::halt::{FailureKind, Halt};
use super::novelty::Target;
use super::shadow::{Mark, Piece, Placed, pieces};
use super::site::Site;
use super::state::Machine;
use super::trace::Event;

/// A plain access.
#[derive(Clone, Copy)]
pub(crate) struct Plain {
    pub(crate) address: usize,
    pub(crate) size: usize,
    pub(crate) mode: Mode,
    pub(crate) site: Site,
    /// It is to the actor's own stack, which others seldom see.
    pub(crate) is_local: bool,
}

impl Machine {
    fn describe(&self, address: usize) -> String {
        self.heap.owner(address).map_or("memory".into(), |id| {
            format!("{id}+{}", address - self.heap[id].start.addr())
        })
    }

    fn race(&self, address: usize, own: Mark, rival: Mark) -> Halt {
        FailureKind::DataRace.because(format_args!(
            "{} {} {} at {} while {} {} it at {}",
            self.current,
            own.verb(),
            self.describe(address),
            own.site,
            rival.moment.actor,
            rival.verb(),
            rival.site
        ))
    }

    pub(crate) fn plain_access(&mut self, access: &Plain) -> Result<(), Halt> {
        let Plain {
            address,
            size,
            mode,
            site,
            is_local,
        } = *access;
        let writes = mode == Mode::Write;
        if !is_local {
            (self.novelties).reach(site, writes.then_some(Target::Address(address)));
        }
        // The harness comes before or after all else, and a stopped thread's accesses are past.
        if self.current == Actor::MAIN || self.unobserved > 0 {
            self.use_address(address, site, true)?;
            if writes {
                pieces(address, size).for_each(|piece| _ = self.dissolve(piece));
            }
            return Ok(());
        }
        if !is_local {
            self.record(Some(site), |machine| Event::Plain {
                address,
                what: machine.describe(address),
                mode,
            });
            self.use_address(address, site, true)?;
            // A write must stay open until other threads have had a turn. A read races only with one.
            self.me().prepaid &= !writes;
            self.me().plain_writes += u64::from(writes);
        }
        if self.settings.merges_states {
            let me = self.me();
            if !is_local {
                me.open = me
                    .open
                    .then((address as u128) << 64 | (size as u128) << 1 | u128::from(writes));
            }
            if writes {
                me.written
                    .extend(pieces(address, size).map(|piece| (piece.start, is_local)));
            }
        }
        self.memory.plain_access(self.current);
        let moment = self.memory.now(self.current);
        let mut seen = self.me().seen;
        for piece in pieces(address, size) {
            let mark = Mark {
                moment,
                site,
                bytes: piece.bytes,
                writes,
                is_atomic: false,
                is_volatile: false,
            };
            let granule = self.shadow.entry(piece.start);
            if writes
                && self.memory.is_weak()
                && let Some(site) = granule.seqlock_write(mark, self.memory.horizon(self.current))
            {
                self.lessons.learn_volatile(site);
            }
            if let Err(rival) = granule.mark(mark, self.memory.horizon(self.current)) {
                return Err(self.race(address.max(piece.start), mark, rival));
            }
            let mut contents = granule.version;
            for placed in granule
                .words
                .iter()
                .filter(|placed| placed.bytes & piece.bytes != 0)
            {
                let latest = self.memory.word(placed.word).latest.bits;
                if latest != placed.initial.into() {
                    contents = contents.then(latest);
                }
            }
            if !writes {
                if contents != Digest::default() {
                    seen = seen.then(contents.bits());
                }
                continue;
            }
            // What is left of the granule keeps its old contents.
            let kept = if piece.bytes == u8::MAX {
                0
            } else {
                contents.bits()
            };
            let version = seen.then(kept ^ piece.start as u128);
            let (old, has_words) = (
                std::mem::replace(&mut granule.version, version),
                !granule.words.is_empty(),
            );
            self.shadow.contents ^= old ^ version;
            if has_words {
                self.dissolve(piece);
            }
        }
        self.me().seen = seen;
        Ok(())
    }

    /// The current actor's operation is over. Its state is now only its deeds and the `rest`, and
    /// what it has written goes by the bytes that `read` finds, not by how it came to them.
    pub(crate) fn forget_operation(&mut self, rest: Digest, read: impl Fn(usize) -> u64) {
        self.commit(rest.bits());
        let me = &mut self.actors[self.current.index()];
        me.seen = me.deeds.then(me.open.bits());
        for (start, is_local) in me.written.drain(..) {
            let old = self.shadow.entry(start).version;
            let bytes = || Digest::of((start as u128) << 64 | u128::from(read(start)));
            let version = match is_local {
                true => Digest::default(),
                false => *self.shadow.by_bytes.entry(old).or_insert_with(bytes),
            };
            self.shadow.entry(start).version = version;
            self.shadow.contents ^= old ^ version;
        }
    }

    /// Makes plain bytes again of the atomics that `piece` overlaps.
    fn dissolve(&mut self, piece: Piece) -> Option<()> {
        let words = &mut self.shadow.get(piece.start)?.words;
        for placed in words
            .iter()
            .filter(|placed| placed.bytes & piece.bytes != 0)
        {
            self.memory
                .discard(placed.word, Value::integer(placed.initial.into()));
        }
        words.retain(|placed| placed.bytes & piece.bytes == 0);
        Some(())
    }

    /// Forgets all about memory that a new object gets.
    pub(crate) fn wipe(&mut self, address: usize, size: usize) {
        for piece in pieces(address, size) {
            self.dissolve(piece);
            if let Some(granule) = self.shadow.get(piece.start) {
                granule.forget_marks();
            }
        }
    }

    /// The atomic of `size` bytes at `address`, which is aligned. They hold `value` now.
    pub(crate) fn word_at(&mut self, address: usize, size: usize, value: u64) -> WordId {
        let piece = pieces(address, size).next().expect("an atomic has a size");
        let words = &self.shadow.entry(piece.start).words;
        let fits = |placed: &&Placed| {
            placed.bytes == piece.bytes && self.memory.word(placed.word).latest.bits == value.into()
        };
        if let Some(placed) = words.iter().find(fits) {
            return placed.word;
        }
        self.dissolve(piece);
        let word = self.word_named(address, value);
        let placed = Placed {
            word,
            bytes: piece.bytes,
            initial: value,
        };
        self.shadow.entry(piece.start).words.push(placed);
        word
    }

    /// A new atomic, which has always been there. `key` is the same in every schedule.
    pub(crate) fn word_named(&mut self, key: usize, value: u64) -> WordId {
        let name = Name {
            maker: (key >> 32) as u16,
            number: key as u32,
        };
        (self.memory).create(
            name,
            Shape::Unsigned,
            Value::integer(value.into()),
            Actor::MAIN,
        )
    }

    pub(crate) fn latest(&self, word: WordId) -> u128 {
        self.memory.word(word).latest.bits
    }

    /// Checks an atomic access that has just been made against the plain ones.
    pub(crate) fn mark_atomic(
        &mut self,
        address: usize,
        size: usize,
        writes: bool,
        is_volatile: bool,
        site: Site,
    ) -> Result<(), Halt> {
        if self.current == Actor::MAIN || self.unobserved > 0 {
            return Ok(());
        }
        let mut moment = self.memory.now(self.current);
        moment.time -= 1;
        let piece = pieces(address, size).next().expect("an atomic has a size");
        let mark = Mark {
            moment,
            site,
            bytes: piece.bytes,
            writes,
            is_atomic: true,
            is_volatile,
        };
        let (granule, horizon) = (
            self.shadow.entry(piece.start),
            self.memory.horizon(self.current),
        );
        if is_volatile
            && self.memory.is_weak()
            && let Some(site) = granule.seqlock_write(mark, horizon)
        {
            self.lessons.learn_volatile(site);
        }
        let marked = granule.mark(mark, horizon);
        marked.map_err(|rival| self.race(address, mark, rival))
    }

    /// The current actor has learnt `value` in some other way than by an access.
    pub(crate) fn learn_value(&mut self, value: u64) {
        self.observe(value.into());
    }
}
