//! Futexes, and std's `Mutex`.
//!
//! The waiters on an address are the value of an atomic of its own, a byte for each, oldest
//! first. So the order of waits and wakes is searched like that of any other accesses. A wake
//! releases and a wait acquires: a waiter is either seen by the wake, or sees what came before it.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use veriq_core::{Blocker, Gap, Halt, Kind, Site};

use super::atomics::{Operation, update_hidden};
use super::time::sleep;
use crate::context;
use crate::platform::{Reply, Span, Timeout};

/// So many of a thread's waits can time out at any point. Later ones do only if nothing else can happen.
const FREE_TIMEOUTS: u32 = 2;

/// Actors by their index, which is never 0 for a thread.
#[derive(Clone, Copy)]
struct Waiters(u128);

impl Waiters {
    fn iter(self) -> impl Iterator<Item = u8> {
        self.0
            .to_le_bytes()
            .into_iter()
            .take_while(|&waiter| waiter != 0)
    }

    fn of(waiters: impl Iterator<Item = u8>) -> Self {
        Self(waiters.zip(0..16).fold(0, |all, (waiter, place)| {
            all | u128::from(waiter) << (8 * place)
        }))
    }
}

/// Changes the waiters on `at` in one step, and returns those before.
fn update(at: Span, site: Site, order: Ordering, change: impl Fn(Waiters) -> Waiters) -> Waiters {
    Waiters(update_hidden(at.address, site, order, |old| {
        change(Waiters(old)).0
    }))
}

/// Returns once the current thread can run again.
pub(super) fn block(blocker: Blocker, site: Site) {
    if context::checked(|context| context.machine.block(blocker, site)) {
        context::give_way();
    }
}

pub(super) fn wait(at: Span, expected: u64, timeout: Option<Timeout>, site: Site) -> Reply {
    let own = context::machine(|machine| machine.current.index() as u8);
    let before = update(at, site, Acquire, |waiters| {
        Waiters::of(waiters.iter().chain([own]))
    });
    if before.iter().count() == size_of::<Waiters>() {
        context::halt(Halt::CutOff(format!(
            "over {} threads wait at {site}",
            size_of::<Waiters>()
        )));
    }
    // It looks at its word in the same step.
    context::machine(|machine| machine.skip_next_switch());
    let has_changed = Operation::new(at, Kind::Load, Relaxed, site).perform(|old| old) != expected;
    let blocker = context::with(|context| {
        let thread = context.process.thread(context.machine.current);
        thread.timed_waits += u32::from(timeout.is_some() && !has_changed);
        let is_free = thread.timed_waits <= FREE_TIMEOUTS || own == 0;
        match timeout {
            _ if has_changed => context.machine.skip_next_switch(),
            None => return Some(Blocker::Wake),
            Some(_) if is_free => {}
            Some(_) => {
                context.machine.gaps.record(Gap::LateTimeouts);
                return Some(Blocker::WakeOrTimeout);
            }
        }
        None
    });
    if let Some(blocker) = blocker {
        block(blocker, site);
    }
    if blocker != Some(Blocker::Wake) {
        update(at, site, Relaxed, |waiters| {
            Waiters::of(waiters.iter().filter(|&waiter| waiter != own))
        });
    }
    match timeout {
        _ if context::machine(|machine| machine.awake()) => Reply::Done,
        Some(timeout) if !has_changed => {
            sleep(timeout);
            Reply::TimedOut
        }
        _ => Reply::Changed,
    }
}

pub(super) fn wake(at: Span, count: usize, site: Site) -> Reply {
    let waiters = update(at, site, Release, |waiters| {
        Waiters::of(waiters.iter().skip(count))
    });
    let woken = waiters.iter().take(count);
    let woken = woken
        .inspect(|&waiter| context::machine(|machine| machine.wake(usize::from(waiter) - 1, site)));
    Reply::Value(woken.count() as u64)
}

/// Stands in for the slow path of std's `Mutex`, whose spins and wake-ups no caller can observe.
pub(super) fn lock(at: Span, site: Site) {
    let mut attempt = Operation::new(at, Kind::CompareExchange, Acquire, site);
    attempt.reading = Relaxed;
    loop {
        let word = context::with(|context| context.word_at(at));
        if context::machine(|machine| machine.contend(Some(word))) {
            block(Blocker::Unlock(word), site);
        }
        if attempt.perform(|_| 1) == 0 {
            context::machine(|machine| machine.contend(None));
            return;
        }
    }
}
