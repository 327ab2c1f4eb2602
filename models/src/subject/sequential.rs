//! Specs given as a sequential program.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use veriq_linearizability::{CheckError, History, Options, Outcome, Spec, check_with};

use super::operation::{Answer, Argument, Op, Purpose, Signature, first};
use super::reference::{Exchange, Reference};

type Transition<S> = Box<dyn Fn(&mut S, [u64; 2]) -> Answer + Send + Sync>;

/// A spec of your own: a plain value, and what each operation does to it.
///
/// # Examples
///
/// ```
/// use std::collections::BTreeSet;
/// use veriq_models::{Argument::Below, Sequential, Subject};
///
/// let set = Sequential::new(BTreeSet::new())
///     .op("insert", [Below(3)], |set, [key]| set.insert(key))
///     .op("remove", [Below(3)], |set, [key]| set.remove(&key))
///     .op("len", [], |set, []| set.len());
/// assert_eq!(Subject::new("set", set).spec(), "custom");
/// ```
#[must_use]
pub struct Sequential<S> {
    initial: S,
    signatures: Vec<Signature>,
    transitions: Vec<Transition<S>>,
}

impl<S: Clone + Eq + Hash + Send + Sync + 'static> Sequential<S> {
    /// A spec that starts as `initial` and has no operations yet.
    pub fn new(initial: S) -> Self {
        Self {
            initial,
            signatures: Vec::new(),
            transitions: Vec::new(),
        }
    }

    /// Adds an operation with up to two arguments. Its name is made of letters, digits and `_`.
    pub fn op<const N: usize, R: Into<Answer>>(
        mut self,
        name: &str,
        arguments: [Argument; N],
        apply: impl Fn(&mut S, [u64; N]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.signatures.push(Signature {
            names: vec![name.to_lowercase()],
            arguments: arguments.to_vec(),
            purpose: Purpose::Other,
        });
        self.transitions.push(Box::new(move |state, given| {
            apply(state, first(given)).into()
        }));
        self
    }
}

struct Interpreter<S>(Sequential<S>);

impl<S: Clone> Interpreter<S> {
    fn run(&self, state: &S, op: Op) -> (S, Answer) {
        let mut state = state.clone();
        let answer = self.0.transitions[op.kind.0](&mut state, op.arguments);
        (state, answer)
    }
}

impl<S: Clone + Eq + Hash> Spec for Interpreter<S> {
    type Op = Exchange;
    type State = S;

    fn initial(&self) -> S {
        self.0.initial.clone()
    }

    fn step(&self, state: &S, exchange: &Exchange) -> Option<S> {
        let (state, answer) = self.run(state, exchange.op);
        (answer == exchange.answer).then_some(state)
    }

    fn step_pending(&self, state: &S, exchange: &Exchange) -> Option<S> {
        Some(self.run(state, exchange.op).0)
    }
}

impl<S: Clone + Eq + Hash + Send + Sync> Reference for Interpreter<S> {
    fn check(&self, history: &History<Exchange>, options: &Options) -> Result<Outcome, CheckError> {
        check_with(self, history, options)
    }

    fn answer(&self, ops: &[Op]) -> Option<Answer> {
        let mut state = self.0.initial.clone();
        (ops.iter()).fold(None, |_, op| {
            Some(self.0.transitions[op.kind.0](&mut state, op.arguments))
        })
    }
}

impl<S: Clone + Eq + Hash + Send + Sync + 'static> Sequential<S> {
    pub(super) fn into_parts(self) -> (Vec<Signature>, Arc<dyn Reference>) {
        (self.signatures.clone(), Arc::new(Interpreter(self)))
    }
}

impl<S> fmt::Debug for Sequential<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sequential").finish_non_exhaustive()
    }
}
