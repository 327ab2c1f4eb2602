//! Random scenarios.

use proptest::collection::vec;
use proptest::prelude::{BoxedStrategy, Strategy, any};

use crate::engine::Engine;
use crate::error::Error;
use crate::scenario::{Call, Scenario};
use crate::subject::{Argument, Binding, Kind, Op, Subject};

/// Keys of short scenarios are at most this, so that they collide and share buckets.
const SMALL_KEYS: u64 = 24;
/// In a long run, keys are this far out of order at most.
const KEY_SPREAD: u64 = 1_000;

/// The random choices for one operation: which, and its arguments.
type Draw = (u8, u8, u8);

/// The random shape of a scenario, for any subject; [`Subject::scenario`] fills it in.
///
/// It is `Arbitrary` for both proptest and quickcheck.
///
/// # Examples
///
/// ```
/// use veriq_models::{Engine, Sketch, catalogue};
///
/// fn passes(sketch: Sketch) -> bool {
///     let mpsc = catalogue::find("mpsc").unwrap();
///     let scenario = mpsc.scenario(&sketch).unwrap();
///     let outcome = mpsc.explore(Engine::Shuttle).scenario(scenario).iterations(20).run();
///     outcome.unwrap().is_pass()
/// }
/// quickcheck::QuickCheck::new().tests(10).quickcheck(passes as fn(Sketch) -> bool);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sketch {
    before: Vec<Draw>,
    threads: Vec<Vec<Draw>>,
    after: Vec<Draw>,
}

impl Subject {
    /// Fills in a random shape with this subject's operations, keeping its rules.
    ///
    /// # Errors
    ///
    /// If the subject has no usable driver, or its rules allow no such scenario.
    pub fn scenario(&self, sketch: &Sketch) -> Result<Scenario, Error> {
        let engine = Engine::ALL.iter().find(|&&engine| self.supports(engine));
        let binding = self.binding(*engine.unwrap_or(&Engine::States))?;
        (sketch.realise(&binding))
            .ok_or_else(|| self.error("its rules allow no scenario of this shape"))
    }
}

impl Sketch {
    /// Sketches with two to `threads` threads of up to `operations` operations each.
    pub fn strategy(threads: usize, operations: usize) -> BoxedStrategy<Self> {
        let draws = |count| vec(any::<Draw>(), count);
        let operations = operations.max(1);
        let threads = vec(draws(1..=operations), threads.clamp(1, 2)..=threads.max(1));
        (draws(0..=operations - 1), threads, draws(0..=1))
            .prop_map(|(before, threads, after)| Self {
                before,
                threads,
                after,
            })
            .boxed()
    }

    /// A scenario of this shape that keeps the subject's rules, if there is one.
    pub(crate) fn realise(&self, binding: &Binding) -> Option<Scenario> {
        let threads = self.threads.len();
        let mut fresh = 0;
        let mut program = |draws: &[Draw], thread: Option<usize>| {
            let kinds = match thread {
                Some(thread) => binding.kinds_for(thread, threads),
                None => binding.kinds().collect(),
            };
            let mut ops = Vec::new();
            for &(which, first, second) in draws.iter().filter(|_| !kinds.is_empty()) {
                let mut draws = [first, second].into_iter().map(u64::from);
                let kind = kinds[usize::from(which) % kinds.len()];
                let op = make(binding, kind, &ops, &mut fresh, |_| {
                    draws.next().unwrap_or(0)
                });
                ops.extend(op.map(|op| shorten_keys(binding, op)));
            }
            ops.into_iter()
                .map(|op| binding.contract().call(op))
                .collect::<Vec<Call>>()
        };
        let mut scenario = Scenario {
            before: program(&self.before, None),
            threads: (0..threads)
                .map(|thread| program(&self.threads[thread], Some(thread)))
                .collect(),
            after: program(&self.after, None),
        };
        scenario.threads.retain(|calls| !calls.is_empty());
        // A rule may still be broken. Drop the fewest kinds of operation that mend that.
        let mut names: Vec<_> = binding
            .kinds()
            .map(|kind| binding.contract().short_name(kind))
            .collect();
        while !scenario.threads.is_empty() {
            if binding.plan(&scenario).is_ok() {
                return Some(scenario);
            }
            let dropped = names.pop()?;
            let phases = [&mut scenario.before, &mut scenario.after];
            for calls in scenario.threads.iter_mut().chain(phases) {
                calls.retain(|call| call.name != dropped);
            }
            scenario.threads.retain(|calls| !calls.is_empty());
        }
        None
    }
}

