//! A failing run, as people read it.

use std::fmt;
use std::path::{Path, PathBuf};

use veriq_core::search::End;
use veriq_core::{Action, Bound, Halt};
use veriq_linearizability::{History, Options, Report, Table, printable};
use veriq_runtime::platform::is_instrumented;

use super::replay_file::{CLOSURE_SCENARIO, CLOSURE_SPEC, Replay, RunSettings};
use super::shrink::Counterexample;
use super::trace_view::TraceView;
use crate::engine::{Engine, Schedule, SearchResult};
use crate::error::Error;
use crate::subject::{Code, Purpose, Record, Subject};

/// Of a longer history from real threads, only the witness is saved.
const LONGEST_SAVED: usize = 1_000;
/// A longer history is not checked again with other answers.
const LONGEST_CORRECTED: usize = 3_000;

/// A run that failed. `Display` gives the report: what went wrong, a timeline and the steps.
#[derive(Clone, Debug)]
pub struct Failure {
    report: Report,
    trace: TraceView,
    /// What the spec allowed in place of the first wrong answer.
    correction: Option<String>,
    /// It is a `model` test's, whose scenario is no news to a reader.
    is_closure: bool,
    /// The code ran on loom's own types.
    on_raw_loom: bool,
    /// Several threads drop their handles, and the model cannot see an `Arc` that those share.
    has_unseen_drops: bool,
    /// Fences between the operations would rule it out.
    is_unfenced: bool,
    /// Where the search ran an atomic instruction that made no call.
    unseen: Option<String>,
    pub(super) replay: Replay,
}

impl Failure {
    /// Runs the failing schedule once more, for its trace.
    pub(super) fn from_counterexample(
        counterexample: Counterexample,
        seed: u64,
    ) -> Result<Self, Error> {
        let Counterexample {
            scenario,
            mut search,
            mut found,
        } = counterexample;
        search.settings.deadline = None;
        let schedule = search.schedule_of(&found);
        if schedule != Schedule::None {
            let again = search.replay(&schedule);
            // If the subject does not repeat itself, what was seen still stands.
            found = if again.is_failure() { again } else { found };
        }
        let preemptions = search.settings.bound.map(Bound::most);
        let subject = &search.plan.binding.subject;
        let scenario =
            scenario.map_or_else(|description| description, |scenario| scenario.to_string());
        let replay = Replay::new(
            (subject.name(), subject.spec()),
            scenario,
            search.engine,
            RunSettings {
                seed,
                preemptions,
                spurious: search.config.first_cas_fails,
                undrained: search.undrained,
            },
            schedule,
        );
        Self::new(subject, replay, &found)
    }

    pub(super) fn new(
        subject: &Subject,
        mut replay: Replay,
        found: &SearchResult,
    ) -> Result<Self, Error> {
        let (end, run) = (&found.end, &found.findings.last_run);
        let misuse = |halt| subject.misuse(halt);
        let mut evidence = subject.contract().evidence(&run.records).map_err(misuse)?;
        let abrupt = matches!(end, End::Halted(Halt::Failed(..)));
        let report = if let End::Halted(Halt::Failed(kind, sentence)) = end {
            evidence.report_failure(*kind, sentence)
        } else {
            let outcome = evidence.check(&Options::default()).map_err(misuse)?;
            let report = evidence.report(&outcome);
            if replay.engine == Engine::Threads && run.records.len() > LONGEST_SAVED {
                evidence.narrow(&outcome);
            }
            report
        };
        replay.history = evidence.to_json(if abrupt && replay.engine == Engine::Threads {
            LONGEST_SAVED
        } else {
            usize::MAX
        });
        let binding = subject.binding(replay.engine)?;
        let mut failure = Self::from_report(replay, report);
        failure.on_raw_loom = binding.code == Code::Loom;
        let is_drop =
            |record: &&Record| subject.contract().purpose(record.op.kind) == Purpose::Drop;
        failure.has_unseen_drops = abrupt
            && binding.code == Code::Model
            && !is_instrumented()
            && run.records.iter().filter(is_drop).count() > 1;
        failure.is_unfenced = run.is_unfenced;
        failure.unseen = found.statistics.gaps.unseen_instruction().map(Into::into);
        failure.trace = TraceView::new(&found.last_run.trace);
        if !abrupt
            && run.records.len() <= LONGEST_CORRECTED
            && let Some(wrong) = subject.contract().wrong_answer(&run.records)
        {
            failure.correction = wrong.sentence();
            failure.trace.mark(&wrong);
        }
        Ok(failure)
    }

