//! A failure's steps, with their source text, for the terminal and for a page.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use veriq_linearizability::{Row as PageRow, Table, printable};

use super::claims::count;
use crate::engine::Engine;
use crate::subject::WrongAnswer;
use veriq_core::Actor;
use veriq_core::trace::{Folded, Line, Row};
use veriq_runtime::sources;

/// The terminal shows this many rows from each end of a longer trace.
const ENDS: usize = 60;
/// The terminal cuts a longer line of source.
const WIDEST_CODE: usize = 64;

const LEGEND: &str = "Time runs down. A step shows its line of source, the access with its \
    ordering, and what it read or wrote. Steps through which no threads affect each other are folded.";
const WEAK_LEGEND: &str = "A `(stale)` read has missed a store above it, and an `(early)` store \
    takes effect before one. Bars overlap wherever nothing orders two operations, even if their steps do not.";

#[derive(Clone, Debug)]
enum Entry {
    /// An actor takes over, perhaps in the middle of an operation.
    Turn(Actor, Option<String>),
    Step(QuotedStep),
    Folded(usize),
}

#[derive(Clone, Debug)]
struct QuotedStep {
    /// Its paths are short.
    line: Line,
    /// The text of its line, or else a name for what it accesses.
    code: String,
    is_wrong: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct TraceView {
    entries: Vec<Entry>,
    pub(super) switches: usize,
}

/// The files that have been read.
#[derive(Default)]
struct Sources(HashMap<String, Option<String>>);

impl Sources {
    fn quote(&mut self, file: &str, line: &str) -> Option<String> {
        let text = self
            .0
            .entry(file.into())
            .or_insert_with(|| sources::read(file.as_ref()));
        let index = line.parse::<usize>().ok()?.checked_sub(1)?;
        Some(text.as_ref()?.lines().nth(index)?.trim().into())
    }

    fn step(&mut self, full: &Line) -> QuotedStep {
        let (mut line, mut code) = (full.clone(), String::new());
        if let Some((file, number)) = full.source.rsplit_once(':') {
            let short = sources::shorten(Path::new(file)).display().to_string();
            code = self.quote(file, number).unwrap_or(full.place.clone());
            line.source = format!("{short}:{number}");
            for text in [&mut line.effect, &mut line.oddity] {
                *text = text.replace(&format!(" at {short}:"), " at line ");
            }
        }
        QuotedStep {
            line,
            code,
            is_wrong: false,
        }
    }
}

impl QuotedStep {
    /// The terminal's columns: the place in the source, its text, the access and its effect.
    fn cells(&self) -> [String; 4] {
        let Line {
            source,
            access,
            effect,
            oddity,
            ..
        } = &self.line;
        let effect = format!("{effect} {oddity}");
        if !source.contains(':') {
            let whole = format!("{access} {effect}").trim_end().into();
            return [source.clone(), whole, String::new(), String::new()];
        }
        let code = match self.code.char_indices().nth(WIDEST_CODE) {
            Some((end, _)) => format!("{}...", &self.code[..end]),
            None => self.code.clone(),
        };
        [source.clone(), code, access.clone(), effect]
    }
}

fn folded(steps: usize) -> String {
    format!("({} folded)", count(steps, "step"))
}

impl TraceView {
    pub(super) fn new(trace: &Folded) -> Self {
        let (mut entries, mut sources, mut running) = (Vec::new(), Sources::default(), None);
        for row in &trace.rows {
            match row {
                Row::Folded(count) => entries.push(Entry::Folded(*count)),
                Row::Step(line) => {
                    if running.replace(line.actor) != Some(line.actor) {
                        entries.push(Entry::Turn(line.actor, line.operation.clone()));
                    }
                    entries.push(Entry::Step(sources.step(line)));
                }
            }
        }
        let switches = trace.switches;
        Self { entries, switches }
    }

