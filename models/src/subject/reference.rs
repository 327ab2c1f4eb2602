//! Specs that are checked by running them: a user's own, and those in `specs/`.

use veriq_linearizability::{CheckError, History, Label, Options, Outcome};

use super::operation::{Answer, Op};
use crate::scenario::Call;

/// An operation of such a spec in a history.
#[derive(Clone)]
pub(crate) struct Exchange {
    pub(super) op: Op,
    pub(super) call: Call,
    pub(super) answer: Answer,
}

impl Label for Exchange {
    fn label(&self, pending: bool) -> String {
        if pending || self.answer == Answer::Done {
            self.call.to_string()
        } else {
            format!("{}: {}", self.call, self.answer)
        }
    }
}

/// A spec with its state's type erased.
pub(super) trait Reference: Send + Sync {
    fn check(&self, history: &History<Exchange>, options: &Options) -> Result<Outcome, CheckError>;

    /// The answer to the last of `ops`, if they run in this order and the spec is a user's.
    fn answer(&self, _ops: &[Op]) -> Option<Answer> {
        None
    }

    /// Whether a correct structure can leave one of these operations waiting for ever.
    fn can_hang(&self, _before: &[Op], _threads: &[Vec<Op>], _after: &[Op]) -> bool {
        false
    }
}
