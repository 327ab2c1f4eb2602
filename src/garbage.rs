//! Frees what has been retired without waiting for later operations to do so.

use std::sync::Arc;

use crate::atomics::hooks::sized;
use crate::atomics::{Atomics, Guard};

/// Flushes the collector that `pin` pins in until it has freed what this thread has retired.
///
/// It never waits. A thread that stays pinned holds the garbage back, and then this gives up.
#[cold]
pub(crate) fn collect<'a, A: Atomics>(pin: impl Fn() -> Guard<'a, A>) {
    // Three flushes end the epochs. The others are for garbage that was retired before ours.
    let flushes = sized::<A, _>(256, 1);
    // Garbage is freed in the order of its retirement, so this goes last.
    let witness = Arc::new(());
    // SAFETY: the object is new, nothing else can reach it, and any thread may drop it.
    unsafe { pin().retire(A::alloc(Arc::clone(&witness))) };
    for _ in 0..flushes {
        if Arc::strong_count(&witness) == 1 {
            return;
        }
        pin().flush();
    }
}
