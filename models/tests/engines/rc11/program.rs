//! Straight-line programs with every ordering, and the subjects that run them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use veriq::atomics::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use veriq::atomics::{AtomicU64, Atomics};
use veriq_models::Argument::Below;
use veriq_models::{Driver, Engine, Exploration, Model, Sequential, Subject};

pub const WORDS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Load(usize, Ordering),
    Store(usize, u64, Ordering),
    Swap(usize, u64, Ordering),
    /// The word, the old and the new value, and the orderings of success and failure.
    Cas(usize, u64, u64, Ordering, Ordering),
    Fence(Ordering),
}

/// What each read found, thread by thread, and then each word's last value.
pub type Outcome = Vec<u64>;
/// How many executions have each outcome.
pub type Outcomes = BTreeMap<Outcome, usize>;

#[derive(Clone, Debug)]
pub struct Program(pub Vec<Vec<Instruction>>);

impl Instruction {
    fn random(rng: &mut Rng, words: usize, fresh: &mut u64, seq_cst_odds: u8) -> Self {
        let word = rng.usize(..words);
        let kind = rng.u8(..12);
        let expected = rng.u64(..=*fresh);
        let mut order = |weaker: &[Ordering]| match rng.u8(..10) < seq_cst_odds {
            true => SeqCst,
            false => weaker[rng.usize(..weaker.len())],
        };
        *fresh += u64::from((4..10).contains(&kind));
        let (reading, any) = ([Relaxed, Acquire], [Relaxed, Acquire, Release, AcqRel]);
        match kind {
            0..4 => Self::Load(word, order(&reading)),
            4..8 => Self::Store(word, *fresh, order(&[Relaxed, Release])),
            8 => Self::Swap(word, *fresh, order(&any)),
            9 => Self::Cas(word, expected, *fresh, order(&any), order(&reading)),
            _ => Self::Fence(order(&[Acquire, Release, AcqRel, SeqCst, SeqCst, SeqCst])),
        }
    }

    /// Returns what it read, if it reads.
    fn run(self, words: &[AtomicU64<Model>; WORDS]) -> Option<u64> {
        match self {
            Self::Load(word, order) => return Some(words[word].load(order)),
            Self::Swap(word, value, order) => return Some(words[word].swap(value, order)),
            Self::Cas(word, old, new, success, failure) => {
                let (Ok(found) | Err(found)) =
                    words[word].compare_exchange(old, new, success, failure);
                return Some(found);
            }
            Self::Store(word, value, order) => words[word].store(value, order),
            Self::Fence(order) => Model::fence(order),
        }
        None
    }

    /// What it does to plain registers.
    pub fn apply(self, words: &mut [u64; WORDS]) -> Option<u64> {
        match self {
            Self::Load(word, _) => Some(words[word]),
            Self::Store(word, value, _) => {
                words[word] = value;
                None
            }
            Self::Swap(word, value, _) => Some(std::mem::replace(&mut words[word], value)),
            Self::Cas(word, old, new, ..) => {
                let found = words[word];
                words[word] = if found == old { new } else { found };
                Some(found)
            }
            Self::Fence(_) => None,
        }
    }
}

impl Program {
    /// Two to four threads with `length` instructions in all, or a few more.
    pub fn random(seed: u64, length: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (threads, words) = (rng.usize(2..=length.min(8) / 2), rng.usize(2..=3));
        let (mut fresh, odds) = (0, [0, 3, 6, 9][rng.usize(..4)]);
        let mut program = vec![Vec::new(); threads];
        for thread in (0..threads).cycle().take(length) {
            program[thread].push(Instruction::random(&mut rng, words, &mut fresh, odds));
        }
        if program
            .iter()
            .flatten()
            .all(|own| matches!(own, Instruction::Fence(_)))
        {
            program[0].push(Instruction::Load(0, Relaxed));
        }
        Self(program)
    }

    /// A search in which each thread is one operation, and where it counts the outcomes.
    pub fn on_model(&self, engine: Engine) -> (Exploration, Arc<Mutex<Outcomes>>) {
        let outcomes = Arc::new(Mutex::new(Outcomes::new()));
        let (program, sink, threads) = (self.clone(), Arc::clone(&outcomes), self.0.len());
        let spec =
            Sequential::new(())
                .op("run", [Below(4)], |(), [_]| ())
                .op("end", [], |(), []| ());
        let driver =
            Driver::shared(move || (Default::default(), Mutex::new(vec![Vec::new(); threads])))
                .op("run", move |shared, [thread]| {
                    let instructions = program.0[thread as usize].iter();
                    let seen = instructions.filter_map(|own| own.run(&shared.0)).collect();
                    shared.1.lock().unwrap()[thread as usize] = seen;
                })
                .op("end", move |shared, []| {
                    let mut outcome: Outcome = shared.1.lock().unwrap().concat();
                    outcome.extend(shared.0.iter().map(|word| word.load(SeqCst)));
                    *sink.lock().unwrap().entry(outcome).or_default() += 1;
                });
        let runs: Vec<_> = (0..threads)
            .map(|thread| format!("run({thread})"))
            .collect();
        let scenario = format!("; {} ; end", runs.join(" | ")).parse().unwrap();
        let subject = Subject::new("litmus", spec).on_model(driver);
        (subject.explore(engine).scenario(scenario), outcomes)
    }

    /// A search in which each instruction is an operation on a bank of registers.
    pub fn as_registers(&self) -> Exploration {
        let (for_spec, for_driver) = (self.0.concat(), self.0.concat());
        let spec = Sequential::new([0; WORDS]).op("step", [Below(1)], move |words, [index]| {
            for_spec[index as usize].apply(words)
        });
        let driver = Driver::shared(Default::default).op("step", move |words, [index]| {
            for_driver[index as usize].run(words)
        });
        let mut steps = (0..).map(|index| format!("step({index})"));
        let thread =
            |own: &Vec<Instruction>| steps.by_ref().take(own.len()).collect::<Vec<_>>().join(" ");
        let scenario = self.0.iter().map(thread).collect::<Vec<_>>().join(" | ");
        let subject = Subject::new("registers", spec).on_model(driver);
        subject
            .explore(Engine::Weak)
            .scenario(scenario.parse().unwrap())
            .shrink(false)
    }
}
