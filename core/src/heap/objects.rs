//! The life of heap objects: allocation, release, double frees and leaks.

use std::alloc::Layout;
use std::collections::VecDeque;
use std::ops::{Index, IndexMut, Range};

use super::arena::{Arena, ObjectId};
use super::epochs::Tick;
use super::uses::{Release, Use, Uses};
use crate::actor::{Actor, Name, Timestamp, View};
use crate::digest::Digest;
use crate::halt::{FailureKind, Halt};
use crate::memory::Memory;
use crate::memory::rc11::Graph;
use crate::site::Site;

/// Addresses below this are null pointers with tags, or sentinels.
pub(crate) const FIRST_ADDRESS: usize = 4096;
/// The bits of an integer in which a pointer may be packed.
const ADDRESS_BITS: u64 = (1 << 48) - 1;

/// Drops the object at an address in place.
pub type Destructor = unsafe fn(*mut u8);

/// What is asked of the allocator.
#[derive(Clone, Copy)]
pub struct Allocation {
    pub layout: Layout,
    pub destructor: Option<Destructor>,
    pub site: Site,
}

pub struct Object {
    pub(crate) name: Name,
    pub(crate) start: *mut u8,
    pub(crate) allocation: Allocation,
    pub(crate) created: Timestamp,
    /// When its address was first stored in an atomic.
    pub(crate) published: Option<(Timestamp, Tick)>,
    pub(crate) uses: Uses,
    pub(crate) release: Option<Release>,
    /// Another object has got its address, and its remains have moved.
    pub(crate) replaced: bool,
}

/// The release at which a real program would have run a destructor.
#[derive(Clone)]
struct Death {
    release: Release,
    /// Its view, in `Heap::views`.
    view: Range<usize>,
}

/// A run's objects. Destructors run only when the threads have ended, so that a
/// use after free finds the object whole, and is reported instead of crashing.
#[derive(Default)]
pub struct Heap {
    arena: Arena,
    objects: Vec<Object>,
    /// Released objects whose destructors have yet to run.
    dead: VecDeque<(ObjectId, Death)>,
    views: Vec<u32>,
    /// For the destructor that is running: its death, and [`Memory::overwrites`] when it began.
    destroying: Option<(Death, Digest)>,
    clock: Tick,
}

impl Heap {
    pub(crate) fn clear(&mut self) {
        self.arena.clear();
        self.objects.clear();
        self.dead.clear();
        self.views.clear();
        self.destroying = None;
    }

    pub fn count(&self) -> usize {
        self.objects.len()
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = (ObjectId, &Object)> + Clone {
        (0..).map(ObjectId).zip(&self.objects)
    }

    pub(crate) fn now(&self) -> Tick {
        self.clock
    }

    pub(crate) fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    /// The object around `address`.
    #[inline]
    pub(crate) fn owner(&self, address: usize) -> Option<ObjectId> {
        self.arena.owner(address)
    }

    #[inline]
    pub fn owns(&self, address: usize) -> bool {
        self.owner(address).is_some()
    }

    /// The object that `raw` points into: as a pointer, or packed into either half of an integer.
    #[inline]
    pub(crate) fn pointee(&self, raw: u128) -> Option<ObjectId> {
        let within = |half: u64| {
            let address = (half & ADDRESS_BITS) as usize;
            (address >= FIRST_ADDRESS).then(|| self.owner(address))?
        };
        within(raw as u64).or_else(|| within((raw >> 64) as u64))
    }

    pub fn layout_around(&self, address: usize) -> Option<Layout> {
        Some(self[self.owner(address)?].allocation.layout)
    }

    /// A new object, at the address of the released one that it `replaces` or else at a fresh one.
    pub(crate) fn allocate(
        &mut self,
        name: Name,
        allocation: Allocation,
        created: Timestamp,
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

    /// Frees or retires `id`.
    pub(crate) fn release(
        &mut self,
        id: ObjectId,
        release: Release,
        memory: &Memory,
    ) -> Result<(), Halt> {
        let (view, graph) = (memory.view(release.timestamp.actor), memory.graph());
        let (object, by, site) = (&self[id], view.actor, release.site);
        if let Some(earlier) = object.release {
            return Err(FailureKind::DoubleFree
                .because(format_args!("{by} releases {id} at {site} after {earlier}")));
        }
        if let Some(Use {
            timestamp, site, ..
        }) = object.uses.unordered(release.retirement, view)
        {
            let other = timestamp.actor;
            return Err(FailureKind::UseAfterFree.because(format_args!(
                "{other} can use {id} at {site} after {release}, since nothing orders the two"
            )));
        }
        // A destructor that has written to an atomic may be counting references, and
        // need not have been the last owner if it had run on time.
        let owner = (self.destroying.as_ref())
            .filter(|(_, before)| *before == memory.overwrites() && release.retirement.is_none())
            .map(|(death, _)| death.clone());
        if let Some(Death {
            release: parent,
            view,
        }) = &owner
        {
            let (actor, times) = (parent.timestamp.actor, &self.views[view.clone()]);
            if let Some(used) = object.uses.after(parent, View { actor, times }, graph) {
                return Err(FailureKind::UseAfterFree.because(format_args!(
                    "{} can use {id} at {} after a destructor frees it at {site}: it belongs to another object, and {parent}",
                    used.timestamp.actor, used.site
                )));
            }
        }
        if object.allocation.destructor.is_some() {
            let death = owner.unwrap_or_else(|| {
                let start = self.views.len();
                self.views.extend(view.times);
                let view = start..self.views.len();
                Death { release, view }
            });
            self.dead.push_back((id, death));
        }
        self[id].release = Some(release);
        Ok(())
    }

    /// The next destructor to run, and its object. Each is handed out once.
    pub(crate) fn next_dead(&mut self, memory: &Memory) -> Option<(Destructor, *mut u8)> {
        self.destroying = None;
        let (id, death) = self.dead.pop_front()?;
        self.destroying = Some((death, memory.overwrites()));
        Some((self[id].allocation.destructor?, self[id].start))
    }

    /// Under RC11, checks the uses that relied on a guard. The threads have ended.
    pub(crate) fn check_guards(&self, graph: &Graph) -> Result<(), Halt> {
        for (id, object) in self.objects() {
            if let Some(release) = &object.release
                && let Some(used) = object.uses.under_young_guard(release, graph)
            {
                return Err(FailureKind::UseAfterFree.because(format_args!(
                    "{} can use {id} at {} after {release}, under a guard from after that",
                    used.timestamp.actor, used.site
                )));
            }
        }
        Ok(())
    }

    /// Fails if an object has not been released. One from compiled code is excused if `roots` lead
    /// to it. `contents` gives the words in so many bytes at an address.
    pub fn find_leaks<I: Iterator<Item = u64>>(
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
    /// Whether, once it is released, `allocation` could get its address.
    pub(crate) fn can_make_room_for(&self, allocation: &Allocation) -> bool {
        !self.replaced && self.allocation.layout == allocation.layout
    }

    /// Whether only `actor` can have its address.
    pub(crate) fn is_private_to(&self, actor: Actor) -> bool {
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
