//! The report of one outcome.

use std::fmt;

use super::html::Page;
use super::table::Table;
use super::timeline;
use super::window::{self, Bar};
use crate::history::History;
use crate::label::Label;
use crate::lrcg::Cycle;
use crate::outcome::{Outcome, Verdict};
use crate::search::SearchProgress;
use crate::spec::SpecName;
use crate::text::{self, abridged};

/// The most stuck operations that a sentence lists.
const STUCK_LISTED: usize = 4;

/// An outcome, or any other failure, with the part of the history that explains it.
///
/// It owns at most a few hundred operations, however long the history is. `Display` gives the
/// headline, the sentence and, unless the history passed, the timeline.
///
/// ```
/// use veriq_linearizability::{History, Operation, Report};
///
/// let so_far = History::from_iter([
///     Operation::completed("lock", 0, 1).on(0),
///     Operation::pending("lock", 2).on(1),
/// ]);
/// let report = Report::failure("Deadlock", "thread 1 waits for ever", &so_far).about("mutex");
/// assert_eq!(report.headline(), "violation: Deadlock in mutex");
/// assert_eq!(report.timeline(), "  thread 0  |- lock -|\n  thread 1             |- lock ->\n");
/// assert!(report.html().contains("thread 1 waits for ever"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Report {
    verdict: &'static str,
    name: Option<String>,
    subject: Option<String>,
    sentence: String,
    /// Which checker ran, and how large the witness is.
    summary: Option<String>,
    /// In call order.
    bars: Vec<Bar>,
    /// The operations of the witness, or of the history if there is none.
    relevant: usize,
    total: usize,
    /// The start of the linearization.
    order: Vec<usize>,
    cycle: Option<Cycle>,
    tables: Vec<Table>,
}

impl Report {
    /// Describes the outcome of checking `history`.
    ///
    /// # Panics
    ///
    /// May panic if the outcome is that of another history.
    pub fn new<Op: Label>(history: &History<Op>, outcome: &Outcome) -> Self {
        let (size, checker) = (size(history), outcome.checker);
        let order = outcome.linearization.as_deref();
        let mut report = match &outcome.verdict {
            Verdict::Pass => {
                let sentence = format!("{size}, linearizable (checker: {checker})");
                Self::plain(sentence, window::start(history, order), history.len())
            }
            Verdict::Undecided(limit) => {
                let mut sentence = format!("{checker} reached its {limit} on {size}");
                let bars = match &outcome.progress {
                    Some(progress) => {
                        sentence += &how_far(history, progress, outcome.spec);
                        window::near(history, progress.stuck[0])
                    }
                    None => window::end(history),
                };
                Self::plain(sentence, bars, history.len())
            }
            Verdict::Violation(violation) => {
                let witness = &violation.witness;
                let relevant = witness.operations.len();
                let is_prefix = witness.end.is_some_and(|end| {
                    let operations = history.operations().iter();
                    operations.filter(|operation| operation.call <= end).count() == relevant
                });
                let shape = match (witness.minimal, is_prefix) {
                    (false, _) => ", shrunk until a limit was reached",
                    (true, true) => ", the shortest failing prefix",
                    (true, false) => "",
                };
                let bars = window::around(history, violation);
                Self {
                    name: Some(violation.kind.to_string()),
                    cycle: violation.cycle.clone(),
                    summary: Some(format!(
                        "witness: {relevant} of {size}{shape} (checker: {checker})"
                    )),
                    relevant,
                    ..Self::plain(violation.sentence.clone(), bars, history.len())
                }
            }
        };
        if let Some(spec) = outcome.spec {
            report
                .bars
                .iter_mut()
                .for_each(|bar| bar.label = spec.reword(&bar.label));
        }
        report.verdict = outcome.verdict.name();
        report
            .order
            .extend(order.into_iter().flatten().take(report.bars.len()));
        report
    }

