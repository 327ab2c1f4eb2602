//! The machine's events on plain memory: cells, heap objects and their guards.

use super::actor::Actor;
use super::arena::ObjectId;
use super::cells::{CellId, Mode};
use super::choice::Action;
use super::epochs::{Collector, Participant};
use super::footprint::{Footprint, Resource};
use super::halt::{FailureKind, Halt};
use super::heap::{Allocation, Destructor, Object};
use super::novelty::Target;
use super::pointers::object_at;
use super::reuse::Pair;
use super::site::Site;
use super::state::Machine;
use super::trace::Event;
use super::uses::{Release, Use};

/// How many addresses may be reused in a run.
const MOST_REUSES: u8 = 2;

impl Machine {
    pub(crate) fn create_cell(&mut self, site: Site) -> CellId {
        let name = self.fresh_name();
        // Under sequential consistency, whatever publishes a cell also ends its creation.
        let created = (self.memory.is_weak()).then(|| (self.memory.now(self.current), site));
        self.cells.create(name, created)
    }

    /// Starts an access to the cell at `address`. Returns the object around it, if this is a new use.
    pub(crate) fn begin_cell_access(
        &mut self,
        cell: CellId,
        address: usize,
        mode: Mode,
        site: Site,
    ) -> Result<Option<ObjectId>, Halt> {
        self.record(Some(site), |_| Event::Cell { cell, mode });
        (self.novelties).reach(site, (mode == Mode::Write).then_some(Target::Cell(cell.0)));
        let owner = self.use_address(address, site, true)?;
        (self.cells).begin(cell, mode, site, self.memory.horizon(self.current))?;
        self.memory.plain_access(self.current);
        self.observe(self.cells.version(cell).bits());
        self.me().cost.steps += 1;
        self.expose_cell(cell, mode);
        Ok(owner)
    }

    pub(crate) fn end_cell_access(&mut self, cell: CellId, mode: Mode) {
        self.cells.end(cell, mode, self.memory.now(self.current));
        if mode == Mode::Write {
            // With its name, or the versions of two cells that are written at once would cancel out.
            let name = u128::from(self.cells.name(cell).bits());
            let written = self.me().seen.then(1 << 127 | name);
            self.cells.set_version(cell, written);
        }
        self.expose_cell(cell, mode);
    }

    #[inline]
    fn expose_cell(&mut self, cell: CellId, mode: Mode) {
        let name = self.cells.name(cell);
        self.leave_open(u128::from(name.bits()) | (mode as u128) << 64);
        let resource = Resource::Memory(name);
        self.step.footprint |= match mode {
            Mode::Read => Footprint::left(resource),
            Mode::Write => Footprint::both(resource),
        };
        // The access must stay open until other threads have had a turn.
        self.me().prepaid = false;
    }

    /// A use of the object at `address` through a `Ref`. Returns it, if the use is new.
    pub(crate) fn touch(&mut self, address: usize, site: Site) -> Result<Option<ObjectId>, Halt> {
        object_at(&self.heap, address, self.current, site)?;
        let used = self.use_address(address, site, true)?;
        self.me().cost.steps += u64::from(used.is_some());
        Ok(used)
    }

