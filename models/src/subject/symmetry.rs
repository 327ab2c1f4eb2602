//! Which threads of a scenario can change places.

use super::operation::{Argument, Op};
use super::plan::Plan;

impl Plan {
    /// For each thread, the first that does the same, up to fresh values that appear nowhere else.
    /// That is the thread itself, unless the subject is [symmetric](crate::Subject::symmetric).
    ///
    /// If a thread `may_stop`, its twin must be able to take over the last phase and the drain.
    pub(crate) fn first_twins(&self, may_stop: bool) -> Vec<usize> {
        let first = |thread| {
            (0..thread)
                .filter(|&other| self.binding.subject.is_symmetric && self.are_twins(other, thread))
                .find(|&other| !may_stop || self.roles.kinds[other] == self.roles.kinds[thread])
                .unwrap_or(thread)
        };
        (0..self.threads.len()).map(first).collect()
    }

    fn are_twins(&self, one: usize, other: usize) -> bool {
        let shapes = |thread: usize| self.threads[thread].iter().map(|&op| self.shape(op));
        shapes(one).eq(shapes(other))
    }

    /// The operation, with `None` for each argument that could have any other value.
    fn shape(&self, op: Op) -> impl PartialEq + use<> {
        let arguments = |op: &Op| {
            let kinds = self.binding.contract().arguments(op.kind);
            kinds.iter().copied().zip(op.arguments)
        };
        let uses = |value| {
            let all = self.ops().flat_map(arguments);
            all.filter(|&(_, own)| own == value).count()
        };
        let mut values = op.arguments.map(Some);
        for (slot, (kind, value)) in values.iter_mut().zip(arguments(&op)) {
            slot.take_if(|_| kind == Argument::Fresh && uses(value) == 1);
        }
        (op.kind, values)
    }
}
