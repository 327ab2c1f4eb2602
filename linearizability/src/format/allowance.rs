//! The memory that reading may take. The sizes are estimates, made before the memory is asked for.

use std::cell::Cell;

/// An operation with its line, and its share of what a monitor needs to check it.
pub(super) const OPERATION_BYTES: usize = 100;

/// A value or a key on the heap, without its text.
pub(super) const ALLOCATION_BYTES: usize = 64;

/// One member of a collection, which is copied once on its way into an operation.
const MEMBER_BYTES: usize = 40;

pub(super) struct Allowance {
    limit: usize,
    used: Cell<usize>,
}

impl Allowance {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            used: Cell::new(0),
        }
    }

    /// Refuses `bytes` that are needed for a moment, unless there is room for them.
    #[inline]
    pub(super) fn require(&self, bytes: usize) -> Result<(), String> {
        if self.used.get().saturating_add(bytes) <= self.limit {
            return Ok(());
        }
        Err(format!(
            "the history needs more than the memory limit of {} MiB; raise --memory, or split the file",
            self.limit.div_ceil(1 << 20)
        ))
    }

    /// Takes `bytes` for good.
    #[inline]
    pub(super) fn spend(&self, bytes: usize) -> Result<(), String> {
        self.require(bytes)?;
        self.used.update(|used| used.saturating_add(bytes));
        Ok(())
    }

    /// Takes what the value with this text will need on the heap.
    #[inline]
    pub(super) fn spend_on_value(&self, text: &str) -> Result<(), String> {
        let bytes = text.as_bytes();
        let parts = match bytes {
            _ if bytes.len() <= 20 && bytes.iter().all(u8::is_ascii_digit) => return Ok(()),
            [b'[' | b'{' | b'(' | b'#', ..] => {
                let part = |pair: &[u8]| match pair {
                    [_, b'[' | b'{' | b'('] => 2 * ALLOCATION_BYTES,
                    [_, b'"' | b':'] => ALLOCATION_BYTES / 2,
                    [b',' | ..=b' ', _] => 0,
                    [_, b',' | ..=b' '] => MEMBER_BYTES,
                    _ => 0,
                };
                bytes.windows(2).map(part).sum()
            }
            _ => 0,
        };
        self.spend(ALLOCATION_BYTES + bytes.len() + parts)
    }
}
