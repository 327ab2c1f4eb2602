//! The cores' clocks, and who runs next.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ptr;

use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::caches::{Access, Caches, Line};
use super::heap;
use super::units::{CORES, Core, STEP, Time};

/// What a core has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub transfers: u64,
    pub failed_cas: u64,
}

/// Why a thread stops running.
enum Pause {
    /// Another's clock is earlier.
    Overtaken,
    /// It spins on a line, until another core writes that.
    Watching,
}

struct Machine {
    core: Core,
    /// The running core's clock.
    now: Time,
    /// The others that can run, with their clocks.
    ready: BinaryHeap<Reverse<(Time, Core)>>,
    caches: Caches,
    counts: [Counts; CORES],
    /// The line of each core's latest step.
    latest: [Option<Line>; CORES],
    yielders: [*const Yielder<(), Pause>; CORES],
}

impl Machine {
    #[inline]
    fn is_overtaken(&self) -> bool {
        let first = self.ready.peek();
        first.is_some_and(|&Reverse((clock, _))| clock < self.now)
    }
}

thread_local! {
    static MACHINE: RefCell<Option<Machine>> = const { RefCell::new(None) };
}

#[inline]
fn with<R>(visit: impl FnOnce(&mut Machine) -> R) -> R {
    MACHINE.with_borrow_mut(|machine| visit(machine.as_mut().expect("a simulation is running")))
}

/// Runs `simulation` on a new machine. What it does outside [`run`], core 0 does alone.
pub fn on_new_machine<R>(simulation: impl FnOnce() -> R) -> R {
    MACHINE.set(Some(Machine {
        core: Core(0),
        now: Time::default(),
        ready: BinaryHeap::with_capacity(CORES),
        caches: Caches::new(),
        counts: [Counts::default(); CORES],
        latest: [None; CORES],
        yielders: [ptr::null(); CORES],
    }));
    let result = heap::within_region(simulation);
    MACHINE.set(None);
    result
}

/// Starts each job on a core of its own, all at once, and returns the time until the last has ended.
pub fn run<'a>(jobs: Vec<Box<dyn FnOnce() + Send + 'a>>) -> Time {
    assert!(jobs.len() <= CORES, "the machine has {CORES} cores");
    let start = with(|machine| machine.now);
    let spawn = |(index, job): (usize, Box<dyn FnOnce() + Send + 'a>)| {
        with(|machine| machine.ready.push(Reverse((start, Core(index)))));
        // SAFETY: only the lifetime changes, and the coroutines end with this call.
        let job: Box<dyn FnOnce() + Send> = unsafe { std::mem::transmute(job) };
        Coroutine::new(move |yielder: &Yielder<(), Pause>, ()| {
            with(|machine| machine.yielders[index] = yielder);
            job();
        })
    };
    let mut threads: Vec<_> = jobs.into_iter().enumerate().map(spawn).collect();
    let enter = |(now, core): (Time, Core)| {
        with(|machine| (machine.now, machine.core) = (now, core));
        heap::switch_to(core);
    };
    let (mut next, mut end) = (with(|machine| machine.ready.pop()), start);
    while let Some(Reverse((now, core))) = next {
        enter((now, core));
        let outcome = threads[core.0].resume(());
        next = with(|machine| {
            end = end.max(machine.now);
            let CoroutineResult::Yield(Pause::Overtaken) = outcome else {
                return machine.ready.pop();
            };
            let mut first = machine.ready.peek_mut()?;
            Some(std::mem::replace(&mut *first, Reverse((machine.now, core))))
        });
    }
    assert!(
        threads.iter().all(Coroutine::done),
        "a thread spins for ever"
    );
    enter((end, Core(0)));
    end - start
}

fn pause(reason: Pause) {
    let yielder = with(|machine| machine.yielders[machine.core.0]);
    // SAFETY: a thread is overtaken or waits for another only inside `run`, where the running
    // core's coroutine has stored its yielder, and that lives as long as the coroutine.
    unsafe { &*yielder }.suspend(reason);
}

/// Lets every core whose clock is earlier catch up.
#[inline]
fn await_turn() {
    if with(|machine| machine.is_overtaken()) {
        pause(Pause::Overtaken);
    }
}

/// Returns when the running core may make this access, which it must then do at once.
#[inline]
fn obtain(line: Line, access: Access) {
    await_turn();
    if with(|machine| machine.caches.allows(machine.core, line, access)) {
        return;
    }
    with(|machine| {
        machine.counts[machine.core.0].transfers += 1;
        machine.now = machine.caches.request(line, machine.now);
    });
    await_turn();
    with(|machine| {
        let mut woken = machine.caches.deliver(machine.core, line, access);
        while let Some(watcher) = woken.pop() {
            machine.ready.push(Reverse((machine.now, watcher)));
        }
    });
}

/// One step on the memory at `place`. No other core runs between this call's return and the next call.
#[inline]
pub fn access<T: ?Sized>(place: *const T, access: Access) {
    let line = Line::at(place.addr());
    if let Some(line) = line {
        obtain(line, access);
    }
    with(|machine| {
        machine.latest[machine.core.0] = line;
        machine.now = machine.now + STEP;
    });
}

/// A read of a field that never changes. It is no step, but its line must be there.
#[inline]
pub fn glance<T>(place: *const T) {
    if let Some(line) = Line::at(place.addr())
        && !with(|machine| machine.caches.allows(machine.core, line, Access::Read))
    {
        obtain(line, Access::Read);
    }
}

/// Skips the turns of a spin loop that would all read the same from the line of the latest step.
pub fn spin() {
    let is_watching = with(|machine| {
        let line = machine.latest[machine.core.0].expect("threads spin on the heap");
        // A core that alone holds a line writes it without a transfer, but then no other is watching.
        let is_held = machine.caches.allows(machine.core, line, Access::Read);
        if is_held {
            machine.caches.watch(machine.core, line);
        }
        is_held
    });
    if is_watching {
        pause(Pause::Watching);
    }
}

pub fn count_failed_cas() {
    with(|machine| machine.counts[machine.core.0].failed_cas += 1);
}

/// The running core's.
pub fn counts() -> Counts {
    with(|machine| machine.counts[machine.core.0])
}

pub fn core() -> Core {
    with(|machine| machine.core)
}