    /// Checks that the object around `address`, if any, may be used now. Returns it, unless
    /// the use is `plain` and repeats one that is still open.
    #[inline]
    pub(crate) fn use_address(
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
        let by = self.current;
        self.visibility.object_used = true;
        self.expect_no_attempt();
        let used = Use {
            moment: self.memory.now(by),
            tick: self.heap.now(),
            site,
            plain,
            pinned: self.guards.collectors(by),
            guard: None,
        };
        let object = &mut self.heap[id];
        let mut is_new = !self.guards.is_pinned(by) && object.uses.note(used);
        for guard in self.guards.of(by) {
            let guard = Some(guard);
            is_new |= object.uses.note(Use { guard, ..used });
        }
        let (name, release) = (object.name, object.release);
        self.step.footprint |= Footprint::left(Resource::Memory(name));
        if plain {
            self.leave_open(name.bits().into());
            self.leave_open(used.pinned.bits().into());
        }
        self.check_created(id, "uses", site)?;
        let Some(release) = release else {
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
        self.record(Some(site), |_| Event::Use(id));
        let unprotected =
            (release.retirement).map_or("", |_| ", and holds no guard from before that");
        Err(FailureKind::UseAfterFree.because(format_args!(
            "{by} uses {id} at {site} after {release}{unprotected}"
        )))
    }

    #[inline]
    fn check_created(&mut self, id: ObjectId, does: &str, site: Site) -> Result<(), Halt> {
        let Object {
            created,
            allocation,
            ..
        } = self.heap[id];
        if !self.memory.is_weak() || self.memory.horizon(self.current).covers(created) {
            return Ok(());
        }
        self.record(Some(site), |_| Event::Use(id));
        Err(FailureKind::DataRace.because(format_args!(
            "{} {does} {id} at {site}, and nothing orders that after its allocation by {} at {}",
            self.current, created.actor, allocation.site
        )))
    }

    /// Whether `thread`'s next allocation is ever offered a used address.
    pub(crate) fn may_reuse(&self, thread: usize) -> bool {
        self.reuses < MOST_REUSES
            && (self.settings.reuse).concerns(self.next_name(Actor::thread(thread)))
    }

    /// Lists the addresses that an allocation by `actor` can get.
    pub(super) fn addresses(&self, actor: Actor, allocation: &Allocation, found: &mut Vec<Action>) {
        found.push(Action::Run);
        let new = self.next_name(actor);
        let is_free = |release: &Release| {
            let mut guards = (release.retirement.into_iter())
                .flat_map(|collector| self.guards.all_in(collector));
            guards.all(|guard| match self.memory.graph() {
                Some(graph) if release.is_concurrent_with(guard) => {
                    graph.happens_before(release.moment, guard.moment)
                }
                _ => release.tick < guard.tick,
            })
        };
        let reusable = self.heap.objects().filter(|(_, object)| {
            let old = object.name;
            self.reuses < MOST_REUSES
                && !object.replaced
                && object.allocation.layout == allocation.layout
                && self.settings.reuse.offers(Pair { old, new })
                && object.release.as_ref().is_some_and(is_free)
        });
        found.extend(reusable.map(|(_, object)| Action::Reuse(object.name)));
    }

    /// Room for a new object, valid until the next run begins.
    pub(crate) fn allocate(&mut self, allocation: Allocation) -> (ObjectId, *mut u8) {
        let by = self.current;
        self.novelties.reach(allocation.site, None);
        let mut replaces = None;
        if self.settings.reuse.is_on() && self.unobserved == 0 {
            if by.as_thread().is_some_and(|thread| self.may_reuse(thread)) {
                self.step.footprint |= Footprint::both(Resource::Allocator);
            }
            // The allocation is a step, which must leave its mark on the state.
            self.observe(0);
            if let Action::Reuse(name) =
                self.decide(|machine, found| machine.addresses(by, &allocation, found))
            {
                let is_it = |object: &Object| {
                    object.name == name
                        && !object.replaced
                        && object.allocation.layout == allocation.layout
                };
                let old = self.heap.objects().find(|(_, object)| is_it(object));
                if let Some((id, release)) =
                    old.and_then(|(id, object)| Some((id, object.release?)))
                {
                    self.reclaim(id, release);
                    replaces = Some(id);
                }
            }
        }
        let name = self.fresh_name();
        self.commit((allocation.layout.size() as u128) << 64 | allocation.layout.align() as u128);
        let object = (self.heap).allocate(name, allocation, self.memory.now(by), replaces);
        self.record(Some(allocation.site), |_| Event::Alloc { object, replaces });
        let start = self.heap[object].start;
        if replaces.is_some() {
            self.wipe(start.addr(), allocation.layout.size());
        }
        (object, start)
    }

    /// Adds the order that an allocator, and a collector before it, make for a reused address.
    fn reclaim(&mut self, old: ObjectId, release: Release) {
        self.reuses += 1;
        let name = self.heap[old].name;
        self.observe(u128::from(name.bits()) | 1 << 64);
        self.commit(u128::from(name.bits()) | 1 << 126);
        self.step.footprint |= Footprint::both(Resource::Memory(name));
        self.memory.link(self.current, release.moment);
        if release.retirement.is_some() {
            for unpinned in self.actors.iter().filter_map(|actor| actor.unpinned) {
                self.memory.link(self.current, unpinned);
            }
            self.reclaimed.push(release.moment);
        }
    }

    /// Frees the object at `address`, or retires it to a collector.
    pub(crate) fn release(
        &mut self,
        address: usize,
        retirement: Option<Collector>,
        site: Site,
    ) -> Result<ObjectId, Halt> {
        let by = self.current;
        let object = object_at(&self.heap, address, by, site)?;
        let retired = retirement.is_some();
        self.novelties.reach(site, None);
        self.record(Some(site), |_| Event::Release { object, retired });
        if by != Actor::MAIN && !self.heap[object].is_private_to(by) {
            self.visibility.release = self.visibility.release.or(site.source());
        }
        let release = Release {
            moment: self.memory.now(by),
            tick: self.heap.tick(),
            site,
            retirement,
        };
        let memory = &self.memory;
        (self.heap).release(
            object,
            release,
            memory.horizon(by),
            memory.graph(),
            memory.values(),
        )?;
        // A retired object is dropped only after its maker's guard, which may be all that orders it.
        if !retired {
            self.check_created(object, "frees", site)?;
        }
        let name = self.heap[object].name;
        self.commit(u128::from(name.bits()) | 1 << 127);
        if let Some(collector) = retirement {
            self.step.footprint |= Footprint::right(Resource::Epochs);
            self.guards.protect(name, collector);
        }
        self.step.footprint |= Footprint::both(Resource::Memory(name));
        if self.settings.reuse.is_on() {
            self.change_heap();
        }
        // Another thread must be able to run between this and the next access.
        self.me().prepaid = false;
        Ok(object)
    }

    fn change_heap(&mut self) {
        self.memory.mark(self.current);
        self.heap_changes += 1;
        self.step.footprint |= Footprint::left(Resource::Allocator);
    }

    /// The next destructor to run once the threads have ended, and its object.
    pub(crate) fn next_dead(&mut self) -> Option<(Destructor, *mut u8)> {
        self.heap.next_dead(self.memory.values())
    }

    /// Takes a participant's outermost guard.
    pub(crate) fn pin(&mut self, participant: Participant, site: Site) {
        for &retirement in &self.reclaimed {
            self.memory.link(self.current, retirement);
        }
        (self.guards).pin(participant, self.heap.tick(), self.memory.now(self.current));
        self.observe(0);
        self.step.footprint |= Footprint::left(Resource::Epochs);
        self.record(Some(site), |_| Event::Pin);
    }

    pub(crate) fn unpin(&mut self, participant: Participant) {
        self.step.footprint |= Footprint::left(Resource::Epochs);
        if self.guards.unpin(self.current, participant) && self.settings.reuse.is_on() {
            self.me().unpinned = Some(self.memory.now(self.current));
            self.change_heap();
        }
    }
}
