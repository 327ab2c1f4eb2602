//! Plain accesses, and the data races between them.
//!
//! A plain access is no scheduling point. It stays in its thread's *window* until
//! that thread's next atomic step, since it could have been delayed until then. So
//! two accesses can be simultaneous exactly when, in some schedule, one is made
//! while the other is in a window.

use std::panic::Location;

use super::digest::{Digest, Footprint, Name, Resource};
use super::epochs::Collectors;
use super::halt::{Halt, Mishap};
use super::heap::ObjectId;
use super::runtime::{self, Actor, Runtime};
use super::trace::Event;
use super::{Site, uses, weak};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CellId(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Read,
    Write,
}

impl Mode {
    pub(super) fn verb(self) -> &'static str {
        match self {
            Self::Read => "reads",
            Self::Write => "writes",
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    Cell(CellId, Mode),
    /// An object, used while pinned in these collectors.
    Object(ObjectId, Collectors),
}

#[derive(Clone, Copy)]
pub(super) struct PlainAccess {
    pub(super) target: Target,
    pub(super) site: Site,
}

pub(super) struct CellState {
    name: Name,
    /// Stands for the contents: the state of the last writer when it wrote.
    version: Digest,
}

/// What the model keeps in an `UnsafeCell`: an index into the current run.
#[doc(hidden)]
pub struct ModelCell {
    run: u32,
    id: CellId,
}

impl ModelCell {
    #[track_caller]
    pub(super) fn new() -> Self {
        let site = Location::caller();
        let cell = runtime::with(|runtime| {
            let name = runtime.fresh_name();
            runtime.cells.push(CellState {
                name,
                version: Digest::default(),
            });
            Self {
                run: runtime.run,
                id: CellId(runtime.cells.len() as u32 - 1),
            }
        });
        runtime::weakly(|thread| weak::create_cell(cell.id, thread, site));
        cell
    }

    #[track_caller]
    pub(super) fn access(&self, mode: Mode) {
        let (site, address) = (Location::caller(), std::ptr::from_ref(self).addr());
        let owner = runtime::checked(|runtime| {
            if runtime.is_unobserved() {
                return Ok(None);
            }
            runtime.check_run(self.run)?;
            runtime.record(Some(site), |_| Event::Cell {
                cell: self.id,
                mode,
            });
            let owner = runtime.use_plainly(address, site)?;
            runtime.access_cell(self.id, mode, site).map(|()| owner)
        });
        uses::show_to_loom(owner, site);
        runtime::weakly(|thread| weak::access_cell(self.id, thread, mode, site));
    }
}

impl Runtime {
    /// Another actor's access that `conflicts` and could be happening now.
    pub(super) fn simultaneous(
        &self,
        conflicts: impl Fn(Target) -> bool,
    ) -> Option<(Actor, PlainAccess)> {
        self.actors
            .iter()
            .enumerate()
            .skip(1)
            .find_map(|(index, other)| {
                let actor = Actor::thread(index - 1);
                let access = other
                    .window
                    .iter()
                    .find(|access| conflicts(access.target))?;
                (actor != self.current).then_some((actor, *access))
            })
    }

    fn access_cell(&mut self, id: CellId, mode: Mode, site: Site) -> Result<(), Halt> {
        let rival = self.simultaneous(|target| {
            matches!(target, Target::Cell(cell, other) if cell == id && (mode, other) != (Mode::Read, Mode::Read))
        });
        if let Some((
            other,
            PlainAccess {
                target: Target::Cell(_, theirs),
                site: at,
            },
        )) = rival
        {
            return Err(Mishap::DataRace.because(format_args!(
                "{} {} a cell at {site} while {other} {} it at {at}",
                self.current,
                mode.verb(),
                theirs.verb()
            )));
        }
        let CellState { name, version } = self.cells[id.0 as usize];
        self.observe(version.bits());
        self.footprint |= Footprint::left(Resource::Memory(name));
        if mode == Mode::Write {
            let written = self.me().seen.then(1 << 127);
            self.cells[id.0 as usize].version = written;
            self.memory ^= version ^ written;
            self.footprint |= Footprint::right(Resource::Memory(name));
        }
        let me = self.me();
        // The window must stay open until other threads have had a turn.
        me.prepaid = false;
        me.cost.steps += 1;
        me.window.push(PlainAccess {
            target: Target::Cell(id, mode),
            site,
        });
        Ok(())
    }
}
