//! Plain accesses, and the data races between them.

use smallvec::SmallVec;

use super::actor::{Horizon, Moment, Name};
use super::digest::Digest;
use super::halt::{FailureKind, Halt};
use super::site::Site;

/// The time of an access that has not ended. No horizon covers it.
const UNFINISHED: u32 = u32::MAX;

/// A cell, by its place among those that the run has made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CellId(pub(crate) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Read,
    Write,
}

impl Mode {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }

    fn verb(self) -> &'static str {
        match self {
            Self::Read => "reads",
            Self::Write => "writes",
        }
    }
}

#[derive(Clone, Copy)]
struct PlainAccess {
    end: Moment,
    site: Site,
}

struct Cell {
    name: Name,
    /// Stands for the contents: the state of the last writer when it wrote.
    version: Digest,
    write: Option<PlainAccess>,
    /// Since that write, but for those that a later read is ordered after.
    reads: SmallVec<[PlainAccess; 2]>,
}

/// The race detector.
#[derive(Default)]
pub(crate) struct Cells {
    cells: Vec<Cell>,
    /// Stands for all contents.
    contents: Digest,
}

impl Cells {
    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.contents = Digest::default();
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn contents(&self) -> Digest {
        self.contents
    }

    /// A new cell. `created` counts as a write, if given.
    pub(super) fn create(&mut self, name: Name, created: Option<(Moment, Site)>) -> CellId {
        self.cells.push(Cell {
            name,
            version: Digest::default(),
            write: created.map(|(end, site)| PlainAccess { end, site }),
            reads: SmallVec::new(),
        });
        CellId(self.cells.len() as u32 - 1)
    }

    pub(super) fn name(&self, id: CellId) -> Name {
        self.cells[id.0 as usize].name
    }

    pub(super) fn version(&self, id: CellId) -> Digest {
        self.cells[id.0 as usize].version
    }

    pub(super) fn set_version(&mut self, id: CellId, version: Digest) {
        self.contents ^=
            version ^ std::mem::replace(&mut self.cells[id.0 as usize].version, version);
    }

    /// Starts an access by `horizon`'s actor. Any that conflicts with it before its end is a race.
    pub(super) fn begin(
        &mut self,
        id: CellId,
        mode: Mode,
        site: Site,
        horizon: Horizon<'_>,
    ) -> Result<(), Halt> {
        let cell = &mut self.cells[id.0 as usize];
        cell.reads.retain(|read| !horizon.covers(read.end));
        let write = cell.write.filter(|write| !horizon.covers(write.end));
        let read = cell.reads.first().filter(|_| mode == Mode::Write);
        let rival =
            (write.map(|write| (write, Mode::Write))).or(read.map(|&read| (read, Mode::Read)));
        if let Some((rival, theirs)) = rival {
            return Err(FailureKind::DataRace.because(format_args!(
                "{} {} a cell at {site} while {} {} it at {}",
                horizon.actor,
                mode.verb(),
                rival.end.actor,
                theirs.verb(),
                rival.site
            )));
        }
        let end = Moment {
            actor: horizon.actor,
            time: UNFINISHED,
        };
        match mode {
            Mode::Read => cell.reads.push(PlainAccess { end, site }),
            Mode::Write => cell.write = Some(PlainAccess { end, site }),
        }
        Ok(())
    }

    /// Ends the access that `now`'s actor has begun.
    pub(super) fn end(&mut self, id: CellId, mode: Mode, now: Moment) {
        let cell = &mut self.cells[id.0 as usize];
        let accesses = match mode {
            Mode::Read => &mut cell.reads[..],
            Mode::Write => cell.write.as_mut_slice(),
        };
        for access in accesses
            .iter_mut()
            .filter(|access| access.end.actor == now.actor)
        {
            access.end = now;
        }
    }
}
