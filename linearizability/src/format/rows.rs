//! Operations with the keys of the native format, from JSON objects or from the rows of a table.

use super::builder::Builder;
use super::clock::Clock;
use super::error::ReadError;
use super::ignored::{Ignored, Return};
use super::json::{Key, Object};
use super::record::Record;
use super::resolve;
use crate::history::Time;

pub(super) struct Rows {
    records: Vec<Record>,
    clock: Clock,
    ignored: Ignored,
    /// The keys that were read in place of `ok`, each with its first line.
    aliases: Vec<(&'static str, u32)>,
}

impl Rows {
    pub(super) fn new() -> Self {
        Self {
            records: Vec::new(),
            clock: Clock::new(Time::MAX - 1),
            ignored: Ignored::default(),
            aliases: Vec::new(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub(super) fn push(&mut self, line: u32, object: &Object) -> Result<(), String> {
        let record = object.record(line, |call, ret| self.clock.read(line, call, ret))?;
        let ret = if object.has(Key::Return) {
            Return::Present
        } else {
            Return::Absent
        };
        object
            .unused(&record)
            .for_each(|key| self.ignored.note(line, key, ret));
        if let Some(alias) = object
            .alias()
            .filter(|&alias| self.aliases.iter().all(|&(known, _)| known != alias))
        {
            self.aliases.push((alias, line));
        }
        self.records.push(record);
        Ok(())
    }

    pub(super) fn finish(mut self, builder: &mut Builder) -> Result<(), ReadError> {
        self.clock.settle(
            self.records
                .iter_mut()
                .map(|record| (&mut record.call, &mut record.ret)),
        )?;
        if self.records.is_empty() {
            builder
                .warnings
                .push("there are no operations, so there is nothing to check".into());
        }
        builder.warnings.extend(self.ignored.warnings());
        let aliases = self
            .aliases
            .iter()
            .map(|(alias, line)| format!("line {line}: `{alias}` is read as `ok`"));
        let aliases: Vec<_> = aliases.collect();
        resolve::operations(self.records, builder).map_err(|error| match error {
            ReadError::Line { line, cause } if cause.contains("`ok`") && !aliases.is_empty() => {
                ReadError::at(line, format!("{cause} ({})", aliases.join("; ")))
            }
            error => error,
        })?;
        builder.warnings.extend(aliases);
        Ok(())
    }
}