    /// Describes a failure that no checker found, such as a panic, with the history up to it.
    pub fn failure<Op: Label>(name: &str, sentence: &str, history: &History<Op>) -> Self {
        Self {
            name: Some(abridged(name, 100)),
            ..Self::plain(
                abridged(sentence, 4000),
                window::end(history),
                history.len(),
            )
        }
    }

    fn plain(sentence: String, bars: Vec<Bar>, total: usize) -> Self {
        Self {
            verdict: "violation",
            name: None,
            subject: None,
            sentence,
            summary: None,
            bars,
            relevant: total,
            total,
            order: Vec::new(),
            cycle: None,
            tables: Vec::new(),
        }
    }

    /// Names what was checked, such as a structure or a file, in the headline.
    pub fn about(mut self, subject: &str) -> Self {
        self.subject = Some(abridged(subject, 1000));
        self
    }

    /// Adds a table to the end of the page.
    pub fn with_table(mut self, table: Table) -> Self {
        self.tables.push(table);
        self
    }

    /// The name of the violation or failure, if there is one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The first line, such as `violation: FalseEm in relaxed/as-printed`.
    pub fn headline(&self) -> String {
        let details: Vec<_> = self
            .name
            .iter()
            .chain(&self.subject)
            .map(String::as_str)
            .collect();
        match details[..] {
            [] => self.verdict.to_owned(),
            _ => format!("{}: {}", self.verdict, details.join(" in ")),
        }
    }

    /// What happened, in one plain sentence.
    pub fn sentence(&self) -> &str {
        &self.sentence
    }

    /// After a violation, a line with the size of the witness and the checker that found it.
    pub fn summary(&self) -> Option<&str> {
        self.summary.as_deref()
    }

    /// For NotOrd in a priority queue, the cycle of the constraint graph as a line of text.
    pub fn cycle(&self) -> Option<String> {
        self.cycle
            .as_ref()
            .map(|cycle| abridged(&cycle.to_string(), 400))
    }

    /// The witness, or else the history, as indented lines of text with time running to the right.
    pub fn timeline(&self) -> String {
        timeline::draw(&self.bars, self.relevant, self.total)
    }

    /// One self-contained page of under 2 MB.
    pub fn html(&self) -> String {
        let page = Page {
            headline: &self.headline(),
            verdict: self.verdict,
            sentence: &self.sentence,
            summary: self.summary(),
            bars: &self.bars,
            relevant: self.relevant,
            total: self.total,
            order: &self.order,
            cycle: self.cycle.as_ref(),
            tables: &self.tables,
        };
        page.to_string()
    }
}

/// The end of the sentence about a search that a limit stopped.
fn how_far<Op: Label>(
    history: &History<Op>,
    progress: &SearchProgress,
    spec: Option<SpecName>,
) -> String {
    let describe = |&index: &usize| {
        let label = history.operations()[index].op.label(false);
        let label = abridged(&spec.map_or(label.clone(), |spec| spec.reword(&label)), 60);
        match history.line(index) {
            Some(line) => format!("`{label}` (line {line})"),
            None => format!("`{label}`"),
        }
    };
    let mut stuck: Vec<_> = progress
        .stuck
        .iter()
        .take(STUCK_LISTED)
        .map(describe)
        .collect();
    if progress.stuck.len() > STUCK_LISTED {
        stuck.push(format!("and {} more", progress.stuck.len() - STUCK_LISTED));
    }
    format!(
        "; the longest legal order had {}, and was stuck before {}",
        text::operations(progress.ordered),
        stuck.join(", ")
    )
}

/// "5 operations", or "5 operations with 1 pending".
fn size<Op>(history: &History<Op>) -> String {
    let all = text::operations(history.len());
    match history
        .operations()
        .iter()
        .filter(|operation| operation.is_pending())
        .count()
    {
        0 => all,
        pending => format!("{all} with {pending} pending"),
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n{}", self.headline(), self.sentence)?;
        if self.name.is_some() && !self.bars.is_empty() {
            write!(f, "\n{}", self.timeline())?;
        }
        Ok(())
    }
}
