//! The life of heap objects: allocation, release, double frees and leaks.

use std::alloc::Layout;
use std::collections::VecDeque;
use std::ops::{Index, IndexMut, Range};

use super::actor::{Actor, Horizon, Moment, Name};
use super::arena::{Arena, ObjectId};
use super::digest::Digest;
use super::epochs::Tick;
use super::halt::{FailureKind, Halt};
use super::rc11::Graph;
use super::site::Site;
use super::uses::{Release, Use, Uses};

/// Addresses below this are null pointers with tags, or sentinels.
pub(super) const FIRST_ADDRESS: usize = 4096;
/// The bits of an integer in which a pointer may be packed.
const ADDRESS_BITS: u64 = (1 << 48) - 1;

/// Drops the object at an address in place.
pub(crate) type Destructor = unsafe fn(*mut u8);

/// What is asked of the allocator.
#[derive(Clone, Copy)]
pub(crate) struct Allocation {
    pub(crate) layout: Layout,
    pub(crate) destructor: Option<Destructor>,
    pub(crate) site: Site,
}

pub(crate) struct Object {
    pub(super) name: Name,
    pub(super) start: *mut u8,
    pub(super) allocation: Allocation,
    pub(super) created: Moment,
    /// When its address was first stored in an atomic.
    pub(super) published: Option<(Moment, Tick)>,
    pub(super) uses: Uses,
    pub(super) release: Option<Release>,
    /// Another object has got its address, and its remains have moved.
    pub(super) replaced: bool,
}

/// The release at which a real program would have run a destructor.
#[derive(Clone)]
struct Death {
    release: Release,
    /// Its horizon, in `Heap::horizons`.
    horizon: Range<usize>,
}

/// A run's objects. Destructors run only when the threads have ended, so that a
/// use after free finds the object whole, and is reported instead of crashing.
#[derive(Default)]
pub(crate) struct Heap {
    arena: Arena,
    objects: Vec<Object>,
    /// Released objects whose destructors have yet to run.
    dead: VecDeque<(ObjectId, Death)>,
    horizons: Vec<u32>,
    /// For the destructor that is running: its death, and the atomics' values when it began.
    destroying: Option<(Death, Digest)>,
    clock: Tick,
}

impl Heap {
    pub(super) fn clear(&mut self) {
        self.arena.clear();
        self.objects.clear();
        self.dead.clear();
        self.horizons.clear();
        self.destroying = None;
    }

