//! Uses of heap objects: through a `Ref`, or through an atomic or a cell inside one.

use super::cells::{PlainAccess, Target};
use super::digest::{Footprint, Resource};
use super::halt::{Halt, Mishap};
use super::heap::{Object, ObjectId, Release};
use super::runtime::{self, Actor, Runtime};
use super::trace::Event;
use super::{Site, weak};

/// A use is left out of a window if it equals one of this many before it.
const RECENT: usize = 8;

#[derive(Clone, Copy)]
struct Use {
    at: u64,
    by: Actor,
    site: Site,
}

/// An object's latest uses. A destructor runs only when the run ends, so what it
/// frees is judged by these.
#[derive(Clone, Copy, Default)]
pub(super) struct Uses {
    latest: Option<Use>,
    /// Dated back to the guard that it was made under, if any.
    latest_pinned: Option<Use>,
}

impl Uses {
    fn note(&mut self, new: Use, pinned_at: Option<u64>) {
        self.latest = Some(new);
        let at = pinned_at.unwrap_or(new.at);
        if self.latest_pinned.is_none_or(|old| old.at <= at) {
            self.latest_pinned = Some(Use { at, ..new });
        }
    }

    /// Checks the free of `id` at `site` by the destructor of an object released by `parent`.
    pub(super) fn precede(self, parent: Release, id: ObjectId, site: Site) -> Result<(), Halt> {
        let last = if parent.retirement.is_some() {
            self.latest_pinned
        } else {
            self.latest
        };
        match last.filter(|last| last.at >= parent.at) {
            None => Ok(()),
            Some(Use { by, site: used, .. }) => Err(Mishap::UseAfterFree.because(format_args!(
                "{by} can use {id} at {used} after a destructor frees it at {site}: it belongs to another object, and {parent}"
            ))),
        }
    }
}

/// A use of the object at `address` through a `Ref`.
pub(super) fn touch(address: usize, site: Site) {
    let used = runtime::checked(|runtime| {
        if std::thread::panicking() {
            return Ok(None);
        }
        runtime.object_at(address, site)?;
        let used = runtime.use_plainly(address, site)?;
        runtime.me().cost.steps += u64::from(used.is_some());
        Ok(used)
    });
    show_to_loom(used, site);
}

/// Lets loom check that a use happens after the object's allocation and before its release.
pub(super) fn show_to_loom(used: Option<ObjectId>, site: Site) {
    if let Some(id) = used {
        runtime::weakly(|thread| {
            let pinned = runtime::with(|runtime| !runtime.pinned_in().is_empty());
            weak::use_object(id, thread, pinned, site);
        });
    }
}

impl Runtime {
    /// Checks that the object around `address`, if any, may be used now, and returns it.
    pub(super) fn use_address(
        &mut self,
        address: usize,
        site: Site,
    ) -> Result<Option<ObjectId>, Halt> {
        let Some(id) = self
            .heap
            .arena
            .owner(address)
            .filter(|_| !self.is_unobserved())
        else {
            return Ok(None);
        };
        self.signs.object_used = true;
        let (at, by, pinned_at) = (self.heap.clock, self.current, self.pinned_at());
        self.heap[id].uses.note(Use { at, by, site }, pinned_at);
        let Object { name, release, .. } = self.heap[id];
        self.footprint |= Footprint::left(Resource::Memory(name));
        let Some(release) = release else {
            return Ok(Some(id));
        };
        let unprotected = match release.retirement {
            Some(collector) if self.is_protected(collector, release.at) => return Ok(Some(id)),
            Some(_) => ", and holds no guard from before that",
            None => "",
        };
        self.record(Some(site), |_| Event::Use(id));
        Err(Mishap::UseAfterFree.because(format_args!(
            "{by} uses {id} at {site} after {release}{unprotected}"
        )))
    }

    /// As [`use_address`](Self::use_address), for a use that is no step and so enters the
    /// window. Returns nothing if it is there already.
    pub(super) fn use_plainly(
        &mut self,
        address: usize,
        site: Site,
    ) -> Result<Option<ObjectId>, Halt> {
        let Some(id) = self.use_address(address, site)? else {
            return Ok(None);
        };
        let target = Target::Object(id, self.pinned_in());
        let window = &mut self.me().window;
        if window
            .iter()
            .rev()
            .take(RECENT)
            .any(|access| access.target == target)
        {
            return Ok(None);
        }
        window.push(PlainAccess { target, site });
        Ok(Some(id))
    }

    /// Notes that each use in another thread's window could happen now.
    pub(super) fn renew_open_uses(&mut self) {
        for (thread, other) in self.actors[1..].iter().enumerate() {
            let (at, by) = (self.heap.clock, Actor::thread(thread));
            for &PlainAccess { target, site } in other.window.iter().filter(|_| by != self.current)
            {
                if let Target::Object(id, pinned) = target {
                    self.heap[id]
                        .uses
                        .note(Use { at, by, site }, (!pinned.is_empty()).then_some(0));
                }
            }
        }
    }
}
