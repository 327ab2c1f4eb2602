//! Words such as `NA`, which stand for null in most tables and are values in some.
//!
//! Such a word is text if it has quotes, and the object may come to hold it.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::record::{Payload, Record};
use crate::format::written::Written;
use crate::spec::SpecName;
use crate::text::abridged;

#[derive(Default)]
pub(super) struct NullWords {
    /// Those that were read as text for now.
    quoted: BTreeSet<String>,
    /// Those that were read as null, each with its first line.
    nulls: BTreeMap<String, u32>,
    /// The first that an operation writes as null, and its line.
    written_null: Option<(u32, String)>,
}

impl NullWords {
    pub(super) fn note_quoted(&mut self, word: &str) {
        if !self.quoted.contains(word) {
            self.quoted.insert(word.into());
        }
    }

    pub(super) fn note_null(&mut self, line: u32, word: &str, is_written: bool) {
        if !self.nulls.contains_key(word) {
            self.nulls.insert(word.into(), line);
        }
        if is_written {
            self.written_null.get_or_insert_with(|| (line, word.into()));
        }
    }

    /// Advice about the word on `line`, if its operation writes one as null.
    pub(super) fn advice(&self, line: u32) -> Option<String> {
        let (_, word) = self.written_null.as_ref().filter(|(own, _)| *own == line)?;
        Some(advice(word))
    }

    /// Makes null of the quoted words that nothing writes. Gives a warning if a word may be meant
    /// the other way.
    pub(super) fn settle(
        &self,
        records: &mut [Record],
        spec: Option<SpecName>,
        initial: Option<&str>,
        quotes_are_rare: bool,
    ) -> Option<String> {
        let mut doubt = self
            .written_null
            .as_ref()
            .map(|(line, word)| (*line, advice(word)));
        if !self.quoted.is_empty() {
            let word = |payload: &Payload| self.quoted.get(payload.given()?.as_str()?);
            let texts = Written::new(records, spec, initial);
            let is_written = |word: &&String| texts.contains(&word.as_str().into());
            let written: BTreeSet<_> = self.quoted.iter().filter(is_written).collect();
            let bare = written
                .iter()
                .find_map(|&word| Some((*self.nulls.get(word)?, advice(word))));
            doubt = doubt.or(bare);
            for record in records {
                // Only a set is asked for a value, which then cannot be null.
                let is_argument = record.method.is_of_set();
                for payload in [Some(&mut record.value), record.completion.as_mut()]
                    .into_iter()
                    .flatten()
                {
                    let Some(word) =
                        word(payload).filter(|word| !written.contains(word) && !is_argument)
                    else {
                        continue;
                    };
                    *payload = Payload::Null;
                    if quotes_are_rare && doubt.is_none() {
                        let word = abridged(word, 40);
                        doubt = Some((
                            record.line,
                            format!(
                                "`{word}` is read as null in spite of its quotes, because nothing writes it"
                            ),
                        ));
                    }
                }
            }
        }
        doubt.map(|(line, text)| format!("line {line}: {text}"))
    }
}

fn advice(word: &str) -> String {
    let word = abridged(word, 40);
    format!(
        "`{word}` is read as null; if it is text, put it in quotes, and leave the times without"
    )
}
