//! Runs a saved failure again.

use serde::Serialize;
use serde_json::Value as Json;
use veriq_linearizability::{Options, Report};

use super::failure::Failure;
use super::replay_file::Replay;
use super::verdict::Verdict;
use crate::engine::{Schedule, Search};
use crate::error::Error;
use crate::subject::Subject;
use veriq_core::search::End;
use veriq_core::{Bound, Halt, Settings};
use veriq_runtime::Searcher;

/// A doubtful loom failure is searched for again, in at least this many executions.
const LEAST_CONFIRMATION: u64 = 20_000;

/// The result of a [`Replay`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Replayed {
    /// Undecided if the schedule no longer fits the code.
    pub verdict: Verdict,
    /// The run, if it failed again.
    pub failure: Option<Box<Failure>>,
    note: Option<&'static str>,
    history: Vec<Json>,
    page: Option<Report>,
}

impl Replayed {
    /// What else there is to say, in one sentence.
    pub fn note(&self) -> Option<&str> {
        self.note
    }

    /// The operations of the run, as a replay file holds them.
    pub fn history(&self) -> &[impl Serialize] {
        &self.history
    }

    /// The run as one self-contained page, unless the verdict is undecided.
    pub fn html(&self) -> Option<String> {
        self.failure
            .as_ref()
            .map(|failure| failure.html())
            .or_else(|| Some(self.page.as_ref()?.html()))
    }

    fn new(verdict: Verdict, history: &[Json]) -> Self {
        Self {
            verdict,
            failure: None,
            note: None,
            history: history.to_vec(),
            page: None,
        }
    }

    fn failed(failure: Failure) -> Self {
        let replayed = Self::new(Verdict::Violation, &failure.replay.history);
        Self {
            failure: Some(Box::new(failure)),
            ..replayed
        }
    }

    fn undecided(note: &'static str) -> Self {
        Self {
            note: Some(note),
            ..Self::new(Verdict::Undecided, &[])
        }
    }
}

impl Replay {
    /// Runs the saved schedule on `subject` as it is now. A failure on real threads
    /// has no schedule, so its saved history is checked again.
    ///
    /// # Errors
    ///
    /// If the scenario or the engine does not suit `subject`.
    pub fn run(&self, subject: &Subject) -> Result<Replayed, Error> {
        if !self.has_schedule() {
            return self.check_history(subject);
        }
        let plan = subject
            .binding(self.engine)?
            .plan(&self.scenario.parse()?)?;
        if plan.threads.len() > self.engine.most_threads() {
            return Err(Error::Replay(format!(
                "its scenario has too many threads for {}",
                self.engine
            )));
        }
        let settings = Settings {
            bound: self.settings.preemptions.map(Bound::Preemptions),
            ..Settings::default()
        };
        let mut search = Search::new(self.engine, plan, settings);
        search.config.first_cas_fails = self.settings.spurious;
        search.undrained = self.settings.undrained;
        let found = search.replay(&self.schedule);
        let misfit = || Replayed::undecided("the schedule no longer fits the code");
        let misuse = |halt| subject.misuse(halt);
        if found.is_failure() {
            let failure = Failure::new(subject, self.clone(), &found)?;
            // loom reads whichever store a saved path names, even if the code now forbids that.
            if let Schedule::Loom(path) = &self.schedule
                && (path.picks_a_store() || failure.replay != *self)
            {
                let executions = path.execution.saturating_mul(2).max(LEAST_CONFIRMATION);
                if !search.limited_to(executions).run().is_failure() {
                    return Ok(misfit());
                }
            }
            return Ok(Replayed::failed(failure));
        }
        match found.end {
            End::Halted(halt @ Halt::Misuse(_)) => Err(misuse(halt)),
            End::Halted(_) => Ok(misfit()),
            End::Finished | End::Spent => {
                let evidence = subject
                    .contract()
                    .evidence(&found.findings.last_run.records)
                    .map_err(misuse)?;
                let outcome = evidence
                    .check(&Options::default().linearization(true))
                    .map_err(misuse)?;
                let page = Some(evidence.report(&outcome).about(subject.name()));
                Ok(Replayed {
                    page,
                    ..Replayed::new(Verdict::Pass, &evidence.to_json(usize::MAX))
                })
            }
        }
    }

    fn check_history(&self, subject: &Subject) -> Result<Replayed, Error> {
        let evidence = subject
            .contract()
            .saved_evidence(&self.history)
            .map_err(Error::Replay)?;
        let outcome = evidence
            .check(&Options::default())
            .map_err(|halt| subject.misuse(halt))?;
        if outcome.verdict.violation().is_none() {
            return Ok(Replayed {
                note: Some("this failure has no schedule, and its saved history does not show it"),
                ..Replayed::new(Verdict::Undecided, &self.history)
            });
        }
        Ok(Replayed {
            note: Some("this failure has no schedule, so its saved history was checked again"),
            ..Replayed::failed(Failure::from_report(
                self.clone(),
                evidence.report(&outcome),
            ))
        })
    }
}
