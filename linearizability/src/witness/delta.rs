//! Delta debugging (Zeller and Hildebrandt, TSE 2002), within a bound on its effort.

use crate::budget::Budget;
use crate::decide::ordinary_steps;
use crate::search::Decision;

/// So few items are shrunk even when the time is up: the violation's name depends on it.
const FEW_ITEMS: usize = 8;

/// Decides parts of one history, and keeps count of what that has cost.
pub(super) struct Shrinker {
    budget: Budget,
    /// How many more operations may be checked.
    allowance: usize,
    /// False once a limit has left a part untried or undecided.
    pub(super) minimal: bool,
}

impl Shrinker {
    pub(super) fn new(operations: usize, budget: Budget) -> Self {
        Self {
            budget,
            allowance: operations.saturating_mul(32).saturating_add(1 << 22),
            minimal: true,
        }
    }

    /// Whether `decide` finds a violation in a part of this `size`.
    pub(super) fn fails(&mut self, size: usize, decide: impl FnOnce(Budget) -> Decision) -> bool {
        let steps = 4 * ordinary_steps(size);
        let decision = decide(self.budget.share(steps));
        let is_stopped = matches!(decision, Decision::Stopped(..));
        self.allowance =
            self.allowance
                .saturating_sub(if is_stopped { steps as usize } else { size });
        self.minimal &= !is_stopped;
        decision.is_illegal()
    }

    pub(super) fn can_go_on(&mut self) -> bool {
        let spent = self.allowance == 0 || self.budget.is_spent();
        self.minimal &= !spent;
        !spent
    }

    /// Drops ever smaller runs of `items`, the last first, as long as the others still fail.
    pub(super) fn minimise<Item>(
        &mut self,
        items: &mut Vec<Item>,
        mut fails: impl FnMut(&mut Self, [&[Item]; 2]) -> bool,
    ) {
        let mut run = items.len();
        while run > 1 {
            run = run.div_ceil(2);
            let mut end = items.len();
            while end > 0 && (items.len() <= FEW_ITEMS || self.can_go_on()) {
                let start = end.saturating_sub(run);
                if end - start < items.len() && fails(self, [&items[..start], &items[end..]]) {
                    items.drain(start..end);
                }
                end = start;
            }
        }
    }
}
