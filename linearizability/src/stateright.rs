//! Bridges to the stateright crate, in both directions.
//!
//! [`Sequential`] lets veriq's checkers use any of its specs, and
//! [`Checker::Stateright`](crate::Checker::Stateright) lets its tester use any of veriq's.

use std::borrow::Borrow;
use std::cell::Cell;
use std::fmt;
use std::hash::Hash;

use ::stateright::semantics::{ConsistencyTester, LinearizabilityTester, SequentialSpec};

use crate::budget::{Budget, Limit};
use crate::history::Operation;
use crate::search::{Decision, Searcher};
use crate::spec::{Guide, Spec};

/// The tester recurses once per operation and copies the history each time.
const MAX_OPERATIONS: usize = 500;

/// A [`SequentialSpec`] in its initial state, as a [`Spec`].
///
/// ```
/// use stateright::semantics::register::{Register, RegisterOp, RegisterRet};
/// use veriq_linearizability::stateright::{Call, Sequential};
/// use veriq_linearizability::{History, Operation, Options, check_with};
///
/// let stale_read = History::from_iter([
///     Operation::completed(Call::new(RegisterOp::Write('b'), RegisterRet::WriteOk), 0, 1),
///     Operation::completed(Call::new(RegisterOp::Read, RegisterRet::ReadOk('a')), 2, 3),
/// ]);
/// let outcome = check_with(&Sequential(Register('a')), &stale_read, &Options::default())?;
/// assert_eq!(outcome.verdict.name(), "violation");
/// # Ok::<(), veriq_linearizability::CheckError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sequential<S>(pub S);

/// An operation of a [`SequentialSpec`] and what it returned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call<Op, Ret> {
    op: Op,
    ret: Option<Ret>,
}

impl<Op, Ret> Call<Op, Ret> {
    /// An operation that returned `ret`.
    pub fn new(op: Op, ret: Ret) -> Self {
        Self { op, ret: Some(ret) }
    }

    /// An operation whose result is not known.
    pub fn unanswered(op: Op) -> Self {
        Self { op, ret: None }
    }
}

impl<Op: fmt::Debug, Ret: fmt::Debug> fmt::Display for Call<Op, Ret> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.op)?;
        self.ret.iter().try_for_each(|ret| write!(f, ": {ret:?}"))
    }
}

impl<S: SequentialSpec + Clone + PartialEq + Hash> Spec for Sequential<S> {
    type Op = Call<S::Op, S::Ret>;
    type State = S;

    fn initial(&self) -> S {
        self.0.clone()
    }

    fn step(&self, state: &S, call: &Self::Op) -> Option<S> {
        let Some(ret) = &call.ret else {
            return self.step_pending(state, call);
        };
        let mut next = state.clone();
        next.is_valid_step(&call.op, ret).then_some(next)
    }

    fn step_pending(&self, state: &S, call: &Self::Op) -> Option<S> {
        let mut next = state.clone();
        next.invoke(&call.op);
        Some(next)
    }
}

/// stateright's `LinearizabilityTester`.
#[derive(Clone, Copy)]
pub(crate) struct Tester;

/// The state after the operation with this index, if it is legal.
type Transition<'a, State> = &'a dyn Fn(&State, usize) -> Option<State>;

/// A [`Spec`] as the tester wants it: an operation is an index, and its result says whether it
/// took effect.
#[derive(Clone)]
struct Reference<'a, State> {
    state: State,
    transition: Transition<'a, State>,
}

impl<State> SequentialSpec for Reference<'_, State> {
    type Op = usize;
    type Ret = bool;

    fn invoke(&mut self, &index: &usize) -> bool {
        let next = (self.transition)(&self.state, index);
        next.map(|next| self.state = next).is_some()
    }
}

impl Searcher for Tester {
    fn search_guided<S: Guide>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision {
        if operations.len() > MAX_OPERATIONS {
            return Decision::Stopped(Limit::Operations(MAX_OPERATIONS), None);
        }
        let (steps, stopped) = (Cell::new(0), Cell::new(None));
        let transition = |state: &S::State, index: usize| {
            // The tester cannot be interrupted, but it ends at once when every step is legal.
            steps.set(steps.get() + 1);
            stopped.set(stopped.get().or_else(|| budget.exceeded(steps.get(), 0)));
            let operation = &operations[index];
            match operation.ret {
                _ if stopped.get().is_some() => Some(state.clone()),
                Some(_) => spec.step(state, operation.op.borrow()),
                None => spec.step_pending(state, operation.op.borrow()),
            }
        };
        let reference = Reference {
            state: spec.initial(),
            transition: &transition,
        };
        let mut tester = LinearizabilityTester::new(reference);
        let last_return = feed(&mut tester, operations);
        match (tester.serialized_history(), stopped.get()) {
            (_, Some(limit)) => Decision::Stopped(limit, None),
            (None, None) => Decision::Illegal { stuck: last_return },
            (Some(order), None) => {
                let effective = order.into_iter().filter(|&(_, took_effect)| took_effect);
                Decision::Legal(effective.map(|(index, _)| index).collect())
            }
        }
    }
}

/// Gives the tester the calls and returns in time order, each call on a thread that is idle, and
/// returns the operation that returns last.
fn feed<State: Clone, Op>(
    tester: &mut LinearizabilityTester<usize, Reference<'_, State>>,
    operations: &[Operation<Op>],
) -> usize {
    let mut events = Vec::new();
    for (index, operation) in operations.iter().enumerate() {
        events.push((operation.call, false, index));
        events.extend(operation.ret.map(|ret| (ret, true, index)));
    }
    events.sort_unstable();
    let (mut threads, mut idle, mut last_return) = (vec![0; operations.len()], Vec::new(), 0);
    for (_, returns, index) in events {
        let accepted = if returns {
            last_return = index;
            idle.push(threads[index]);
            tester.on_return(threads[index], true)
        } else {
            threads[index] = idle.pop().unwrap_or(index);
            tester.on_invoke(threads[index], index)
        };
        accepted.expect("each thread alternates between calls and returns");
    }
    last_return
}
