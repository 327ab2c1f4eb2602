//! A failure's steps, with their source text, for the terminal and for a page.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use veriq_linearizability::{Table, printable};

use crate::front::sources;
use crate::machine::Actor;
use crate::machine::folding::{Folded, Row};
use crate::machine::trace::Line;

/// The terminal shows this many rows from each end of a longer trace.
const ENDS: usize = 60;
/// A longer line of source is cut.
const WIDEST_CODE: usize = 64;

#[derive(Clone, Debug)]
enum Entry {
    /// An actor takes over, perhaps in the middle of an operation.
    Turn(Actor, Option<String>),
    /// The source line, its text, the access and its effect.
    Step([String; 4]),
    Folded(usize),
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
        let code = text
            .as_ref()?
            .lines()
            .nth(line.parse::<usize>().ok()?.checked_sub(1)?)?
            .trim();
        Some(match code.char_indices().nth(WIDEST_CODE) {
            Some((end, _)) => format!("{}...", &code[..end]),
            None => code.into(),
        })
    }

    fn cells(&mut self, line: &Line) -> [String; 4] {
        let Some((file, number)) = line.source.rsplit_once(':') else {
            return [
                line.source.clone(),
                format!("{} {}", line.access, line.effect),
                String::new(),
                String::new(),
            ];
        };
        let short = sources::shorten(Path::new(file)).display().to_string();
        [
            format!("{short}:{number}"),
            self.quote(file, number)
                .unwrap_or_else(|| line.place.clone()),
            line.access.clone(),
            line.effect.replace(&format!(" at {short}:"), " at line "),
        ]
    }
}

fn folded(count: usize) -> String {
    format!("{count} step{} folded", if count == 1 { "" } else { "s" })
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
                    entries.push(Entry::Step(sources.cells(line)));
                }
            }
        }
        let switches = trace.switches;
        Self { entries, switches }
    }

    fn steps(&self) -> impl Iterator<Item = &[String; 4]> {
        self.entries.iter().filter_map(|entry| match entry {
            Entry::Step(cells) => Some(cells),
            _ => None,
        })
    }

    /// Without the machine a trace has only calls and returns, which the timeline shows.
    pub(super) fn has_accesses(&self) -> bool {
        self.steps().any(|[source, ..]| !source.is_empty())
    }

    /// A column for each actor.
    pub(super) fn table(&self) -> Option<Table> {
        let turns = self.entries.iter().filter_map(|entry| match entry {
            Entry::Turn(actor, _) => Some(*actor),
            _ => None,
        });
        let mut actors: Vec<_> = turns.collect();
        actors.sort_by_key(|actor| actor.index());
        actors.dedup();
        let mut table = Table::new("Steps", actors.iter().map(Actor::to_string));
        let mut running = None;
        for entry in &self.entries {
            let text = match entry {
                Entry::Turn(actor, _) => {
                    if running.replace(actor).is_some() {
                        table.push(veriq_linearizability::Row::Divider(format!(
                            "switch to {actor}"
                        )));
                    }
                    continue;
                }
                Entry::Step([source, code, ..]) if source.is_empty() => code.clone(),
                Entry::Step([source, code, access, effect]) => {
                    format!("{code} \u{2192} {access} {effect} [{source}]")
                }
                Entry::Folded(count) => format!("({})", folded(*count)),
            };
            let cells = actors
                .iter()
                .map(|actor| if Some(actor) == running { &text } else { "" });
            table.push(veriq_linearizability::Row::cells(cells));
        }
        running.map(|_| table)
    }
}

impl fmt::Display for TraceView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.steps()
                .map(|cells| cells[column].chars().count())
                .max()
                .unwrap_or(0)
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
                Entry::Turn(actor, None) => actor.to_string(),
                Entry::Turn(actor, Some(operation)) => format!("{actor}, in {operation}"),
                Entry::Step([source, code, access, effect]) => {
                    format!("  {source:first$}  {code:second$}  {access:third$}  {effect}")
                }
                Entry::Folded(count) => format!("  {:first$}  ({})", "", folded(*count)),
            };
            writeln!(f, "  {}", printable(line.trim_end()))?;
        }
        Ok(())
    }
}
