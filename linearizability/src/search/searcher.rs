//! What every search takes and gives.

use std::borrow::Borrow;

use crate::budget::{Budget, Limit};
use crate::history::Operation;
use crate::spec::Spec;

/// A checker's bare answer, before any explanation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Decision {
    /// The operations that took effect, in a legal order.
    Legal(Vec<usize>),
    /// No order is legal. No attempt got past the return of the operation `stuck`.
    Illegal {
        stuck: usize,
    },
    Stopped(Limit),
}

/// A checker that works with any spec.
pub(crate) trait Searcher: Copy {
    fn search<S: Spec>(
        self,
        spec: &S,
        operations: &[Operation<impl Borrow<S::Op>>],
        budget: Budget,
    ) -> Decision;
}
