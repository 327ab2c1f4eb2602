//! What a search answers.

use serde::{Deserialize, Serialize};
use veriq_core::search::{End, Simulator, Statistics, Turns};
use veriq_core::trace::{self, Folded};
use veriq_core::{FailureKind, Gap, Gaps, Halt, Settings, Site};

use crate::executor::Fibers;
use crate::program::Findings;
use crate::{context, panics, platform};

/// The last run of a search that halted, or of a replay.
#[derive(Default, Serialize, Deserialize)]
pub struct LastRun {
    pub trace: Folded,
    /// `None` if something other than our schedulers made its choices.
    pub turns: Option<Turns>,
    /// Under RC11, turns for the same graph with few stale reads.
    pub natural: Option<Turns>,
    /// Its place in its pass, from 1.
    pub number: u64,
}

#[derive(Serialize, Deserialize)]
pub struct SearchResult<F> {
    pub end: End,
    pub statistics: Statistics,
    pub last_run: LastRun,
    pub findings: F,
}

impl<F: Findings> SearchResult<F> {
    pub fn halted(halt: Halt) -> Self {
        Self::ended(End::Halted(halt))
    }

    /// A result with nothing counted.
    pub fn ended(end: End) -> Self {
        Self {
            end,
            statistics: Statistics::default(),
            last_run: LastRun::default(),
            findings: F::default(),
        }
    }

    /// Ends the search on this thread. Its last run took these `turns`.
    pub fn close(mut end: End, turns: Option<Turns>, findings: F) -> Self {
        let (statistics, mut last_run) = take_stock(&mut end);
        last_run.turns = turns;
        Self {
            end,
            statistics,
            last_run,
            findings,
        }
    }

    /// As [`close`](Self::close), for a search that `simulator` has made.
    pub fn of(simulator: &mut Simulator<Fibers>, end: End, findings: F) -> Self {
        let natural = matches!(end, End::Halted(_)).then(|| simulator.natural_turns());
        let mut result = Self::close(end, Some(simulator.log.clone()), findings);
        result.last_run.natural = natural.flatten();
        result
    }

    pub fn is_failure(&self) -> bool {
        matches!(self.end, End::Halted(Halt::Failed(..) | Halt::Rejected))
    }

    pub fn has_failed_with(&self, kind: FailureKind) -> bool {
        matches!(self.end, End::Halted(Halt::Failed(own, _)) if own == kind)
    }

    /// All that a systematic search with these settings has left out: on its way, by its bound, and by its end.
    pub fn gaps(&self, settings: &Settings) -> Gaps {
        let mut gaps = self.statistics.gaps.clone();
        gaps.extend(settings.bound.map(|bound| Gap::Preemptions(bound.most())));
        gaps.extend(match &self.end {
            End::Finished => None,
            End::Spent => Some(Gap::Limit(format!(
                "the limit of {} executions was reached",
                settings.executions
            ))),
            End::Halted(Halt::Failed(..) | Halt::Rejected) => Some(Gap::Failure),
            End::Halted(Halt::CutOff(reason) | Halt::Misuse(reason)) => {
                Some(Gap::Limit(reason.clone()))
            }
            End::Halted(Halt::Misfit) => Some(Gap::Limit("a schedule did not fit the code".into())),
        });
        gaps
    }

    /// Takes the end and the last run of `other`, and keeps its own counts.
    pub fn take_last_run(&mut self, other: Self) {
        (self.end, self.last_run) = (other.end, other.last_run);
        self.findings.take_last_run(other.findings);
    }

    /// The result of a `later` search of the same program, with this one's work counted too.
    pub fn followed_by(self, mut later: Self) -> Self {
        later.statistics.add(self.statistics);
        later.findings.add(self.findings);
        if let (End::Spent, End::Finished) = (self.end, &later.end) {
            later.end = End::Spent;
        }
        later
    }
}

/// Reads off the machine what a search has done. A failure is told of a panic that came before it.
fn take_stock(end: &mut End) -> (Statistics, LastRun) {
    if let (End::Halted(Halt::Failed(_, sentence)), Some(panic)) =
        (&mut *end, panics::take_recent().first())
    {
        *sentence += &format!("; before that, a thread {panic}");
    }
    context::with(|context| {
        let number = context.heartbeat().executions();
        let mut statistics = Statistics::of(&context.machine, number);
        if context.is_compiled() {
            let unseen = context.process.unseen_instruction().map(Site::Code);
            (statistics.gaps).extend(unseen.map(|site| Gap::UnseenInstruction(site.to_string())));
            (statistics.gaps)
                .extend((!platform::watches_instructions()).then_some(Gap::NoInstructionList));
        }
        let mut steps = context.machine.take_trace();
        if context.machine.memory.is_weak() {
            steps = trace::delay_calls(steps);
        }
        let last_run = LastRun {
            trace: Folded::new(&steps, matches!(end, End::Halted(Halt::Failed(..)))),
            number,
            ..LastRun::default()
        };
        (statistics, last_run)
    })
}
