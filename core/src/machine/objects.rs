//! Steps on plain memory: cells, heap objects and their guards.

use super::run::Machine;
use crate::access::Mode;
use crate::actor::Name;
use crate::choice::Action;
use crate::event::Event;
use crate::halt::{FailureKind, Halt};
use crate::heap::{
    Allocation, Collector, Destructor, Object, ObjectId, Participant, Release, Use, object_at,
};
use crate::races::CellId;
use crate::site::Site;

impl Machine {
    pub fn create_cell(&mut self, site: Site) -> CellId {
        let name = self.fresh_name();
        // Under sequential consistency, whatever publishes a cell also ends its creation.
        let created = (self.memory.is_weak()).then(|| (self.memory.now(self.current), site));
        self.state.cells.create(name, created)
    }

    /// Starts an access to the cell at `address`. Returns the object around it, if this is a new use.
    pub fn begin_cell_access(
        &mut self,
        cell: CellId,
        address: usize,
        mode: Mode,
        site: Site,
    ) -> Result<Option<ObjectId>, Halt> {
        self.emit(Event::CellOpened(cell, mode, site));
        let owner = self.use_address(address, site, true)?;
        let state = &mut self.state;
        (state.cells).begin(cell, mode, site, state.memory.view(state.current))?;
        state.memory.plain_access(state.current);
        // The access must stay open until other threads have had a turn.
        self.me().skips_next_switch = false;
        Ok(owner)
    }

    pub fn end_cell_access(&mut self, cell: CellId, mode: Mode) {
        let now = self.memory.now(self.current);
        self.state.cells.end(cell, mode, now);
        self.emit(Event::CellClosed(cell, mode));
        self.me().skips_next_switch = false;
    }

    /// A use of the object at `address` through a reference. Returns it, if the use is new.
    pub fn touch(&mut self, address: usize, site: Site) -> Result<Option<ObjectId>, Halt> {
        object_at(&self.heap, address, self.current, site)?;
        let used = self.use_address(address, site, true)?;
        if used.is_some() {
            self.emit(Event::Dereferenced);
        }
        Ok(used)
    }

    /// Checks that the object around `address`, if any, may be used now. Returns it, unless
    /// the use is `plain` and repeats one that is still open.
    #[inline]
    pub fn use_address(
        &mut self,
        address: usize,
        site: Site,
        plain: bool,
    ) -> Result<Option<ObjectId>, Halt> {
        match self.heap.owner(address).filter(|_| self.unobserved == 0) {
            Some(id) => Ok((self.use_object(id, site, plain)? || !plain).then_some(id)),
            None => Ok(None),
        }
    }

    fn use_object(&mut self, id: ObjectId, site: Site, plain: bool) -> Result<bool, Halt> {
        self.emit(Event::Used { object: id, plain });
        let (by, state) = (self.current, &mut self.state);
        let used = Use {
            timestamp: state.memory.now(by),
            tick: state.heap.now(),
            site,
            plain,
            pinned: state.guards.collectors(by),
            guard: None,
        };
        let object = &mut state.heap[id];
        let mut is_new = !state.guards.is_pinned(by) && object.uses.note(used);
        for guard in state.guards.of(by) {
            let guard = Some(guard);
            is_new |= object.uses.note(Use { guard, ..used });
        }
        self.check_created(id, "uses", site)?;
        let Some(release) = self.heap[id].release else {
            return Ok(is_new);
        };
        // Under RC11, another thread's guard is judged once the graph is whole.
        let is_protected = self.guards.of(by).any(|guard| {
            Some(guard.collector) == release.retirement
                && (self.memory.is_weak() && release.is_concurrent_with(guard)
                    || !release.can_precede(guard, None))
        });
        if is_protected {
            return Ok(is_new);
        }
        self.emit(Event::Misused(id, site));
        let unprotected =
            (release.retirement).map_or("", |_| ", and holds no guard from before that");
        Err(FailureKind::UseAfterFree.because(format_args!(
            "{by} uses {id} at {site} after {release}{unprotected}"
        )))
    }

