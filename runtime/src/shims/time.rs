//! The clock, and sleeps.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use veriq_core::Site;

use super::atomics::update_hidden;
use crate::context;
use crate::platform::Timeout;

/// What the clock shows when a run starts.
const START: Duration = Duration::from_secs(1_000_000_000);
/// The key of the hidden atomic that orders the readings. No futex has this address.
const CLOCK: usize = 0;

/// A sleep only moves the clock. Any other thread may run at its next access anyway.
pub(super) fn sleep(timeout: Timeout) {
    context::machine(|machine| {
        machine.sleep(match timeout {
            Timeout::After(length) => length,
            Timeout::At(time) => time.saturating_sub(START.saturating_add(machine.elapsed)),
        });
    });
}

/// A reading is a step, since threads can tell which of two came first. It orders nothing else.
///
/// Each of a thread's readings is twice as far from the last, from a microsecond up to a second, so
/// that a loop which watches the clock ends soon.
pub(super) fn now(site: Site) -> Duration {
    update_hidden(CLOCK, site, Relaxed, |_| 0);
    context::with(|context| {
        let thread = context.process.thread(context.machine.current);
        let step = Duration::from_micros(1 << thread.clock_readings.min(20));
        thread.clock_readings += 1;
        START.saturating_add(context.machine.read_clock(step))
    })
}
