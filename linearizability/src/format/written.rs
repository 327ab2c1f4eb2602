//! The texts that an object may come to hold. A word that is none of them may not be a value.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::method::Method;
use super::record::Record;
use crate::spec::SpecName;
use crate::value::Value;

#[derive(Default)]
pub(super) struct Written {
    whole: FxHashSet<Value>,
    /// What a `kv` store appends, and the lengths of those pieces.
    pieces: FxHashSet<String>,
    lengths: BTreeSet<usize>,
    /// What it may append them to.
    starts: FxHashSet<String>,
    start_lengths: BTreeSet<usize>,
}

impl Written {
    pub(super) fn new(records: &[Record], spec: Option<SpecName>, initial: Option<&str>) -> Self {
        let mut written = Self::default();
        written.whole.extend(initial.and_then(super::parse_value));
        let appends = spec == Some(SpecName::Kv)
            && records.iter().any(|record| record.method == Method::Append);
        for record in records {
            let Some(value) = record.written() else {
                continue;
            };
            if appends {
                let (texts, lengths) = match record.method {
                    Method::Append => (&mut written.pieces, &mut written.lengths),
                    _ => (&mut written.starts, &mut written.start_lengths),
                };
                let text = value.to_bare_string();
                lengths.insert(text.len());
                texts.insert(text);
            } else if value.as_str().is_some() {
                written.whole.insert(value.clone());
            }
        }
        written
    }

    pub(super) fn has_appends(&self) -> bool {
        !self.pieces.is_empty()
    }

    /// Whether `value` is a text that is written, at once or by appends.
    pub(super) fn contains(&self, value: &Value) -> bool {
        self.whole.contains(value)
            || (self.has_appends() && value.as_str().is_some_and(|text| self.is_joined(text)))
    }

    fn is_joined(&self, text: &str) -> bool {
        let is_start = |end: &usize| text.get(..*end).is_some_and(|it| self.starts.contains(it));
        let starts = self.start_lengths.range(..=text.len()).copied();
        let mut ends: BTreeSet<_> = starts.filter(is_start).chain([0]).collect();
        while let Some(end) = ends.pop_first() {
            if end == text.len() {
                return true;
            }
            let lengths = self.lengths.range(1..=text.len() - end);
            ends.extend(lengths.map(|length| end + length).filter(|&next| {
                text.get(end..next)
                    .is_some_and(|piece| self.pieces.contains(piece))
            }));
        }
        false
    }
}
