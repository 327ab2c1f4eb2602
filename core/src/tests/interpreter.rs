//! An executor for programs that are lists of instructions.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;

use crate::search::{Executor, Inspector, Phase, Precedence, Simulator, Snapshot};
use crate::{
    Access, Actor, Bits, Digest, Halt, Job, Kind, Machine, Mode, Plain, ReadsFrom, Request, Site,
};

/// A word of memory, by its number.
pub(super) type Place = usize;
const PLACES: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) enum Instruction {
    Load(Place, Ordering),
    Store(Place, u64, Ordering),
    Add(Place, u64, Ordering),
    /// The expected value and the new one, and the orderings of success and failure.
    Cas(Place, [u64; 2], [Ordering; 2]),
    Fence(Ordering),
    /// Loads until it finds something other than 0.
    Await(Place, Ordering),
    Plain(Place, Mode),
}

pub(super) type Program = Vec<Vec<Instruction>>;

/// What each thread has read, in order.
pub(super) type Outcome = Vec<Vec<u64>>;

pub(super) fn address(place: Place) -> usize {
    0x100 + 8 * place
}

#[derive(Clone, Default)]
struct Thread {
    next: usize,
    /// It has stopped at the scheduling point before that instruction.
    has_arrived: bool,
    read: Vec<u64>,
}

struct Threads(Vec<Thread>);

impl Inspector for Threads {
    fn snapshot(&self, thread: usize) -> Snapshot {
        Snapshot {
            digest: Digest::of(self.0[thread].next as u128),
            is_whole: true,
            is_near_overflow: false,
        }
    }

    fn precedence(&self) -> Precedence {
        Precedence::default()
    }
}

pub(super) struct Interpreter {
    pub(super) machine: Machine,
    program: Program,
    threads: Threads,
    /// The latest value at each place.
    memory: [u64; PLACES],
    runs: u64,
    pub(super) outcomes: BTreeSet<Outcome>,
}

impl Interpreter {
    pub(super) fn open(job: &Job, program: &Program) -> Simulator<Self> {
        let interpreter = Self {
            machine: Machine::new(job),
            program: program.clone(),
            threads: Threads(Vec::new()),
            memory: [0; PLACES],
            runs: 0,
            outcomes: BTreeSet::new(),
        };
        Simulator::new(job, interpreter)
    }

    /// Carries out `thread`'s next instruction, unless another thread may run first. Says whether it has.
    fn execute(&mut self, thread: usize, instruction: Instruction) -> Result<bool, Halt> {
        let (machine, own) = (&mut self.machine, &mut self.threads.0[thread]);
        let site = Site::Code(thread << 16 | own.next);
        let (place, kind, order, operand) = match instruction {
            Instruction::Load(place, order) | Instruction::Await(place, order) => {
                (place, Kind::Load, order, 0)
            }
            Instruction::Store(place, value, order) => (place, Kind::Store, order, value),
            Instruction::Add(place, value, order) => (place, Kind::Update, order, value),
            Instruction::Cas(place, [_, new], [order, _]) => {
                (place, Kind::CompareExchange, order, new)
            }
            Instruction::Fence(order) => {
                machine.fence(order, Some(site));
                own.next += 1;
                return Ok(true);
            }
            Instruction::Plain(place, mode) => {
                own.next += 1;
                let access = Plain {
                    address: address(place),
                    size: 8,
                    mode,
                    site,
                    is_local: false,
                };
                return machine.plain_access(&access).map(|()| true);
            }
        };
        let (expected, reading) = match instruction {
            Instruction::Cas(_, [old, _], [_, failure]) => (old.into(), failure),
            _ => (0, order),
        };
        let access = Access {
            word: machine.word_at(address(place), 8, self.memory[place]),
            kind,
            site,
            writing: order,
            reading,
            expected,
            weak: false,
        };
        if !std::mem::take(&mut own.has_arrived)
            && machine.arrive(Some(site), Some(Request::Access(access)))
        {
            own.has_arrived = true;
            return Ok(false);
        }
        let kept = |old: Bits| if kind == Kind::Update { old.raw() } else { 0 };
        let update = |old| Bits::Integer(kept(old) + u128::from(operand));
        let found = machine
            .access(&access, ReadsFrom::Chosen, &update)?
            .found
            .raw() as u64;
        self.memory[place] = machine.latest(access.word) as u64;
        if found != 0 || !matches!(instruction, Instruction::Await(..)) {
            own.read.extend((kind != Kind::Store).then_some(found));
            own.next += 1;
        }
        Ok(true)
    }
}

impl Executor for Interpreter {
    fn with<R>(&mut self, work: impl FnOnce(&mut Machine, &dyn Inspector) -> R) -> R {
        work(&mut self.machine, &self.threads)
    }

    fn enter(&mut self, phase: Phase) -> Result<(), Halt> {
        match phase {
            Phase::SetUp => {
                self.machine.begin(self.program.len());
                self.threads.0 = vec![Thread::default(); self.program.len()];
                (self.memory, self.runs) = ([0; PLACES], self.runs + 1);
            }
            Phase::Conclude => {
                let read = self.threads.0.iter().map(|thread| thread.read.clone());
                self.outcomes.insert(read.collect());
            }
            Phase::WindDown => {}
            Phase::TearDown => self.machine.join()?,
        }
        Ok(())
    }

    fn step(&mut self, thread: usize) -> Result<bool, Halt> {
        assert_eq!(self.machine.current, Actor::thread(thread));
        loop {
            match self.program[thread]
                .get(self.threads.0[thread].next)
                .copied()
            {
                Some(instruction) if self.execute(thread, instruction)? => continue,
                Some(_) => {}
                None => self.machine.finish(thread),
            }
            return Ok(self.machine.take_runnable_changed());
        }
    }

    fn executions(&self) -> u64 {
        self.runs
    }
}
