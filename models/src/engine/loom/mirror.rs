//! Shows a run's accesses to loom, which picks the schedule and the store that
//! each load reads, and tracks what happens before what.
//!
//! Used directly, loom both invents and misses outcomes of `SeqCst` programs
//! (loom issues 166, 180, 254 and 392). Three things here mend that:
//!
//! - A write first *looks* at the latest store with a compare-exchange that cannot
//!   succeed, so loom orders all stores to a word as they were executed.
//! - loom remembers only a word's last access, so a write would race with the
//!   last load alone. Each loader therefore touches a token of its own, and a
//!   write touches every token. A token is a condition variable that nobody waits
//!   on: loom reorders its uses, and it synchronises nothing.
//! - loom treats `SeqCst` almost as `AcqRel`. A load that reads a store which the
//!   total order of `SeqCst` operations has overwritten reads again.
//!
//! loom's words hold positions in our list of stores, so values of any width work.

use std::cell::{Cell, OnceCell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use loom::sync::Condvar;
use loom::sync::atomic::AtomicUsize;
use veriq::atomics::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use crate::engine::kind::Engine;
use crate::front::{Channel, Mirror};
use veriq_core::{
    Access, Actor, CellId, FailureKind, Halt, Kind, Mode, ObjectId, Site, Value, WordId,
};
use veriq_runtime::{context, panics};

const MOST_THREADS: usize = Engine::Loom.most_threads();
/// No store has this position.
const NEVER: usize = usize::MAX;
/// After this many equal turns, a loop without a spin hint yields all the same.
const UNHINTED_TURNS: usize = 8;
/// An operation with more steps than this gets a fair schedule, and ends the search.
const FAIR_AFTER: u64 = 1_500;

thread_local! {
    static MEMORY: RefCell<Memory> = RefCell::default();
    /// Whether loom has been made to leave a looping thread, in any run.
    static LEFT_A_LOOP: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Loom;

struct Store {
    value: Value,
    thread: Option<usize>,
    seq_cst: bool,
    time: u64,
}

struct LoomWord {
    atomic: AtomicUsize,
    stores: RefCell<Vec<Store>>,
    tokens: [OnceCell<Condvar>; MOST_THREADS],
    /// Who has loaded it since the last write.
    loaders: [Cell<bool>; MOST_THREADS],
}

/// Plain memory, with each thread's last read and write of it for the report.
struct Plain {
    cell: loom::cell::UnsafeCell<()>,
    last: [[Option<Site>; 2]; MOST_THREADS],
}

struct LoomObject {
    /// Read by every use, and written by a free.
    life: Plain,
    /// Read by every use without a guard, and written by a retirement.
    unguarded: Plain,
}

#[derive(Default)]
struct Memory {
    threads: usize,
    words: Vec<Option<Rc<LoomWord>>>,
    cells: Vec<Option<Plain>>,
    objects: Vec<Option<LoomObject>>,
    /// A word for each channel, sender and receiver. Two calls, or two returns,
    /// share none, so loom does not explore both their orders.
    links: Rc<[AtomicUsize]>,
    fence_token: Option<Rc<Condvar>>,
    time: u64,
    /// When each thread last had a `SeqCst` fence.
    fenced: [u64; MOST_THREADS],
    steps: [u64; MOST_THREADS],
    unfair: bool,
}

/// Gives loom the memory that the set-up phase has left.
pub(super) fn begin(threads: usize) {
    let (values, cells, objects) = context::machine(|machine| {
        (
            machine.memory.latest_values(),
            machine.cells.count(),
            machine.heap.count(),
        )
    });
    MEMORY.set(Memory {
        threads,
        words: values
            .into_iter()
            .map(|value| Some(LoomWord::new(value)))
            .collect(),
        cells: (0..cells).map(|_| Some(Plain::new(None))).collect(),
        objects: (0..objects).map(|_| Some(LoomObject::new(None))).collect(),
        links: (0..2 * threads * threads)
            .map(|_| AtomicUsize::new(0))
            .collect(),
        ..Memory::default()
    });
}

/// How many atomic steps each thread has taken in this run.
pub(super) fn steps() -> [u64; MOST_THREADS] {
    MEMORY.with_borrow(|memory| memory.steps)
}

/// Whether an operation ran so long that its schedule had to be made fair.
pub(super) fn was_unfair() -> bool {
    MEMORY.with_borrow(|memory| memory.unfair)
}

pub(super) fn has_left_a_loop() -> bool {
    LEFT_A_LOOP.get()
}

/// Runs loom operations as part of the step just taken: no other thread runs in between.
fn in_the_same_step<R>(operations: impl FnOnce() -> R) -> R {
    loom::stop_exploring();
    let result = operations();
    loom::explore();
    result
}

/// Reads the latest store.
fn look(atomic: &AtomicUsize, order: Ordering) -> usize {
    let (Ok(found) | Err(found)) = atomic.compare_exchange(NEVER, NEVER, SeqCst, order);
    found
}

fn put<T>(slots: &mut Vec<Option<T>>, index: u32, value: T) {
    slots.resize_with(slots.len().max(index as usize + 1), || None);
    slots[index as usize] = Some(value);
}

impl LoomWord {
    fn new(value: Value) -> Rc<Self> {
        let atomic = AtomicUsize::new(0);
        // loom's initial store is not `SeqCst`, so it would stay readable.
        in_the_same_step(|| atomic.store(0, SeqCst));
        let stores = RefCell::new(vec![Store {
            value,
            thread: None,
            seq_cst: true,
            time: 0,
        }]);
        Rc::new(Self {
            atomic,
            stores,
            tokens: Default::default(),
            loaders: Default::default(),
        })
    }

    fn of(id: WordId) -> Rc<Self> {
        let word = MEMORY.with_borrow(|memory| memory.words.get(id.0 as usize).cloned().flatten());
        word.unwrap_or_else(|| {
            context::halt(Halt::Misuse(
                "it creates an atomic while it handles a panic".into(),
            ))
        })
    }

    /// The oldest store that the total order of `SeqCst` operations lets a load read.
    fn oldest_readable(&self, thread: usize, order: Ordering) -> usize {
        let fenced = MEMORY.with_borrow(|memory| memory.fenced);
        let precedes = |store: &Store| match order {
            SeqCst => store.seq_cst || store.thread.is_some_and(|by| store.time < fenced[by]),
            _ => store.seq_cst && store.time < fenced[thread],
        };
        self.stores.borrow().iter().rposition(precedes).unwrap_or(0)
    }
}

/// loom runs a thread until it yields, so one that waits has to.
fn keep_fair(thread: usize) {
    let (looping, steps) = context::machine(|machine| {
        (
            machine.has_turned(thread, UNHINTED_TURNS),
            machine.threads.steps_taken(thread),
        )
    });
    if steps > FAIR_AFTER {
        MEMORY.with_borrow_mut(|memory| memory.unfair = true);
    }
    if looping || steps > FAIR_AFTER {
        leave_loop();
    }
}

fn leave_loop() {
    LEFT_A_LOOP.set(true);
    loom::thread::yield_now();
}

/// One step that uses the link between `thread` and each other thread.
fn use_links(channel: Channel, thread: usize, each: impl Fn(&[AtomicUsize], usize, usize)) {
    let (links, threads) = MEMORY.with_borrow(|memory| (Rc::clone(&memory.links), memory.threads));
    let links = &links[channel as usize * threads * threads..];
    let mut others = (0..threads).filter(|&other| other != thread);
    if let Some(first) = others.next() {
        each(links, threads, first);
        in_the_same_step(|| others.for_each(|other| each(links, threads, other)));
    }
}

impl Plain {
    fn new(created: Option<(usize, Site)>) -> Self {
        let mut last = [[None; 2]; MOST_THREADS];
        if let Some((thread, site)) = created {
            last[thread][Mode::Write as usize] = Some(site);
        }
        Self {
            cell: loom::cell::UnsafeCell::new(()),
            last,
        }
    }

    /// On a race, says what the other threads last did that conflicts.
    fn access(&mut self, thread: usize, mode: Mode, site: Site) -> Result<(), String> {
        self.last[thread][mode as usize] = Some(site);
        let access = || match mode {
            Mode::Read => self.cell.with(|_| ()),
            Mode::Write => self.cell.with_mut(|_| ()),
        };
        catch_unwind(AssertUnwindSafe(access)).map_err(|_| {
            let others = self
                .last
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != thread);
            let rivals = others.flat_map(|(other, [read, write])| {
                let sites = read
                    .filter(|_| mode == Mode::Write)
                    .into_iter()
                    .chain(*write);
                sites.map(move |site| format!("thread {other} at {site}"))
            });
            rivals.collect::<Vec<_>>().join(" or ")
        })
    }
}

impl LoomObject {
    fn new(created: Option<(usize, Site)>) -> Self {
        Self {
            life: Plain::new(created),
            unguarded: Plain::new(created),
        }
    }
}

fn race(thread: usize, does: &str, site: Site, result: Result<(), String>) {
    if let Err(rivals) = result {
        context::halt(FailureKind::DataRace.because(format_args!(
            "thread {thread} {does} at {site}, and nothing orders that after the access by {rivals}"
        )));
    }
}

fn with_object(
    id: ObjectId,
    access: impl FnOnce(&mut LoomObject) -> Result<(), String>,
) -> Result<(), String> {
    MEMORY.with_borrow_mut(|memory| match memory.objects.get_mut(id.0 as usize) {
        Some(Some(object)) => access(object),
        _ => Ok(()),
    })
}

impl Mirror for Loom {
    fn create_word(&self, id: WordId, value: Value) {
        let word = LoomWord::new(value);
        MEMORY.with_borrow_mut(|memory| put(&mut memory.words, id.0, word));
    }

    fn arrive(&self, thread: usize, access: &Access) -> Option<Value> {
        keep_fair(thread);
        let word = LoomWord::of(access.word);
        let scheduled = catch_unwind(AssertUnwindSafe(|| match access.kind {
            Kind::Load => word.atomic.load(access.reading),
            _ => look(&word.atomic, Relaxed),
        }));
        let mut position = scheduled.unwrap_or_else(|panic| {
            if !panics::text(&*panic).contains("Causality violation") {
                std::panic::resume_unwind(panic);
            }
            context::halt(FailureKind::DataRace.because(format_args!(
                "thread {thread} uses an atomic at {}, and nothing orders that after its creation",
                access.site
            )))
        });
        in_the_same_step(|| {
            if access.kind != Kind::Load {
                for (loader, token) in word.tokens.iter().enumerate() {
                    if word.loaders[loader].take() && loader != thread {
                        token.get_or_init(Condvar::new).notify_one();
                    }
                }
                return None;
            }
            word.loaders[thread].set(true);
            word.tokens[thread].get_or_init(Condvar::new).notify_one();
            if position < word.oldest_readable(thread, access.reading) {
                position = look(&word.atomic, access.reading);
            }
            Some(word.stores.borrow()[position].value)
        })
    }

    fn commit(&self, thread: usize, access: &Access, written: Option<Value>) {
        let time = MEMORY.with_borrow_mut(|memory| {
            memory.steps[thread] += 1;
            memory.time += 1;
            memory.time
        });
        if access.kind == Kind::Load {
            return;
        }
        let word = LoomWord::of(access.word);
        in_the_same_step(|| {
            let Some(value) = written else {
                look(&word.atomic, access.reading);
                return;
            };
            let mut stores = word.stores.borrow_mut();
            match access.kind {
                Kind::Store => word.atomic.store(stores.len(), access.writing),
                _ => drop(word.atomic.swap(stores.len(), access.writing)),
            }
            stores.push(Store {
                value,
                thread: Some(thread),
                seq_cst: access.writing == SeqCst,
                time,
            });
        });
    }

    fn fence(&self, thread: usize, order: Ordering) {
        if order == SeqCst {
            // loom orders these fences as they come, but would not try the other order.
            let token = MEMORY.with_borrow_mut(|memory| {
                Rc::clone(
                    memory
                        .fence_token
                        .get_or_insert_with(|| Rc::new(Condvar::new())),
                )
            });
            token.notify_one();
            MEMORY.with_borrow_mut(|memory| {
                memory.time += 1;
                memory.fenced[thread] = memory.time;
            });
        }
        if order != Relaxed {
            loom::sync::atomic::fence(order);
        }
    }

    fn spin_hint(&self, thread: usize) {
        // Yielding hides schedules, so a mere back-off must not.
        if context::machine(|machine| machine.is_looping(thread)) {
            leave_loop();
        }
    }

    fn acquire(&self, thread: usize, channel: Channel) {
        use_links(channel, thread, |links, threads, sender| {
            look(&links[sender * threads + thread], Acquire);
        });
    }

    fn release(&self, thread: usize, channel: Channel) {
        use_links(channel, thread, |links, threads, receiver| {
            links[thread * threads + receiver].swap(0, Release);
        });
    }

    fn create_cell(&self, thread: usize, id: CellId, site: Site) {
        MEMORY.with_borrow_mut(|memory| {
            put(&mut memory.cells, id.0, Plain::new(Some((thread, site))))
        });
    }

    fn access_cell(&self, thread: usize, id: CellId, mode: Mode, site: Site) {
        let result = MEMORY.with_borrow_mut(|memory| match memory.cells.get_mut(id.0 as usize) {
            Some(Some(cell)) => cell.access(thread, mode, site),
            _ => Ok(()),
        });
        race(
            thread,
            if mode == Mode::Read {
                "reads a cell"
            } else {
                "writes a cell"
            },
            site,
            result,
        );
    }

    fn create_object(&self, thread: usize, id: ObjectId, site: Site) {
        let object = LoomObject::new(Some((thread, site)));
        MEMORY.with_borrow_mut(|memory| put(&mut memory.objects, id.0, object));
    }

    fn use_object(&self, thread: usize, id: ObjectId, site: Site) {
        let pinned = context::machine(|machine| machine.guards.is_pinned(Actor::thread(thread)));
        let result = with_object(id, |object| {
            object.life.access(thread, Mode::Read, site)?;
            if pinned {
                Ok(())
            } else {
                object.unguarded.access(thread, Mode::Read, site)
            }
        });
        race(thread, "uses an object", site, result);
    }

    fn release_object(&self, thread: usize, id: ObjectId, retired: bool, site: Site) {
        let result = with_object(id, |object| {
            let plain = if retired {
                &mut object.unguarded
            } else {
                &mut object.life
            };
            plain.access(thread, Mode::Write, site)
        });
        race(
            thread,
            if retired {
                "retires an object"
            } else {
                "frees an object"
            },
            site,
            result,
        );
    }
}
