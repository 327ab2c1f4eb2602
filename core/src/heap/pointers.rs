//! What a pointer points to, in terms that are the same in every schedule.

use rustc_hash::FxHashMap;

use super::arena::ObjectId;
use super::objects::{FIRST_ADDRESS, Heap};
use crate::access::{Shape, Value};
use crate::actor::{Actor, Name};
use crate::halt::{FailureKind, Halt};
use crate::site::Site;

/// The bits in which a pointer from another allocator may carry tags.
const TAG_BITS: usize = 7;

/// Pointers from other allocators, named by whoever stored them first.
#[derive(Default)]
pub(crate) struct Foreign(FxHashMap<usize, Name>);

impl Foreign {
    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    /// The bits that stand for `address`. `fresh` names it if it is new.
    pub(crate) fn bits(&mut self, address: usize, fresh: impl FnOnce() -> Name) -> u128 {
        let name = self.0.entry(address & !TAG_BITS).or_insert_with(fresh);
        u128::from(name.bits() + 1) << 64 | (address & TAG_BITS) as u128
    }

    /// A value as a trace shows it.
    pub(crate) fn show(&self, heap: &Heap, shape: Shape, value: Value) -> String {
        match shape {
            Shape::Bool => (value.bits != 0).to_string(),
            Shape::Signed => (value.bits as i128).to_string(),
            Shape::Unsigned if value.bits < 1 << 24 => value.bits.to_string(),
            Shape::Unsigned if heap.owns(value.bits as usize) && value.bits >> 64 == 0 => {
                self.show_pointer(heap, value.bits as usize)
            }
            Shape::Unsigned => format!("{:#x}", value.bits),
            Shape::Pointer => self.show_pointer(heap, value.pointer.addr()),
        }
    }

    fn show_pointer(&self, heap: &Heap, address: usize) -> String {
        let (base, offset) = match heap.owner(address) {
            Some(id) => (id.to_string(), address - heap[id].start.addr()),
            None if address < FIRST_ADDRESS => ("null".into(), address),
            None => {
                let Name { maker, number } = self.0[&(address & !TAG_BITS)];
                (format!("pointer{maker}.{number}"), address & TAG_BITS)
            }
        };
        if offset == 0 {
            base
        } else {
            format!("{base}+{offset}")
        }
    }
}

/// The object that starts at `address`.
pub(crate) fn object_at(
    heap: &Heap,
    address: usize,
    by: Actor,
    site: Site,
) -> Result<ObjectId, Halt> {
    let what = match heap.owner(address) {
        Some(id) if heap[id].start.addr() == address => return Ok(id),
        Some(_) => "a pointer with tag bits, or into the middle of an object,",
        None if address < FIRST_ADDRESS => "a null pointer",
        None => "a pointer that did not come from `alloc`",
    };
    Err(FailureKind::InvalidPointer.because(format_args!("{by} uses {what} at {site}")))
}
