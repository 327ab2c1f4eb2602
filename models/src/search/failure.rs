//! A failing run, as people read it.

use std::fmt;
use std::path::{Path, PathBuf};

use veriq_linearizability::{Options, Report, Table, printable};

use super::replay_file::{Replay, Settings};
use super::shrink::Counterexample;
use crate::engine::{Bound, End, Engine, Execution, Schedule};
use crate::error::Error;
use crate::machine::trace::{self, Row};
use crate::machine::{Action, Halt};
use crate::subject::{Code, Subject};

/// Of a longer history from real threads, only the witness is saved.
const LONGEST_SAVED: usize = 1_000;
/// The terminal shows this many rows from each end of a longer trace.
const TRACE_ENDS: usize = 60;
const COLUMNS: [&str; 4] = ["thread", "source", "access", "value"];

/// A run that failed. `Display` gives the report: what went wrong, a timeline and the steps.
#[derive(Clone, Debug)]
pub struct Failure {
    report: Report,
    trace: Vec<Row>,
    switches: usize,
    /// The code ran on loom's own types.
    on_raw_loom: bool,
    /// Fences between the operations would rule it out.
    is_unfenced: bool,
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
        search.deadline = None;
        let schedule = search.schedule_of(&found);
        if schedule != Schedule::None {
            let again = search.replay(&schedule);
            // If the subject does not repeat itself, what was seen still stands.
            found = if again.is_failure() { again } else { found };
        }
        let preemptions = search
            .bound
            .map(|(Bound::Preemptions(bound) | Bound::Switches(bound))| bound);
        let subject = &search.plan.binding.subject;
        let scenario =
            scenario.map_or_else(|description| description, |scenario| scenario.to_string());
        let replay = Replay::new(
            subject,
            scenario,
            search.engine,
            Settings {
                seed,
                preemptions,
                spurious: search.config.first_cas_fails,
                undrained: search.undrained,
            },
            schedule,
        );
        Self::new(subject, replay, &found.end, &found.execution)
    }

    pub(super) fn new(
        subject: &Subject,
        mut replay: Replay,
        end: &End,
        run: &Execution,
    ) -> Result<Self, Error> {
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
        failure.is_unfenced = run.is_unfenced;
        (failure.trace, failure.switches) =
            (trace::fold(&run.trace, abrupt), trace::switches(&run.trace));
        Ok(failure)
    }

    pub(super) fn from_report(mut replay: Replay, report: Report) -> Self {
        replay.violation = report.name().unwrap_or("NotLinearizable").into();
        Self {
            report: report.about(&replay.subject),
            trace: Vec::new(),
            switches: 0,
            on_raw_loom: false,
            is_unfenced: false,
            replay,
        }
    }

    /// What kind of failure it is, such as `FalseEm`, `UseAfterFree` or `Panic`.
    pub fn name(&self) -> &str {
        &self.replay.violation
    }

    /// The scenario, or a description of a long workload.
    pub fn scenario(&self) -> &str {
        &self.replay.scenario
    }

    /// How often the trace switches between the scenario's threads.
    pub fn switches(&self) -> usize {
        self.switches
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
        for note in self.notes() {
            run.push(veriq_linearizability::Row::Note(note.into()));
        }
        let report = self.report.clone().with_table(run);
        if self.trace.is_empty() {
            return report.html();
        }
        let mut steps = Table::new("Steps", COLUMNS);
        for row in &self.trace {
            steps.push(match row {
                Row::Step(cells) => veriq_linearizability::Row::cells(cells.clone()),
                Row::Switch(_) => veriq_linearizability::Row::Divider(row.remark()),
                Row::Folded(_) => veriq_linearizability::Row::Note(row.remark()),
            });
        }
        report.with_table(steps).html()
    }

    /// What a reader must know about how the run was made.
    fn notes(&self) -> impl Iterator<Item = &'static str> {
        let Settings {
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
                self.on_raw_loom,
                "loom's own atomics treat `SeqCst` as `AcqRel`, which can fail correct code; those of `veriq::atomics` do not",
            ),
        ];
        notes
            .into_iter()
            .filter_map(|(applies, note)| applies.then_some(note))
    }

    fn write_trace(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.trace.iter().filter_map(|row| match row {
                Row::Step(cells) => Some(cells[column].chars().count()),
                _ => None,
            });
            cells.max().unwrap_or(0)
        };
        let [first, second, third] = [0, 1, 2].map(width);
        let hidden = TRACE_ENDS..self.trace.len().saturating_sub(TRACE_ENDS);
        let plural = if self.switches == 1 { "" } else { "es" };
        writeln!(f, "\nsteps, with {} context switch{plural}:", self.switches)?;
        for (index, row) in self.trace.iter().enumerate() {
            let line = match row {
                _ if hidden.contains(&index) && index > hidden.start => continue,
                _ if hidden.contains(&index) => {
                    format!("... {} more rows are on the HTML page", hidden.len())
                }
                Row::Step([actor, source, access, value]) => {
                    format!("{actor:first$}  {source:second$}  {access:third$}  {value}")
                }
                Row::Switch(_) => format!("-- {}", row.remark()),
                Row::Folded(_) => format!("{:first$}  ({})", "", row.remark()),
            };
            writeln!(f, "  {}", printable(line.trim_end()))?;
        }
        Ok(())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.report)?;
        if let Some(cycle) = self.report.cycle() {
            writeln!(f, "\ncycle: {cycle}")?;
        }
        // Without the model a trace has only calls and returns, which the timeline shows.
        if self
            .trace
            .iter()
            .any(|row| matches!(row, Row::Step([_, source, ..]) if !source.is_empty()))
        {
            self.write_trace(f)?;
        }
        let Replay {
            scenario,
            engine,
            settings,
            ..
        } = &self.replay;
        write!(
            f,
            "\nscenario: {}\nengine: {engine}, seed {}",
            printable(scenario),
            settings.seed
        )?;
        if let Some(bound) = settings.preemptions {
            write!(f, ", preemption bound {bound}")?;
        }
        self.notes()
            .try_for_each(|note| write!(f, "\nnote: {note}"))
    }
}
