//! The life of heap objects: use after free, double free and leaks.

use std::alloc::Layout;
use std::fmt;

use rustc_hash::FxHashMap;

use super::arena::Arena;
use super::cells::{PlainAccess, Target};
use super::digest::{Footprint, Name, Resource};
use super::epochs::Retirement;
use super::halt::{Halt, Mishap};
use super::runtime::{self, Actor, Runtime};
use super::trace::Event;
use super::words::Access;
use super::{Site, weak};

/// Addresses below this are null pointers with tags, or sentinels.
const FIRST_ADDRESS: usize = 4096;
/// The bits in which a pointer from another allocator may carry tags.
const TAG_BITS: usize = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ObjectId(pub(super) u32);

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "object{}", self.0)
    }
}

/// The end of an object's life.
#[derive(Clone, Copy)]
struct Release {
    by: Actor,
    site: Site,
    /// `None` if it was freed at once.
    retirement: Option<Retirement>,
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

struct Object {
    name: Name,
    start: *mut u8,
    destructor: unsafe fn(*mut u8),
    allocated: Site,
    release: Option<Release>,
}

#[derive(Default)]
pub(super) struct Heap {
    arena: Arena,
    objects: Vec<Object>,
    /// Released objects whose destructors have yet to run.
    dead: Vec<ObjectId>,
    /// Pointers from other allocators, named by whoever stored them first.
    foreign: FxHashMap<usize, Name>,
    /// Orders pins and retirements.
    pub(super) epoch_clock: u64,
}

impl Heap {
    pub(super) fn clear(&mut self) {
        self.arena.clear();
        self.objects.clear();
        self.dead.clear();
        self.foreign.clear();
    }

    pub(super) fn len(&self) -> usize {
        self.objects.len()
    }

