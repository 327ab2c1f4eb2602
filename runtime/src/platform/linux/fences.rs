//! Full fences in assembly: `mfence`, and a locked instruction on a dummy in the function's own frame.

use std::ffi::c_int;

use libc::greg_t;

/// The general registers, as instructions number them.
const REGISTERS: [c_int; 16] = [
    libc::REG_RAX,
    libc::REG_RCX,
    libc::REG_RDX,
    libc::REG_RBX,
    libc::REG_RSP,
    libc::REG_RBP,
    libc::REG_RSI,
    libc::REG_RDI,
    libc::REG_R8,
    libc::REG_R9,
    libc::REG_R10,
    libc::REG_R11,
    libc::REG_R12,
    libc::REG_R13,
    libc::REG_R14,
    libc::REG_R15,
];
/// A function may use this much below the stack pointer.
const RED_ZONE: greg_t = 128;
/// A frame pointer further away is taken for none.
const LARGEST_FRAME: greg_t = 1 << 16;

/// An instruction that may be meant as a fence.
#[derive(Clone, Copy)]
pub(super) struct Fence {
    /// The bytes that make it one: all of `mfence`, or the lock prefix.
    length: usize,
    /// The register that points to its operand.
    base: Option<c_int>,
}

impl Fence {
    /// From `fence LENGTH [REGISTER]`, as `cargo veriq` lists it.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut numbers = text
            .strip_prefix("fence ")?
            .split(' ')
            .map(str::parse::<usize>);
        let length = numbers.next()?.ok()?;
        let base = match numbers.next() {
            Some(number) => Some(*REGISTERS.get(number.ok()?)?),
            None => None,
        };
        Some(Self { length, base })
    }

    /// How many of its bytes to skip, if with these registers it is no more than a fence.
    pub(super) fn skipped(self, registers: &[greg_t]) -> Option<usize> {
        let value = |register: c_int| registers[register as usize];
        let height = |register| value(register).wrapping_sub(value(libc::REG_RSP));
        let frame = Some(height(libc::REG_RBP)).filter(|size| (0..LARGEST_FRAME).contains(size));
        let is_local = |base| (-RED_ZONE..=frame.unwrap_or(0)).contains(&height(base));
        self.base.is_none_or(is_local).then_some(self.length)
    }
}
