//! The keys that a reader has no use for. Any of them may change what its operation means.

use std::collections::BTreeMap;

use crate::text::abridged;

/// Keys that only label an operation.
const LABELS: [&str; 12] = [
    "line",
    "id",
    "note",
    "notes",
    "comment",
    "node",
    "host",
    "time",
    "timestamp",
    "duration",
    "latency",
    "elapsed",
];

/// The most keys that are told apart, and the most that one warning names.
const REMEMBERED: usize = 1000;
const NAMED: usize = 16;

/// Whether an operation has the key `return`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Return {
    Present,
    Absent,
}

/// The first lines with a key.
#[derive(Default)]
struct Lines {
    with_return: Option<u32>,
    without_return: Option<u32>,
}

#[derive(Default)]
pub(super) struct Ignored(BTreeMap<String, Lines>);

impl Ignored {
    pub(super) fn note(&mut self, line: u32, key: &str, ret: Return) {
        if !self.0.contains_key(key) && self.0.len() < REMEMBERED {
            self.0.insert(key.to_owned(), Lines::default());
        }
        if let Some(lines) = self.0.get_mut(key) {
            match ret {
                Return::Present => lines.with_return.get_or_insert(line),
                Return::Absent => lines.without_return.get_or_insert(line),
            };
        }
    }

    /// A key that only stands where `return` does not may be `return`, misspelt. So may any that
    /// stands there by the line `unchecked`, which has a result and no return.
    pub(super) fn warnings(&self, unchecked: Option<u32>) -> impl Iterator<Item = String> {
        let is_label = |key: &str| LABELS.iter().any(|label| label.eq_ignore_ascii_case(key));
        let suspects = self.list(|key, lines| {
            let is_suspect = |line: &u32| lines.with_return.is_none() || Some(*line) <= unchecked;
            lines
                .without_return
                .filter(|line| is_suspect(line) && key != "line")
        });
        let others = self.list(|key, lines| lines.with_return.filter(|_| !is_label(key)));
        let line = unchecked.or(suspects.as_ref().map(|&(line, _)| line));
        let misspelt = line.map(|line| {
            let keys = suspects.map_or(String::new(), |(_, keys)| format!("; ignored keys: {keys}"));
            format!("line {line}: an operation without `return` is pending, and its result is not checked{keys}")
        });
        let others = others.map(|(line, keys)| {
            format!("line {line}: the verdict does not take these keys into account: {keys}")
        });
        misspelt.into_iter().chain(others)
    }

    /// The keys for which `line` gives one, and the first such line.
    fn list(&self, line: impl Fn(&str, &Lines) -> Option<u32>) -> Option<(u32, String)> {
        let mut found: Vec<_> = self
            .0
            .iter()
            .filter_map(|(key, lines)| Some((line(key, lines)?, key)))
            .collect();
        found.sort_unstable();
        let mut names: Vec<_> = found
            .iter()
            .take(NAMED)
            .map(|(_, key)| format!("`{}`", abridged(key, 40)))
            .collect();
        if found.len() > NAMED {
            names.push("and more".into());
        }
        Some((found.first()?.0, names.join(", ")))
    }
}
