//! Steps at bare addresses, as compiled code takes them.

use super::run::Machine;
use crate::access::{Mode, Plain, Shape, Value, WordId};
use crate::actor::{Actor, Name};
use crate::event::Event;
use crate::halt::{FailureKind, Halt};
use crate::races::{GranuleId, Mark, Part, Placed, parts};
use crate::site::Site;

impl Machine {
    /// The harness comes before or after all else, so its accesses cannot race.
    #[inline]
    fn checks_races(&self) -> bool {
        self.current != Actor::MAIN && self.unobserved == 0
    }

    pub fn plain_access(&mut self, access: &Plain) -> Result<(), Halt> {
        let (checked, writes) = (self.checks_races(), access.mode == Mode::Write);
        self.emit(Event::Plain { access, checked });
        if !access.is_local {
            self.use_address(access.address, access.site, true)?;
        }
        if !checked {
            if writes {
                parts(access.address, access.size).for_each(|part| self.forget_atomics(part));
            }
            return Ok(());
        }
        if writes && !access.is_local {
            // A write must stay open until other threads have had a turn. A read races only with one.
            self.me().skips_next_switch = false;
        }
        self.state.memory.plain_access(self.state.current);
        let timestamp = self.memory.now(self.current);
        for part in parts(access.address, access.size) {
            let mark = Mark {
                timestamp,
                site: access.site,
                bytes: part.bytes,
                writes,
                is_atomic: false,
                is_volatile: false,
            };
            let granule = self.mark(access.address, part, mark)?;
            self.emit(Event::PlainPart(granule, part, access.mode));
            if writes && !self.shadow[granule].words.is_empty() {
                self.forget_atomics(part);
            }
        }
        Ok(())
    }

    /// Notes the `part` of an access at `address`, unless it races with an earlier one.
    #[inline]
    fn mark(&mut self, address: usize, part: Part, mark: Mark) -> Result<GranuleId, Halt> {
        let state = &mut self.state;
        let (id, view) = (
            state.shadow.entry(part.start),
            state.memory.view(state.current),
        );
        let granule = &mut state.shadow[id];
        if state.memory.is_weak()
            && let Some(site) = granule.seqlock_write(mark, view)
        {
            self.volatile.insert(site);
        }
        granule.mark(mark, view).map(|()| id).map_err(|rival| {
            FailureKind::DataRace.because(format_args!(
                "{} {} {} at {} while {} {} it at {}",
                self.current,
                mark.verb(),
                self.describe(address.max(part.start)),
                mark.site,
                rival.timestamp.actor,
                rival.verb(),
                rival.site
            ))
        })
    }

    /// Checks an atomic access that has just been made against the plain ones.
    pub fn mark_atomic(
        &mut self,
        address: usize,
        size: usize,
        mode: Mode,
        is_volatile: bool,
        site: Site,
    ) -> Result<(), Halt> {
        if !self.checks_races() {
            return Ok(());
        }
        let mut timestamp = self.memory.now(self.current);
        timestamp.time -= 1;
        let part = Part::aligned(address, size);
        let mark = Mark {
            timestamp,
            site,
            bytes: part.bytes,
            writes: mode == Mode::Write,
            is_atomic: true,
            is_volatile,
        };
        self.mark(address, part, mark).map(drop)
    }

    /// Makes plain bytes again of the atomics that `part` overlaps.
    fn forget_atomics(&mut self, part: Part) {
        let Some(granule) = self.state.shadow.get(part.start) else {
            return;
        };
        while let Some(placed) = self.state.shadow[granule].take_word_in(part) {
            // With its first value, a word is in no fingerprint.
            let initial = Value::integer(placed.initial.into());
            self.emit(Event::Overwriting(placed.word, initial));
            self.state.memory.discard(placed.word, initial);
        }
    }

    /// Forgets all about memory that gets a new owner.
    pub fn wipe(&mut self, address: usize, size: usize) {
        for part in parts(address, size) {
            self.forget_atomics(part);
            if let Some(granule) = self.state.shadow.get(part.start) {
                self.state.shadow[granule].forget_marks();
            }
        }
    }

    /// The atomic of `size` bytes at `address`, which is aligned. They hold `value` now.
    pub fn word_at(&mut self, address: usize, size: usize, value: u64) -> WordId {
        let part = Part::aligned(address, size);
        let granule = self.state.shadow.entry(part.start);
        let fits = |own: &&Placed| own.bytes == part.bytes && self.latest(own.word) == value.into();
        if let Some(placed) = self.shadow[granule].words.iter().find(fits) {
            return placed.word;
        }
        self.forget_atomics(part);
        let word = self.word_named(address, value);
        self.state.shadow[granule].words.push(Placed {
            word,
            bytes: part.bytes,
            initial: value,
        });
        word
    }

    /// A new atomic, which has always been there. `key` is the same in every schedule.
    pub fn word_named(&mut self, key: usize, value: u64) -> WordId {
        let name = Name {
            maker: (key >> 32) as u16,
            number: key as u32,
        };
        let value = Value::integer(value.into());
        (self.state.memory).create(name, Shape::Unsigned, value, Actor::MAIN)
    }
}
