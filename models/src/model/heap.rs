//! The life of heap objects: allocation, release, double frees and leaks.

use std::alloc::Layout;
use std::collections::VecDeque;
use std::fmt;
use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;

use super::arena::Arena;
use super::cells::Target;
use super::digest::{Digest, Footprint, Name, Resource};
use super::epochs::ModelCollector;
use super::halt::{Halt, Mishap};
use super::runtime::{self, Actor, Runtime};
use super::trace::Event;
use super::uses::Uses;
use super::{Site, weak};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ObjectId(pub(super) u32);

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "object{}", self.0)
    }
}

/// The end of an object's life.
#[derive(Clone, Copy)]
pub(super) struct Release {
    by: Actor,
    site: Site,
    pub(super) at: u64,
    /// `None` if it was freed at once.
    pub(super) retirement: Option<ModelCollector>,
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.retirement.is_some() {
            "retired"
        } else {
            "freed"
        };
        write!(f, "{} {verb} it at {}", self.by, self.site)
    }
}

pub(super) struct Object {
    pub(super) name: Name,
    pub(super) start: *mut u8,
    destructor: Option<unsafe fn(*mut u8)>,
    allocated: Site,
    /// Who allocated it, until its address is stored in an atomic.
    pub(super) private_to: Option<Actor>,
    pub(super) uses: Uses,
    pub(super) release: Option<Release>,
}

#[derive(Default)]
pub(super) struct Heap {
    pub(super) arena: Arena,
    objects: Vec<Object>,
    /// Released objects whose destructors have yet to run, each with the release
    /// at which a real program would have run it.
    dead: VecDeque<(ObjectId, Release)>,
    /// That release for the destructor which is running, and shared memory when it began.
    destroying: Option<(Release, Digest)>,
    /// Pointers from other allocators, named by whoever stored them first.
    pub(super) foreign: FxHashMap<usize, Name>,
    /// Counts pins and releases.
    pub(super) clock: u64,
}

impl Heap {
    pub(super) fn clear(&mut self) {
        self.arena.clear();
        self.objects.clear();
        self.dead.clear();
        self.destroying = None;
        self.foreign.clear();
    }

    pub(super) fn len(&self) -> usize {
        self.objects.len()
    }

    pub(super) fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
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

pub(super) fn alloc<T>(value: T, site: Site) -> *mut T {
    unsafe fn destructor<T>(object: *mut u8) {
        // SAFETY: `destroy` passes the initialised `T` below, once.
        unsafe { object.cast::<T>().drop_in_place() }
    }
    let destructor = std::mem::needs_drop::<T>().then_some(destructor::<T> as _);
    let object = reserve(Layout::new::<T>(), destructor, site).cast::<T>();
    // SAFETY: the arena gave us unshared room with `T`'s layout.
    unsafe { object.write(value) };
    object
}

fn reserve(layout: Layout, destructor: Option<unsafe fn(*mut u8)>, allocated: Site) -> *mut u8 {
    let (id, start) = runtime::with(|runtime| {
        let (name, id) = (runtime.fresh_name(), ObjectId(runtime.heap.len() as u32));
        let start = runtime.heap.arena.place(runtime.current, layout, id);
        runtime.heap.objects.push(Object {
            name,
            start,
            destructor,
            allocated,
            private_to: Some(runtime.current),
            uses: Uses::default(),
            release: None,
        });
        runtime.record(Some(allocated), |_| Event::Alloc(id));
        (id, start)
    });
    runtime::weakly(|thread| weak::create_object(id, thread, allocated));
    start
}

/// Frees the object at `address`, or retires it to a collector.
pub(super) fn release(address: usize, retirement: Option<ModelCollector>, site: Site) {
    let released = runtime::checked(|runtime| {
        if std::thread::panicking() || runtime.halt.is_some() {
            return Ok(None);
        }
        let release = Release {
            by: runtime.current,
            site,
            at: runtime.heap.tick(),
            retirement,
        };
        runtime.release(address, release).map(Some)
    });
    if let Some(id) = released {
        runtime::weakly(|thread| weak::release_object(id, thread, retirement.is_some(), site));
    }
}

/// Runs the destructors of the objects released so far.
pub(crate) fn destroy() {
    let next = |runtime: &mut Runtime| {
        runtime.heap.destroying = None;
        let (id, release) = runtime.heap.dead.pop_front()?;
        runtime.heap.destroying = Some((release, runtime.memory));
        runtime.heap[id]
            .destructor
            .map(|destructor| (destructor, runtime.heap[id].start))
    };
    runtime::unobserved(|| {
        while let Some((destructor, start)) = runtime::with(next) {
            // SAFETY: an object enters `dead` once, and every thread of the run has ended.
            unsafe { destructor(start) }
        }
    });
}

/// Ends the run if an object has not been released.
pub(crate) fn find_leaks() {
    runtime::checked(|runtime| {
        let mut leaked = runtime
            .heap
            .objects
            .iter()
            .filter(|object| object.release.is_none());
        let Some(first) = leaked.next() else {
            return Ok(());
        };
        Err(Mishap::Leak.because(format_args!(
            "the structure was dropped, and {} of its objects were never freed; the first was allocated at {}",
            1 + leaked.count(),
            first.allocated
        )))
    });
}

impl Runtime {
    fn release(&mut self, address: usize, release: Release) -> Result<ObjectId, Halt> {
        let Release {
            by,
            site,
            retirement,
            ..
        } = release;
        let id = self.object_at(address, site)?;
        self.record(Some(site), |_| Event::Release {
            object: id,
            retired: retirement.is_some(),
        });
        let Object {
            name,
            release: earlier,
            destructor,
            uses,
            ..
        } = self.heap[id];
        if let Some(earlier) = earlier {
            return Err(Mishap::DoubleFree
                .because(format_args!("{by} releases {id} at {site} after {earlier}")));
        }
        if by != Actor::MAIN && self.heap[id].private_to != Some(by) {
            self.signs.release.get_or_insert(site);
        }
        let endangered = |target| match target {
            Target::Object(object, pinned) if object == id => {
                retirement.is_none_or(|collector| !pinned.contains(collector))
            }
            _ => false,
        };
        if let Some((other, access)) = self.simultaneous(endangered) {
            return Err(Mishap::UseAfterFree.because(format_args!(
                "{other} can use {id} at {} after {release}, since nothing orders the two",
                access.site
            )));
        }
        // A destructor that has written to an atomic may be counting references, and
        // need not have been the last owner if it had run on time.
        let owner = self
            .heap
            .destroying
            .filter(|&(_, memory)| memory == self.memory && retirement.is_none());
        if let Some((parent, _)) = owner {
            uses.precede(parent, id, site)?;
        }
        if destructor.is_some() {
            self.heap
                .dead
                .push_back((id, owner.map_or(release, |(parent, _)| parent)));
            // Counting steps has a thousand windows, and checks nothing.
            if !self.rules.full_size {
                self.renew_open_uses();
            }
        }
        if let Some(collector) = retirement {
            self.protect(name, collector);
        }
        self.footprint |= Footprint::both(Resource::Memory(name));
        self.heap[id].release = Some(release);
        // Another thread must be able to run between this and the next access.
        self.me().prepaid = false;
        Ok(id)
    }
}
