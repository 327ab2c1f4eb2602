//! Random litmus programs, run by brute force and on the model.

use std::collections::BTreeSet;
use std::ptr::null_mut;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use veriq::atomics::hooks::summarised;
use veriq::atomics::{AtomicPtr, AtomicU64, Atomics, Ordering::SeqCst, UnsafeCell};
use veriq_models::{Argument, Driver, Engine, Exploration, Model, Sequential, Subject};

const WORDS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Load(usize),
    Store(usize, u64),
    Swap(usize, u64),
    Add(usize),
    Cas(usize, u64, u64),
    /// Skips the next instruction unless the last value seen is this.
    If(u64),
    /// Swaps a new object into the slot, reads the old one, and releases it.
    Publish(u64, Release),
    /// Reads the object in the slot.
    Follow {
        pinned: bool,
    },
    ReadCell,
    WriteCell(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Release {
    Retire,
    Free,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Words,
    /// With pointers, reclaimed correctly.
    Pointers,
    /// With pointers and a cell, used carelessly.
    Careless,
}

/// What each thread saw, then the final words.
pub type Outcomes = BTreeSet<Vec<Vec<u64>>>;

#[derive(Clone, Debug)]
pub struct Program(pub Vec<Vec<Instruction>>);

impl Program {
    pub fn random(seed: u64, kind: Kind) -> Self {
        use Instruction::*;
        let mut rng = Rng::with_seed(seed);
        let threads = rng.usize(2..=3);
        let instruction = |rng: &mut Rng| {
            let (word, value) = (rng.usize(..WORDS), rng.u64(..3));
            match rng.u8(..[10, 16, 20][kind as usize]) {
                0..3 => Load(word),
                3..6 => Store(word, value),
                6 => Swap(word, value),
                7 => Add(word),
                8 => Cas(word, rng.u64(..2), value),
                9 | 16 => If(value),
                10..13 if kind == Kind::Careless && rng.bool() => Publish(value + 1, Release::Free),
                10..13 => Publish(value + 1, Release::Retire),
                13..16 => Follow {
                    pinned: kind != Kind::Careless || rng.bool(),
                },
                17 => ReadCell,
                _ => WriteCell(value),
            }
        };
        let mut thread = || {
            let length = rng.usize(1..=if threads == 2 { 4 } else { 2 });
            // Every thread takes a step, so that no search is blind.
            [Load(rng.usize(..WORDS))]
                .into_iter()
                .take(usize::from(length == 1 || kind == Kind::Careless))
                .chain((0..length).map(|_| instruction(&mut rng)))
                .collect()
        };
        Self((0..threads).map(|_| thread()).collect())
    }

    /// Every interleaving's outcome; `None` if one has a data race or a use after free.
    pub fn brute_force(&self) -> Option<Outcomes> {
        let mut outcomes = Outcomes::new();
        let start = State {
            threads: vec![Local::default(); self.0.len()],
            ..State::default()
        };
        self.enumerate(&start, &mut outcomes).map(|()| outcomes)
    }

    fn enumerate(&self, state: &State, outcomes: &mut Outcomes) -> Option<()> {
        let next = |thread: usize| self.0[thread].get(state.threads[thread].counter);
        let runnable: Vec<_> = (0..self.0.len())
            .filter(|&thread| next(thread).is_some())
            .collect();
        let count = |wanted: fn(&Instruction) -> bool| {
            runnable
                .iter()
                .filter(|&&t| next(t).is_some_and(wanted))
                .count()
        };
        let writes = count(|next| matches!(next, Instruction::WriteCell(_)));
        if writes > 0 && writes + count(|next| matches!(next, Instruction::ReadCell)) > 1 {
            return None;
        }
        if runnable.is_empty() {
            let seen = state.threads.iter().map(|local| local.seen.clone());
            outcomes.insert(seen.chain([state.words.to_vec()]).collect());
        }
        runnable
            .iter()
            .try_for_each(|&thread| self.enumerate(&state.after(thread, *next(thread)?)?, outcomes))
    }

    /// A search of this program, and where it puts the outcomes of the runs that it checks.
    pub fn on_model(&self, engine: Engine) -> (Exploration, Arc<Mutex<Outcomes>>) {
        self.search(engine, |machine, program, thread| {
            machine.run(&program.0[thread], Vec::new())
        })
    }

    /// The same for a longer program. Each thread keeps one bit of what it has seen, and goes
    /// on with the start of the next thread's instructions.
    pub fn with_summaries(&self, engine: Engine) -> (Exploration, Arc<Mutex<Outcomes>>) {
        self.search(engine, |machine, Program(threads), thread| {
            let sum = |seen: Vec<u64>| seen.into_iter().sum::<u64>();
            let bit = |part| summarised::<Model, _>(|| sum(machine.run(part, Vec::new())) % 2);
            let (first, rest) = threads[thread].split_at(1);
            let bit = summarised::<Model, _>(|| bit(first) ^ bit(rest));
            let next = &threads[(thread + 1) % threads.len()];
            machine.run(&next[..next.len().min(5 - threads.len())], vec![bit])
        })
    }

    fn search(
        &self,
        engine: Engine,
        run: fn(&Machine, &Self, usize) -> Vec<u64>,
    ) -> (Exploration, Arc<Mutex<Outcomes>>) {
        let outcomes = Arc::new(Mutex::new(Outcomes::new()));
        let (program, sink, threads) = (self.clone(), Arc::clone(&outcomes), self.0.len());
        let spec = Sequential::new(())
            .op("run", [Argument::Below(3)], |(), [_]| ())
            .op("end", [], |(), []| ());
        let driver = Driver::shared(move || Machine::new(threads))
            .op("run", move |machine, [thread]| {
                let seen = run(machine, &program, thread as usize);
                machine.seen.lock().unwrap()[thread as usize] = seen;
            })
            .op("end", move |machine, []| {
                let mut outcome = machine.seen.lock().unwrap().clone();
                outcome.push(machine.words.iter().map(|word| word.load(SeqCst)).collect());
                sink.lock().unwrap().insert(outcome);
            });
        let runs: Vec<_> = (0..threads)
            .map(|thread| format!("run({thread})"))
            .collect();
        let scenario = format!("; {} ; end", runs.join(" | ")).parse().unwrap();
        (
            Subject::new("litmus", spec)
                .on_model(driver)
                .explore(engine)
                .scenario(scenario)
                .shrink(false),
            outcomes,
        )
    }
}

#[derive(Clone, Default)]
struct Local {
    counter: usize,
    seen: Vec<u64>,
    /// The object that it has loaded and is about to read.
    holding: Option<usize>,
}

#[derive(Clone, Default)]
struct State {
    threads: Vec<Local>,
    words: [u64; WORDS],
    cell: u64,
    slot: Option<usize>,
    objects: Vec<(u64, Option<Release>)>,
}

impl State {
    fn after(&self, thread: usize, instruction: Instruction) -> Option<Self> {
        use Instruction::*;
        let mut next = self.clone();
        let Self {
            threads,
            words,
            cell,
            slot,
            objects,
        } = &mut next;
        let local = &mut threads[thread];
        local.counter += 1;
        match instruction {
            Load(word) => local.seen.push(words[word]),
            Store(word, value) => words[word] = value,
            Swap(word, value) => local.seen.push(std::mem::replace(&mut words[word], value)),
            Add(word) => local
                .seen
                .push(std::mem::replace(&mut words[word], self.words[word] + 1)),
            Cas(word, old, new) => {
                local.seen.push(words[word]);
                words[word] = if words[word] == old { new } else { words[word] };
            }
            If(value) => local.counter += usize::from(local.seen.last() != Some(&value)),
            Publish(value, release) => {
                objects.push((value, None));
                let old = slot.replace(objects.len() - 1);
                local.seen.push(old.map_or(0, |old| objects[old].0));
                old.into_iter()
                    .for_each(|old| objects[old].1 = Some(release));
            }
            Follow { pinned } => match (local.holding.take(), *slot) {
                (None, None) => local.seen.push(0),
                (None, Some(object)) => {
                    (local.holding, local.counter) = (Some(object), local.counter - 1)
                }
                (Some(object), _) => match objects[object] {
                    (value, None) => local.seen.push(value),
                    (value, Some(Release::Retire)) if pinned => local.seen.push(value),
                    _ => return None,
                },
            },
            ReadCell => local.seen.push(*cell),
            WriteCell(value) => *cell = value,
        }
        Some(next)
    }
}

struct Machine {
    words: [AtomicU64<Model>; WORDS],
    cell: UnsafeCell<u64, Model>,
    slot: AtomicPtr<u64, Model>,
    seen: Mutex<Vec<Vec<u64>>>,
}

// SAFETY: the model runs one thread at a time, and ends the run before a race on `cell`.
unsafe impl Sync for Machine {}

impl Machine {
    fn new(threads: usize) -> Self {
        let seen = Mutex::new(vec![Vec::new(); threads]);
        Self {
            words: Default::default(),
            cell: UnsafeCell::new(0),
            slot: AtomicPtr::new(null_mut()),
            seen,
        }
    }

    fn run(&self, program: &[Instruction], mut seen: Vec<u64>) -> Vec<u64> {
        use Instruction::*;
        let read = |object: *mut u64| {
            if object.is_null() {
                0
            } else {
                // SAFETY: it is from `alloc`, and the model ends the run before a use after free.
                *unsafe { Model::deref(object) }
            }
        };
        let mut program = program.iter();
        while let Some(&instruction) = program.next() {
            match instruction {
                Load(word) => seen.push(self.words[word].load(SeqCst)),
                Store(word, value) => self.words[word].store(value, SeqCst),
                Swap(word, value) => seen.push(self.words[word].swap(value, SeqCst)),
                Add(word) => seen.push(self.words[word].fetch_add(1, SeqCst)),
                Cas(word, old, new) => {
                    seen.push(
                        self.words[word]
                            .compare_exchange(old, new, SeqCst, SeqCst)
                            .unwrap_or_else(|found| found),
                    );
                }
                If(value) if seen.last() == Some(&value) => {}
                If(_) => _ = program.next(),
                Publish(value, release) => {
                    let guard = Model::pin();
                    let old = self.slot.swap(Model::alloc(value), SeqCst);
                    seen.push(read(old));
                    match release {
                        _ if old.is_null() => {}
                        // SAFETY: the swap gave `old` to this thread alone.
                        Release::Retire => unsafe { guard.retire(old) },
                        // SAFETY: as above; the model ends the run if a reader still has it.
                        Release::Free => unsafe { Model::free(old) },
                    }
                }
                Follow { pinned } => {
                    let _guard = pinned.then(Model::pin);
                    seen.push(read(self.slot.load(SeqCst)));
                }
                // SAFETY: see `Sync`.
                ReadCell => seen.push(self.cell.with(|cell| unsafe { *cell })),
                // SAFETY: see `Sync`.
                WriteCell(value) => self.cell.with_mut(|cell| unsafe { *cell = value }),
            }
        }
        seen
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        let last = self.slot.load(SeqCst);
        if !last.is_null() {
            // SAFETY: no thread is left, and the object in the slot has not been released.
            unsafe { Model::free(last) }
        }
    }
}
