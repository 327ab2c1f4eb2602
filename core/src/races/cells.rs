//! Accesses to the atomics layer's cells, and the data races between them.

use smallvec::SmallVec;

use crate::access::Mode;
use crate::actor::{Name, Timestamp, View};
use crate::halt::{FailureKind, Halt};
use crate::site::Site;

/// The time of an access that has not ended. No view covers it.
const UNFINISHED: u32 = u32::MAX;

/// A cell, by its place among those that the run has made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CellId(pub u32);

#[derive(Clone, Copy)]
struct PlainAccess {
    end: Timestamp,
    site: Site,
}

struct Cell {
    name: Name,
    write: Option<PlainAccess>,
    /// Since that write, but for those that a later read is ordered after.
    reads: SmallVec<[PlainAccess; 2]>,
}

/// The race detector.
#[derive(Default)]
pub struct Cells {
    cells: Vec<Cell>,
}

impl Cells {
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
    }

    pub fn count(&self) -> usize {
        self.cells.len()
    }

    /// A new cell. `created` counts as a write, if given.
    pub(crate) fn create(&mut self, name: Name, created: Option<(Timestamp, Site)>) -> CellId {
        self.cells.push(Cell {
            name,
            write: created.map(|(end, site)| PlainAccess { end, site }),
            reads: SmallVec::new(),
        });
        CellId(self.cells.len() as u32 - 1)
    }

    pub(crate) fn name(&self, id: CellId) -> Name {
        self.cells[id.0 as usize].name
    }

    /// Starts an access by `view`'s actor. Any that conflicts with it before its end is a race.
    pub(crate) fn begin(
        &mut self,
        id: CellId,
        mode: Mode,
        site: Site,
        view: View<'_>,
    ) -> Result<(), Halt> {
        let cell = &mut self.cells[id.0 as usize];
        cell.reads.retain(|read| !view.covers(read.end));
        let write = cell.write.filter(|write| !view.covers(write.end));
        let read = cell.reads.first().filter(|_| mode == Mode::Write);
        let rival =
            (write.map(|write| (write, Mode::Write))).or(read.map(|&read| (read, Mode::Read)));
        if let Some((rival, theirs)) = rival {
            return Err(FailureKind::DataRace.because(format_args!(
                "{} {} a cell at {site} while {} {} it at {}",
                view.actor,
                mode.verb(),
                rival.end.actor,
                theirs.verb(),
                rival.site
            )));
        }
        let end = Timestamp {
            actor: view.actor,
            time: UNFINISHED,
        };
        match mode {
            Mode::Read => cell.reads.push(PlainAccess { end, site }),
            Mode::Write => cell.write = Some(PlainAccess { end, site }),
        }
        Ok(())
    }

    /// Ends the access that `now`'s actor has begun.
    pub(crate) fn end(&mut self, id: CellId, mode: Mode, now: Timestamp) {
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