    fn object(&self, id: ObjectId) -> &Object {
        &self.objects[id.0 as usize]
    }
}

pub(super) fn alloc<T>(value: T, site: Site) -> *mut T {
    unsafe fn destructor<T>(object: *mut u8) {
        // SAFETY: `destroy` passes the initialised `T` below, once.
        unsafe { object.cast::<T>().drop_in_place() }
    }
    let object = reserve(Layout::new::<T>(), destructor::<T>, site).cast::<T>();
    // SAFETY: the arena gave us unshared room with `T`'s layout.
    unsafe { object.write(value) };
    object
}

fn reserve(layout: Layout, destructor: unsafe fn(*mut u8), site: Site) -> *mut u8 {
    let (id, start) = runtime::with(|runtime| {
        let (name, id) = (runtime.fresh_name(), ObjectId(runtime.heap.len() as u32));
        let start = runtime.heap.arena.place(layout, id);
        runtime.heap.objects.push(Object {
            name,
            start,
            destructor,
            allocated: site,
            release: None,
        });
        runtime.record(Some(site), |_| Event::Alloc(id));
        (id, start)
    });
    runtime::weakly(|thread| weak::create_object(id, thread, site));
    start
}

/// A use of the object at `address` through a `Ref`.
pub(super) fn touch(address: usize, site: Site) {
    let used = runtime::checked(|runtime| {
        if std::thread::panicking() {
            return Ok(None);
        }
        let id = runtime.object_at(address, site)?;
        if runtime.is_unobserved() {
            return Ok(None);
        }
        runtime.use_address(address, site)?;
        let pinned = runtime.pinned_in();
        let target = Target::Object(id, pinned);
        let me = runtime.me();
        if me
            .window
            .iter()
            .rev()
            .take(8)
            .any(|access| access.target == target)
        {
            return Ok(None);
        }
        me.cost.steps += 1;
        me.window.push(PlainAccess { target, site });
        Ok(runtime.is_weak().then_some((id, !pinned.is_empty())))
    });
    if let Some((id, pinned)) = used {
        runtime::weakly(|thread| weak::use_object(id, thread, pinned, site));
    }
}

/// Frees or retires the object at `address`.
pub(super) fn release(address: usize, retirement: Option<Retirement>, site: Site) {
    let released = runtime::checked(|runtime| {
        if std::thread::panicking() || runtime.halt.is_some() {
            return Ok(None);
        }
        runtime
            .release(
                address,
                Release {
                    by: runtime.current,
                    site,
                    retirement,
                },
            )
            .map(Some)
    });
    if let Some(id) = released {
        runtime::weakly(|thread| weak::release_object(id, thread, retirement.is_some(), site));
    }
}

/// Runs the destructors of all released objects, and reports any other object as a leak.
pub(crate) fn destroy() {
    let next = |runtime: &mut Runtime| {
        let id = runtime.heap.dead.pop()?;
        let object = runtime.heap.object(id);
        Some((object.destructor, object.start))
    };
    runtime::unobserved(|| {
        while let Some((destructor, start)) = runtime::with(next) {
            // SAFETY: an object enters `dead` once, and every thread of the run has ended.
            unsafe { destructor(start) }
        }
    });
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
    /// A number for a pointer that is the same in every schedule.
    pub(super) fn name_pointer(&mut self, address: usize) -> u128 {
        let (name, offset) = match self.heap.arena.owner(address) {
            Some(id) => {
                let object = self.heap.object(id);
                (object.name, address - object.start.addr())
            }
            None if address < FIRST_ADDRESS => return address as u128,
            None => (self.name_foreign(address & !TAG_BITS), address & TAG_BITS),
        };
        u128::from(name.bits() + 1) << 64 | offset as u128
    }

    fn name_foreign(&mut self, address: usize) -> Name {
        if let Some(&name) = self.heap.foreign.get(&address) {
            return name;
        }
        let name = self.fresh_name();
        self.observe(name.bits().into());
        self.heap.foreign.insert(address, name);
        name
    }

    pub(super) fn show_pointer(&self, address: usize) -> String {
        let (base, offset) = match self.heap.arena.owner(address) {
            Some(id) => (id.to_string(), address - self.heap.object(id).start.addr()),
            None if address < FIRST_ADDRESS => ("null".into(), address),
            None => {
                let name = self.heap.foreign[&(address & !TAG_BITS)];
                (
                    format!("pointer{}.{}", name.maker, name.number),
                    address & TAG_BITS,
                )
            }
        };
        if offset == 0 {
            base
        } else {
            format!("{base}+{offset}")
        }
    }

    /// The object that starts at `address`.
    fn object_at(&self, address: usize, site: Site) -> Result<ObjectId, Halt> {
        let what = match self.heap.arena.owner(address) {
            Some(id) if self.heap.object(id).start.addr() == address => return Ok(id),
            Some(_) => "a pointer with tag bits, or into the middle of an object,",
            None if address < FIRST_ADDRESS => "a null pointer",
            None => "a pointer that did not come from `alloc`",
        };
        Err(Mishap::InvalidPointer.because(format_args!("{} uses {what} at {site}", self.current)))
    }

    /// Checks the object, if any, that holds an atomic.
    pub(super) fn check_alive(&mut self, address: usize, access: Access) -> Result<(), Halt> {
        if self.is_unobserved() {
            Ok(())
        } else {
            self.use_address(address, access.site)
        }
    }

    /// Checks that the object around `address`, if any, may be used.
    pub(super) fn use_address(&mut self, address: usize, site: Site) -> Result<(), Halt> {
        let Some(id) = self.heap.arena.owner(address) else {
            return Ok(());
        };
        let Object { name, release, .. } = *self.heap.object(id);
        self.footprint |= Footprint::left(Resource::Memory(name));
        let Some(release) = release else {
            return Ok(());
        };
        let unprotected = match release.retirement {
            Some(retirement) if self.is_protected(retirement) => return Ok(()),
            Some(_) => ", and holds no guard from before that",
            None => "",
        };
        self.record(Some(site), |_| Event::Use(id));
        Err(Mishap::UseAfterFree.because(format_args!(
            "{} uses {id} at {site} after {release}{unprotected}",
            self.current
        )))
    }

    fn release(&mut self, address: usize, release: Release) -> Result<ObjectId, Halt> {
        let Release {
            by,
            site,
            retirement,
        } = release;
        let id = self.object_at(address, site)?;
        self.record(Some(site), |_| Event::Release {
            object: id,
            retired: retirement.is_some(),
        });
        let Object {
            name,
            release: earlier,
            ..
        } = *self.heap.object(id);
        if let Some(earlier) = earlier {
            return Err(Mishap::DoubleFree
                .because(format_args!("{by} releases {id} at {site} after {earlier}")));
        }
        let endangered = |target| match target {
            Target::Object(object, pinned) if object == id => {
                retirement.is_none_or(|retirement| !pinned.contains(retirement.collector))
            }
            _ => false,
        };
        if let Some((other, access)) = self.simultaneous(endangered) {
            return Err(Mishap::UseAfterFree.because(format_args!(
                "{other} can use {id} at {} after {release}, since nothing orders the two",
                access.site
            )));
        }
        if let Some(retirement) = retirement {
            self.protect(name, retirement.collector);
        }
        self.footprint |= Footprint::both(Resource::Memory(name));
        self.heap.objects[id.0 as usize].release = Some(release);
        self.heap.dead.push(id);
        Ok(id)
    }
}
