//! Futexes, and std's `Mutex`.
//!
//! Each address has an atomic of its own, whose value stands for its list of waiters.
//! So the order of waits and wakes is searched like that of any other accesses. A wake
//! releases and a wait acquires: a waiter is either seen by the wake, or sees what came before it.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use veriq_core::{Actor, Blocker, Digest, Gap, Kind, Site};

use super::atomics::{Operation, update_hidden};
use super::time::sleep;
use crate::context;
use crate::platform::{Reply, Span, Timeout};

/// So many of a thread's waits can time out at any point. Later ones do only if nothing else can happen.
const FREE_TIMEOUTS: u32 = 2;

fn value_of(waiters: &[Actor]) -> u128 {
    let add = |digest: Digest, waiter: &Actor| digest.then(waiter.index() as u128);
    waiters.iter().fold(Digest::default(), add).bits()
}

/// Changes the waiters on `at` in one step.
fn update(at: Span, site: Site, order: Ordering, change: impl FnOnce(&mut Vec<Actor>)) {
    update_hidden(at.address, site, order, |process| {
        let waiters = process.waiters.entry(at.address).or_default();
        change(waiters);
        value_of(waiters)
    });
}

/// Returns once the current thread can run again.
pub(super) fn block(blocker: Blocker, site: Site) {
    if context::checked(|context| context.machine.block(blocker, site)) {
        context::give_way();
    }
}

pub(super) fn wait(at: Span, expected: u64, timeout: Option<Timeout>, site: Site) -> Reply {
    let own = context::machine(|machine| machine.current);
    update(at, site, Acquire, |waiters| waiters.push(own));
    // It looks at its word in the same step.
    context::machine(|machine| machine.skip_next_switch());
    let has_changed = Operation::new(at, Kind::Load, Relaxed, site).perform(|old| old) != expected;
    let blocker = context::with(|context| {
        let thread = context.process.thread(context.machine.current);
        thread.timed_waits += u32::from(timeout.is_some() && !has_changed);
        let is_free = thread.timed_waits <= FREE_TIMEOUTS || own == Actor::MAIN;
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
            waiters.retain(|&waiter| waiter != own)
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
    update_hidden(at.address, site, Release, |process| {
        let left = process
            .waiters
            .get(&at.address)
            .and_then(|all| all.get(count..));
        left.map_or(0, value_of)
    });
    context::with(|context| {
        let Some(waiters) = context.process.waiters.get_mut(&at.address) else {
            return Reply::Value(0);
        };
        let count = count.min(waiters.len());
        for thread in waiters.drain(..count).filter_map(Actor::as_thread) {
            context.machine.wake(thread, site);
        }
        Reply::Value(count as u64)
    })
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