    #[inline]
    fn check_created(&mut self, id: ObjectId, does: &str, site: Site) -> Result<(), Halt> {
        let created = self.heap[id].created;
        if !self.memory.is_weak() || self.memory.view(self.current).covers(created) {
            return Ok(());
        }
        self.emit(Event::Misused(id, site));
        Err(FailureKind::DataRace.because(format_args!(
            "{} {does} {id} at {site}, and nothing orders that after its allocation by {} at {}",
            self.current, created.actor, self.heap[id].allocation.site
        )))
    }

    /// Room for a new object, valid until the next run begins.
    pub fn allocate(&mut self, allocation: Allocation) -> (ObjectId, *mut u8) {
        let (by, mut replaces) = (self.current, None);
        if self.job.settings.reuse.is_on() && self.unobserved == 0 {
            self.emit(Event::AddressChosen);
            let action = self.decide(|state, found| state.addresses(by, &allocation, found));
            if let Action::Reuse(name) = action {
                replaces = self.reclaim(name, &allocation);
            }
        }
        let (name, now) = (self.fresh_name(), self.memory.now(by));
        let object = self.state.heap.allocate(name, allocation, now, replaces);
        self.emit(Event::Allocated { object, replaces });
        let start = self.heap[object].start;
        if replaces.is_some() {
            self.wipe(start.addr(), allocation.layout.size());
        }
        (object, start)
    }

    /// Finds the released object of this name, and adds the order that an allocator, and a
    /// collector before it, make when they hand out its address again.
    fn reclaim(&mut self, name: Name, allocation: &Allocation) -> Option<ObjectId> {
        let state = &mut self.state;
        let is_it = |own: &Object| own.name == name && own.can_make_room_for(allocation);
        let (id, object) = state.heap.objects().find(|(_, object)| is_it(object))?;
        let release = object.release?;
        state.reuses.count += 1;
        state.memory.link(state.current, release.timestamp);
        if release.retirement.is_some() {
            for unpinned in state.threads.actors().filter_map(|(_, own)| own.unpinned) {
                state.memory.link(state.current, unpinned);
            }
            state.reuses.retirements.push(release.timestamp);
        }
        Some(id)
    }

    /// Frees the object at `address`, or retires it to a collector.
    pub fn release(
        &mut self,
        address: usize,
        retirement: Option<Collector>,
        site: Site,
    ) -> Result<ObjectId, Halt> {
        let by = self.current;
        let object = object_at(&self.heap, address, by, site)?;
        self.emit(Event::Releasing(object, retirement, site));
        let state = &mut self.state;
        let release = Release {
            timestamp: state.memory.now(by),
            tick: state.heap.tick(),
            site,
            retirement,
        };
        state.heap.release(object, release, &state.memory)?;
        // A retired object is dropped only after its maker's guard, which may be all that orders it.
        if retirement.is_none() {
            self.check_created(object, "frees", site)?;
        }
        if self.job.settings.reuse.is_on() {
            self.note_heap_change();
        }
        // Another thread must be able to run between this and the next access.
        self.me().skips_next_switch = false;
        Ok(object)
    }

    /// An address may have become free, and an allocation that gets it comes after this.
    fn note_heap_change(&mut self) {
        self.state.memory.mark(self.state.current);
        self.state.reuses.heap_changes += 1;
    }

    /// The next destructor to run once the threads have ended, and its object.
    pub fn next_dead(&mut self) -> Option<(Destructor, *mut u8)> {
        self.state.heap.next_dead(&self.state.memory)
    }

    /// Nests a guard in one that the current actor holds of `participant`, if there is one.
    #[inline]
    pub fn nest_guard(&mut self, participant: Participant) -> bool {
        self.state.guards.nest(self.state.current, participant)
    }

    /// Takes a participant's outermost guard.
    pub fn pin(&mut self, participant: Participant, site: Site) {
        let state = &mut self.state;
        for &retirement in &state.reuses.retirements {
            state.memory.link(state.current, retirement);
        }
        (state.guards).pin(
            participant,
            state.heap.tick(),
            state.memory.now(state.current),
        );
        self.emit(Event::Pinned(participant, site));
    }

    pub fn unpin(&mut self, participant: Participant) {
        let was_last = self.state.guards.unpin(self.state.current, participant);
        self.emit(Event::Unpinned {
            participant,
            was_last,
        });
        if was_last && self.job.settings.reuse.is_on() {
            self.me().unpinned = Some(self.memory.now(self.current));
            self.note_heap_change();
        }
    }
}
