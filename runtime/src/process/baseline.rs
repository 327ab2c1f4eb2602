//! Memory as it was before the first run, to which each run goes back.

use super::bytes::{peek, poke};
use crate::platform::{Span, statics};

/// Up to eight bytes that were there before a write.
struct Saved {
    at: Span,
    bytes: u64,
}

#[derive(Default)]
pub(crate) struct Baseline {
    /// Where the statics are, and what they held.
    statics: Span,
    image: Vec<u8>,
    /// The run's writes to whatever else was there before it.
    undo: Vec<Saved>,
}

impl Baseline {
    /// Puts back all that the last run changed. None of the subject's code may be running.
    pub(super) fn restore(&mut self) {
        if self.statics.size == 0 {
            self.statics = statics();
            self.image = vec![0; self.statics.size];
            // SAFETY: the statics are readable, and the image is new and as large.
            unsafe { (self.statics.pointer()).copy_to(self.image.as_mut_ptr(), self.image.len()) };
        }
        // SAFETY: the statics are writable, and no other thread of this process runs.
        unsafe { (self.statics.pointer()).copy_from(self.image.as_ptr(), self.image.len()) };
        for Saved { at, bytes } in self.undo.drain(..).rev() {
            // SAFETY: the subject's code has written there, and nothing of it runs now.
            unsafe { poke(at, bytes) };
        }
    }

    /// Remembers bytes that were there before the run, and are about to be written.
    pub(super) fn save(&mut self, span: Span) {
        if self.statics.contains(span.address) {
            return;
        }
        for offset in (0..span.size).step_by(size_of::<u64>()) {
            let at = Span {
                address: span.address + offset,
                size: (span.size - offset).min(size_of::<u64>()),
            };
            // SAFETY: the subject is about to write there. If it may not, that is its crash.
            let bytes = unsafe { peek(at) };
            self.undo.push(Saved { at, bytes });
        }
    }

    /// The parts of it that can point into the run's heap.
    pub(super) fn roots(&self) -> impl Iterator<Item = Span> {
        let word = |saved: &Saved| Span {
            address: (saved.at.address + saved.at.size - 1) / 8 * 8,
            size: 8,
        };
        self.undo.iter().map(word).chain([self.statics])
    }
}