fn shorten_keys(binding: &Binding, mut op: Op) -> Op {
    for (value, argument) in op
        .arguments
        .iter_mut()
        .zip(binding.contract().arguments(op.kind))
    {
        if *argument == Argument::Key {
            *value = 1 + *value % SMALL_KEYS;
        }
    }
    op
}

/// An operation of `kind` for a thread that has done `earlier`, unless it lacks an argument.
pub(crate) fn make(
    binding: &Binding,
    kind: Kind,
    earlier: &[Op],
    fresh: &mut u64,
    mut draw: impl FnMut(Argument) -> u64,
) -> Option<Op> {
    let mut arguments = [0; 2];
    for (value, &argument) in arguments.iter_mut().zip(binding.contract().arguments(kind)) {
        *value = match argument {
            Argument::Fresh => {
                *fresh += 1;
                *fresh
            }
            Argument::Key => draw(argument),
            Argument::Below(limit) => draw(argument) % limit.max(1),
            Argument::Earlier(name) => {
                let source = binding.contract().find(name)?;
                let given: Vec<_> = earlier.iter().filter(|op| op.kind == source).collect();
                given
                    .get(draw(argument) as usize % given.len().max(1))?
                    .arguments[0]
            }
        };
    }
    Some(Op { kind, arguments })
}

/// Long programs with distinct values, in which each thread does all that the rules let it.
pub(crate) fn workload(
    binding: &Binding,
    threads: usize,
    operations: usize,
    rng: &mut fastrand::Rng,
) -> Vec<Vec<Op>> {
    let roles = binding.roles(threads);
    let (mut fresh, mut keys) = (0, 0);
    let program = |(thread, kinds): (usize, &Vec<Kind>)| {
        // The only thread that may do something has to keep up with all the others.
        let share = |&kind: &Kind| {
            vec![
                kind;
                if binding.is_single(kind) {
                    roles.len()
                } else {
                    1
                }
            ]
        };
        let kinds: Vec<_> = kinds.iter().flat_map(share).collect();
        let length = (operations + roles.len() - 1 - thread) / roles.len();
        let mut ops = Vec::with_capacity(length);
        for _ in 0..length * 100 {
            if ops.len() == length {
                break;
            }
            let kind = kinds[rng.usize(..kinds.len())];
            let draw = |argument| match argument {
                Argument::Key => {
                    keys += 1;
                    (ops.len() as u64 + rng.u64(..KEY_SPREAD)) * operations as u64 + keys
                }
                _ => rng.u64(..),
            };
            let op = make(binding, kind, &ops, &mut fresh, draw);
            ops.extend(op);
        }
        ops
    };
    roles.iter().enumerate().map(program).collect()
}

impl proptest::arbitrary::Arbitrary for Sketch {
    type Parameters = ();
    type Strategy = BoxedStrategy<Self>;

    fn arbitrary_with((): ()) -> Self::Strategy {
        Self::strategy(3, 3)
    }
}

impl quickcheck::Arbitrary for Sketch {
    fn arbitrary(source: &mut quickcheck::Gen) -> Self {
        let mut draws = |least: u8, most: u8| -> Vec<Draw> {
            let count = least + u8::arbitrary(source) % (most - least + 1);
            (0..count).map(|_| Draw::arbitrary(source)).collect()
        };
        let threads = draws(2, 3).iter().map(|_| draws(1, 3)).collect();
        Self {
            before: draws(0, 2),
            threads,
            after: draws(0, 1),
        }
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        let parts = (
            self.before.clone(),
            self.threads.clone(),
            self.after.clone(),
        );
        let smaller = parts.shrink().map(|(before, threads, after)| Self {
            before,
            threads,
            after,
        });
        Box::new(smaller.filter(|sketch| {
            sketch.threads.len() >= 2 && sketch.threads.iter().all(|draws| !draws.is_empty())
        }))
    }
}
