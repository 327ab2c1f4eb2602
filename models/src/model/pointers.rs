//! What a pointer points to, in terms that are the same in every schedule.

use super::Site;
use super::digest::Name;
use super::halt::{Halt, Mishap};
use super::heap::ObjectId;
use super::runtime::Runtime;

/// Addresses below this are null pointers with tags, or sentinels.
const FIRST_ADDRESS: usize = 4096;
/// The bits in which a pointer from another allocator may carry tags.
const TAG_BITS: usize = 7;

impl Runtime {
    /// Names a pointer that is being stored in an atomic.
    pub(super) fn name_pointer(&mut self, address: usize) -> u128 {
        if address < FIRST_ADDRESS {
            return address as u128;
        }
        if let Some(id) = self.heap.arena.owner(address) {
            self.heap[id].private_to = None;
            return address as u128;
        }
        let name = self.name_foreign(address & !TAG_BITS);
        u128::from(name.bits() + 1) << 64 | (address & TAG_BITS) as u128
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
            Some(id) => (id.to_string(), address - self.heap[id].start.addr()),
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
    pub(super) fn object_at(&self, address: usize, site: Site) -> Result<ObjectId, Halt> {
        let what = match self.heap.arena.owner(address) {
            Some(id) if self.heap[id].start.addr() == address => return Ok(id),
            Some(_) => "a pointer with tag bits, or into the middle of an object,",
            None if address < FIRST_ADDRESS => "a null pointer",
            None => "a pointer that did not come from `alloc`",
        };
        Err(Mishap::InvalidPointer.because(format_args!("{} uses {what} at {site}", self.current)))
    }
}