    /// The failure that a search of the `model` test of this name has `found`.
    pub(super) fn of_closure(
        name: &str,
        bound: Option<Bound>,
        found: veriq_runtime::SearchResult<()>,
    ) -> Self {
        let End::Halted(Halt::Failed(kind, sentence)) = &found.end else {
            unreachable!("a closure has no judge, so it fails in no other way");
        };
        let settings = RunSettings {
            seed: 0,
            preemptions: bound.map(Bound::most),
            spurious: false,
            undrained: false,
        };
        let schedule = found.last_run.turns.map_or(Schedule::None, Schedule::Turns);
        let replay = Replay::new(
            (name, CLOSURE_SPEC),
            CLOSURE_SCENARIO.into(),
            Engine::Weak,
            settings,
            schedule,
        );
        let report = Report::failure(&format!("{kind:?}"), sentence, &History::<String>::new());
        Self {
            trace: TraceView::new(&found.last_run.trace),
            is_closure: true,
            unseen: found.statistics.gaps.unseen_instruction().map(Into::into),
            ..Self::from_report(replay, report)
        }
    }

    pub(super) fn from_report(mut replay: Replay, report: Report) -> Self {
        replay.violation = report.name().unwrap_or("NotLinearizable").into();
        Self {
            report: report.about(&replay.subject),
            trace: TraceView::default(),
            correction: None,
            is_closure: false,
            on_raw_loom: false,
            has_unseen_drops: false,
            is_unfenced: false,
            unseen: None,
            replay,
        }
    }

    /// What kind of failure it is, such as `FalseEm`, `UseAfterFree` or `Panic`.
    pub fn name(&self) -> &str {
        &self.replay.violation
    }

    pub(super) fn sentence(&self) -> &str {
        self.report.sentence()
    }

    /// The scenario, or a description of a long workload.
    pub fn scenario(&self) -> &str {
        &self.replay.scenario
    }

    /// How often the trace switches between the scenario's threads.
    pub fn switches(&self) -> usize {
        self.trace.switches
    }

    /// What is needed to run it again.
    pub fn replay(&self) -> &Replay {
        &self.replay
    }

    /// Writes its replay file into `folder`, and returns the file's path.
    ///
    /// # Errors
    ///
    /// If the folder cannot be created or written to.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<PathBuf, Error> {
        self.replay.save(folder.as_ref())
    }

    /// The report as one self-contained page.
    pub fn html(&self) -> String {
        let mut run = Table::new("Run", ["scenario", "engine", "seed"]);
        let Replay {
            scenario,
            engine,
            settings,
            ..
        } = &self.replay;
        run.push(veriq_linearizability::Row::cells([
            scenario.clone(),
            engine.to_string(),
            settings.seed.to_string(),
        ]));
        for note in self.correction.iter().cloned().chain(self.notes()) {
            run.push(veriq_linearizability::Row::Note(note));
        }
        let report = self.report.clone().with_table(run);
        self.trace
            .table(*engine)
            .into_iter()
            .fold(report, Report::with_table)
            .html()
    }

    /// What a reader must know about how the run was made.
    fn notes(&self) -> impl Iterator<Item = String> {
        let RunSettings {
            spurious,
            undrained,
            ..
        } = self.replay.settings;
        let notes = [
            (
                spurious,
                "in this run, each operation's first weak CAS at each call site failed spuriously",
            ),
            (
                self.replay
                    .schedule
                    .has(|action| matches!(action, Action::Fail(_))),
                "in this run, a weak CAS failed spuriously",
            ),
            (
                self.replay
                    .schedule
                    .has(|action| matches!(action, Action::Reuse(_))),
                "in this run, a new object got the address of a released one",
            ),
            (
                undrained,
                "in this run, the structure was dropped without being drained",
            ),
            (
                self.is_unfenced,
                "this failure needs a stale read across operations; if callers may be assumed to fence between operations, say `Subject::fenced()`",
            ),
            (
                self.has_unseen_drops,
                "several threads drop their handles; if those share one of std's `Arc`s, the model misses the order that it makes, which can fail correct code; `cargo veriq test` sees it",
            ),
            (
                self.on_raw_loom,
                "loom's own atomics treat `SeqCst` as `AcqRel`, which can fail correct code; those of `veriq::atomics` do not",
            ),
        ];
        let unseen = self.unseen.iter().map(|site| {
            format!("the search could not see an atomic instruction at {site}, so it may have missed an order that rules this failure out")
        });
        notes
            .into_iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, note)| note.into())
            .chain(unseen)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.report)?;
        if let Some(cycle) = self.report.cycle() {
            writeln!(f, "\ncycle: {cycle}")?;
        }
        if let Some(correction) = &self.correction {
            writeln!(f, "\n{}", printable(correction))?;
        }
        if self.trace.has_accesses() {
            write!(f, "\n{}", self.trace)?;
        }
        let Replay {
            scenario,
            engine,
            settings,
            ..
        } = &self.replay;
        if !self.is_closure {
            write!(f, "\nscenario: {}", printable(scenario))?;
        }
        write!(f, "\nengine: {engine}, seed {}", settings.seed)?;
        if let Some(bound) = settings.preemptions {
            write!(f, ", preemption bound {bound}")?;
        }
        self.notes()
            .try_for_each(|note| write!(f, "\nnote: {note}"))
    }
}
