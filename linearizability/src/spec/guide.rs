//! What a built-in spec tells a search beyond its steps, so that fewer orders need a try.
//!
//! `proofs-notes/checkers.md` says why each of these shortcuts keeps a legal order if there is one.

use super::sequential::Spec;
use crate::history::Time;

/// How an operation can help one that is waiting to return.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Help {
    None,
    /// Only if more operations come between the two.
    Indirect,
    Direct,
}

/// The defaults rule nothing out.
pub(crate) trait Guide: Spec {
    /// Whether the order of two writes never matters. A write that need not return yet is then
    /// taken only if it helps, like a pending one.
    const WRITES_COMMUTE: bool = false;

    /// The help of an operation that leads from `before` to `after`. A search takes a pending
    /// operation only if it helps some waiting one, and tries direct help first.
    fn help(&self, _before: &Self::State, _after: &Self::State, _waiting: &Self::Op) -> Help {
        Help::Direct
    }

    /// Whether two operations have the same argument and the same result.
    fn are_equal(&self, _first: &Self::Op, _second: &Self::Op) -> bool {
        false
    }

    /// Whether a step from `before` to `after` leaves some read without a legal moment. The reads
    /// that are legal in `before` and are called by `deadline` have been taken.
    fn strands_a_read(&self, _before: &Self::State, _after: &Self::State, _deadline: Time) -> bool {
        false
    }

    /// A guess at the latest call of an operation that may depend on `write`, which returns at
    /// `ret`. It only says what to try first.
    fn last_use(&self, _write: &Self::Op, _ret: Time) -> Option<Time> {
        None
    }

    /// `state` without what no step of the search has looked at yet, if the spec can tell. A
    /// configuration fails if one that looks the same has failed.
    fn visible(&self, _state: &Self::State) -> Option<Self::State> {
        None
    }
}

/// Any spec, without shortcuts of its own.
pub(crate) struct Unguided<'a, S>(pub(crate) &'a S);

impl<S: Spec> Guide for Unguided<'_, S> {}

impl<S: Spec> Spec for Unguided<'_, S> {
    type Op = S::Op;
    type State = S::State;

    fn initial(&self) -> S::State {
        self.0.initial()
    }

    fn step(&self, state: &S::State, op: &S::Op) -> Option<S::State> {
        self.0.step(state, op)
    }

    fn step_pending(&self, state: &S::State, op: &S::Op) -> Option<S::State> {
        self.0.step_pending(state, op)
    }

    fn is_read_only(&self, op: &S::Op) -> bool {
        self.0.is_read_only(op)
    }

    fn interchangeable(&self, first: &S::Op, second: &S::Op) -> bool {
        self.0.interchangeable(first, second)
    }
}