    pub(crate) fn len(&self) -> usize {
        self.objects.len()
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = (ObjectId, &Object)> + Clone {
        (0..).map(ObjectId).zip(&self.objects)
    }

    pub(super) fn now(&self) -> Tick {
        self.clock
    }

    pub(super) fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    /// The object around `address`.
    #[inline]
    pub(super) fn owner(&self, address: usize) -> Option<ObjectId> {
        self.arena.owner(address)
    }

    #[inline]
    pub(crate) fn owns(&self, address: usize) -> bool {
        self.owner(address).is_some()
    }

    /// The object that `raw` points into: as a pointer, or packed into either half of an integer.
    #[inline]
    pub(super) fn pointee(&self, raw: u128) -> Option<ObjectId> {
        let within = |half: u64| {
            let address = (half & ADDRESS_BITS) as usize;
            (address >= FIRST_ADDRESS).then(|| self.owner(address))?
        };
        within(raw as u64).or_else(|| within((raw >> 64) as u64))
    }

    pub(crate) fn layout_around(&self, address: usize) -> Option<Layout> {
        Some(self[self.owner(address)?].allocation.layout)
    }

    /// A new object, at the address of the released one that it `replaces` or else at a fresh one.
    pub(super) fn allocate(
        &mut self,
        name: Name,
        allocation: Allocation,
        created: Moment,
        replaces: Option<ObjectId>,
    ) -> ObjectId {
        let (id, layout) = (ObjectId(self.objects.len() as u32), allocation.layout);
        let start = match replaces {
            None => self.arena.place(created.actor, layout, id),
            Some(old) => {
                let grave = self.arena.place(created.actor, layout, old);
                let start = std::mem::replace(&mut self[old].start, grave);
                // SAFETY: both are rooms of the arena with this layout, and `grave` is new.
                unsafe { start.copy_to_nonoverlapping(grave, layout.size()) };
                self[old].replaced = true;
                self.arena.hand_over(start.addr(), layout, id);
                start
            }
        };
        self.objects.push(Object {
            name,
            start,
            allocation,
            created,
            published: None,
            uses: Uses::default(),
            release: None,
            replaced: false,
        });
        id
    }

    /// Frees or retires `id`. `values` stands for the atomics' latest values.
    pub(super) fn release(
        &mut self,
        id: ObjectId,
        release: Release,
        horizon: Horizon<'_>,
        graph: Option<&Graph>,
        values: Digest,
    ) -> Result<(), Halt> {
        let (object, by, site) = (&self[id], horizon.actor, release.site);
        if let Some(earlier) = object.release {
            return Err(FailureKind::DoubleFree
                .because(format_args!("{by} releases {id} at {site} after {earlier}")));
        }
        if let Some(Use { moment, site, .. }) = object.uses.unordered(release.retirement, horizon) {
            let other = moment.actor;
            return Err(FailureKind::UseAfterFree.because(format_args!(
                "{other} can use {id} at {site} after {release}, since nothing orders the two"
            )));
        }
        // A destructor that has written to an atomic may be counting references, and
        // need not have been the last owner if it had run on time.
        let owner = (self.destroying.as_ref())
            .filter(|(_, before)| *before == values && release.retirement.is_none())
            .map(|(death, _)| death.clone());
        if let Some(Death {
            release: parent,
            horizon,
        }) = &owner
        {
            let (actor, times) = (parent.moment.actor, &self.horizons[horizon.clone()]);
            if let Some(used) = object.uses.after(parent, Horizon { actor, times }, graph) {
                return Err(FailureKind::UseAfterFree.because(format_args!(
                    "{} can use {id} at {} after a destructor frees it at {site}: it belongs to another object, and {parent}",
                    used.moment.actor, used.site
                )));
            }
        }
        if object.allocation.destructor.is_some() {
            let death = owner.unwrap_or_else(|| {
                let start = self.horizons.len();
                self.horizons.extend(horizon.times);
                let horizon = start..self.horizons.len();
                Death { release, horizon }
            });
            self.dead.push_back((id, death));
        }
        self[id].release = Some(release);
        Ok(())
    }

    /// The next destructor to run, and its object. Each is handed out once.
    pub(super) fn next_dead(&mut self, values: Digest) -> Option<(Destructor, *mut u8)> {
        self.destroying = None;
        let (id, death) = self.dead.pop_front()?;
        self.destroying = Some((death, values));
        Some((self[id].allocation.destructor?, self[id].start))
    }

    /// Under RC11, checks the uses that relied on a guard. The threads have ended.
    pub(super) fn check_guards(&self, graph: &Graph) -> Result<(), Halt> {
        for (id, object) in self.objects() {
            if let Some(release) = &object.release
                && let Some(used) = object.uses.under_young_guard(release, graph)
            {
                return Err(FailureKind::UseAfterFree.because(format_args!(
                    "{} can use {id} at {} after {release}, under a guard from after that",
                    used.moment.actor, used.site
                )));
            }
        }
        Ok(())
    }

    /// Fails if an object has not been released. One from compiled code is excused if `roots` lead
    /// to it. `contents` gives the words in so many bytes at an address.
    pub(crate) fn find_leaks<I: Iterator<Item = u64>>(
        &self,
        roots: impl Iterator<Item = u64>,
        contents: impl Fn(usize, usize) -> I,
    ) -> Result<(), Halt> {
        if self.objects.iter().all(|object| object.release.is_some()) {
            return Ok(());
        }
        let mut is_excused: Vec<_> = self
            .objects
            .iter()
            .map(|object| object.release.is_some())
            .collect();
        let mut reached: Vec<_> = roots.filter_map(|word| self.pointee(word.into())).collect();
        while let Some(id) = reached.pop() {
            let Object {
                start, allocation, ..
            } = self[id];
            if allocation.site.source().is_none()
                && !std::mem::replace(&mut is_excused[id.0 as usize], true)
            {
                let words = contents(start.expose_provenance(), allocation.layout.size());
                reached.extend(words.filter_map(|word| self.pointee(word.into())));
            }
        }
        let mut leaked = (self.objects.iter().zip(is_excused))
            .filter_map(|(object, is_excused)| (!is_excused).then_some(object));
        let Some(first) = leaked.next() else {
            return Ok(());
        };
        Err(FailureKind::Leak.because(format_args!(
            "the structure was dropped, and {} of its objects were never freed; the first was allocated at {}",
            1 + leaked.count(),
            first.allocation.site
        )))
    }
}

impl Object {
    /// Whether only `actor` can have its address.
    pub(super) fn is_private_to(&self, actor: Actor) -> bool {
        self.published.is_none() && self.created.actor == actor
    }
}

impl Index<ObjectId> for Heap {
    type Output = Object;

    fn index(&self, id: ObjectId) -> &Object {
        &self.objects[id.0 as usize]
    }
}

impl IndexMut<ObjectId> for Heap {
    fn index_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.objects[id.0 as usize]
    }
}