    /// Marks the return with this answer. It counts from the end, since a long set-up is not traced.
    pub(super) fn mark(&mut self, wrong: &WrongAnswer) {
        let (call, answer) = (Some(wrong.call.to_string()), wrong.answer.to_string());
        let is_like = |line: &Line| {
            (line.actor, &line.operation, &line.effect) == (wrong.actor, &call, &answer)
                && line.access == "return"
        };
        let mut returns = self.entries.iter_mut().filter_map(|entry| match entry {
            Entry::Step(step) if is_like(&step.line) => Some(step),
            _ => None,
        });
        if let Some(step) = returns.nth_back(wrong.repeats) {
            step.is_wrong = true;
            step.line.oddity = match &wrong.allowed {
                Some(allowed) => format!("(wrong; the spec allowed {allowed})"),
                None => "(wrong)".into(),
            };
        }
    }

    fn steps(&self) -> impl Iterator<Item = &QuotedStep> {
        self.entries.iter().filter_map(|entry| match entry {
            Entry::Step(step) => Some(step),
            _ => None,
        })
    }

    /// Without the machine a trace has only calls and returns, which the timeline shows.
    pub(super) fn has_accesses(&self) -> bool {
        self.steps().any(|step| !step.line.source.is_empty())
    }

    /// A column for each actor.
    pub(super) fn table(&self, engine: Engine) -> Option<Table> {
        let mut actors: Vec<_> = self.steps().map(|step| step.line.actor).collect();
        actors.sort_by_key(|actor| actor.index());
        actors.dedup();
        let mut table = Table::new("Steps", actors.iter().map(Actor::to_string));
        if self.has_accesses() {
            table.push(PageRow::Note(LEGEND.into()));
            if matches!(engine, Engine::Weak | Engine::Loom) {
                table.push(PageRow::Note(WEAK_LEGEND.into()));
            }
        }
        let mut running = None;
        for entry in &self.entries {
            match entry {
                Entry::Turn(actor, operation) => {
                    let column = actors.iter().position(|own| own == actor);
                    if std::mem::replace(&mut running, column).is_some() {
                        table.push(PageRow::Divider(format!(
                            "switch to {}",
                            turn(*actor, operation)
                        )));
                    }
                }
                Entry::Step(step) => table.push(PageRow::Step {
                    column: running.unwrap_or(0),
                    code: step.code.clone(),
                    access: step.line.access.clone(),
                    effect: step.line.effect.clone(),
                    source: step.line.source.clone(),
                    oddity: step.line.oddity.clone(),
                    is_wrong: step.is_wrong,
                }),
                Entry::Folded(count) => {
                    let cell = |column| (Some(column) == running).then(|| folded(*count));
                    let cells = (0..actors.len()).map(|column| cell(column).unwrap_or_default());
                    table.push(PageRow::cells(cells));
                }
            }
        }
        running.map(|_| table)
    }
}

fn turn(actor: Actor, operation: &Option<String>) -> String {
    match operation {
        Some(operation) => format!("{actor}, in {operation}"),
        None => actor.to_string(),
    }
}

impl fmt::Display for TraceView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A cell that ends its row needs no room in the others.
        let rows: Vec<_> = self.steps().map(QuotedStep::cells).collect();
        let width = |column: usize| {
            let padded = rows.iter().filter(|cells| !cells[2].is_empty());
            let widths = padded.map(|cells| cells[column].chars().count());
            widths.max().unwrap_or(0)
        };
        let [first, second, third] = [0, 1, 2].map(width);
        let hidden = ENDS..self.entries.len().saturating_sub(ENDS);
        let plural = if self.switches == 1 { "" } else { "es" };
        writeln!(f, "steps, with {} context switch{plural}:", self.switches)?;
        for (index, entry) in self.entries.iter().enumerate() {
            let line = match entry {
                _ if hidden.contains(&index) && index > hidden.start => continue,
                _ if hidden.contains(&index) => {
                    format!("... {} more rows are on the HTML page", hidden.len())
                }
                Entry::Turn(actor, operation) => turn(*actor, operation),
                Entry::Step(step) => {
                    let [source, code, access, effect] = step.cells();
                    format!("  {source:first$}  {code:second$}  {access:third$}  {effect}")
                }
                Entry::Folded(count) => format!("  {:first$}  {}", "", folded(*count)),
            };
            writeln!(f, "  {}", printable(line.trim_end()))?;
        }
        Ok(())
    }
}
