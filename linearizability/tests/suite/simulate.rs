//! Long legal histories, as threads would produce them. The benchmark uses this file too.

use std::collections::{BinaryHeap, VecDeque};

use veriq_linearizability::{Action, Operation, SpecName};

/// A run in which a random thread takes each step: call, effect or return.
pub struct Simulation {
    pub spec: SpecName,
    pub operations: usize,
    pub threads: usize,
    /// The share of the operations that add an element, in percent.
    pub enqueues: u32,
    /// The most steps for which a thread is preempted, which happens about once in as many steps.
    pub preemption: u64,
    pub seed: u64,
}

#[derive(Default)]
struct Structure {
    list: VecDeque<u64>,
    heap: BinaryHeap<u64>,
}

impl Simulation {
    /// The operations, in the order of their returns. Values are distinct.
    pub fn run(&self) -> Vec<Operation> {
        let mut rng = fastrand::Rng::with_seed(self.seed);
        let mut values: Vec<_> = (0..self.operations as u64).collect();
        rng.shuffle(&mut values);
        let mut structure = Structure::default();
        let mut running: Vec<Option<(u64, Option<Action>)>> = vec![None; self.threads];
        let mut asleep_until = vec![0; self.threads];
        let mut operations = Vec::with_capacity(self.operations);
        let mut now = 0;
        while operations.len() < self.operations {
            now += 1;
            let thread = rng.usize(..self.threads);
            if self.preemption > 0 && rng.u64(..self.preemption) == 0 {
                asleep_until[thread] = now + rng.u64(..self.preemption);
            }
            if now < asleep_until[thread] {
                continue;
            }
            let started = operations.len() + running.iter().flatten().count();
            running[thread] = match running[thread].take() {
                None => (started < self.operations).then_some((now, None)),
                Some((call, None)) => {
                    let value = values.pop().filter(|_| rng.u32(..100) < self.enqueues);
                    Some((call, Some(structure.perform(self.spec, value, &mut rng))))
                }
                Some((call, Some(action))) => {
                    operations.push(Operation::completed(action, call, now).on(thread));
                    None
                }
            };
        }
        operations
    }
}

impl Structure {
    /// Adds `value`, or without one removes or reads.
    fn perform(&mut self, spec: SpecName, value: Option<u64>, rng: &mut fastrand::Rng) -> Action {
        let key = |value: u64| {
            if spec == SpecName::Priority {
                !value
            } else {
                value
            }
        };
        let removed = match (spec, value) {
            (SpecName::Priority | SpecName::MaxPriority, Some(value)) => {
                self.heap.push(key(value));
                return Action::enqueue(value);
            }
            (_, Some(value)) => {
                self.list.push_back(value);
                return if spec == SpecName::Sequence {
                    Action::append(value)
                } else {
                    Action::enqueue(value)
                };
            }
            (SpecName::Sequence, None) => {
                let position = rng.usize(..=self.list.len());
                return match self.list.get(position) {
                    Some(&value) if rng.bool() => Action::index(value, Some(position as u64)),
                    value => Action::get(position as u64, value.map(|&value| value.into())),
                };
            }
            (SpecName::Priority | SpecName::MaxPriority, None) => self.heap.pop().map(key),
            (SpecName::Stack, None) => self.list.pop_back(),
            (_, None) => self.list.pop_front(),
        };
        Action::Dequeue(removed.map(Into::into))
    }
}

/// Swaps the results of a dequeue in the middle and of one `distance` operations later.
pub fn plant_swap(operations: &mut [Operation], distance: usize) {
    let answer_from = |start: usize| {
        let has_value = |&index: &usize| match &operations[index].op {
            Action::Dequeue(value) => value.is_some(),
            _ => false,
        };
        (start..operations.len())
            .find(has_value)
            .expect("something is dequeued")
    };
    let first = answer_from(operations.len() / 2);
    let second = answer_from(first + distance);
    let (before, after) = operations.split_at_mut(second);
    std::mem::swap(&mut before[first].op, &mut after[0].op);
}

/// Makes one in `period` of the operations that `is_eligible` accepts never return.
pub fn crash(operations: &mut [Operation], period: usize, is_eligible: fn(&Action) -> bool) {
    let eligible = operations
        .iter_mut()
        .filter(|operation| is_eligible(&operation.op));
    eligible
        .skip(period / 2)
        .step_by(period)
        .for_each(|operation| operation.ret = None);
}
