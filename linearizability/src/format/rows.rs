//! Operations with the keys of the native format, from JSON objects or from the rows of a table.

use std::rc::Rc;

use super::allowance::Allowance;
use super::builder::Builder;
use super::clock::Clock;
use super::error::ReadError;
use super::fields::{self, Fields};
use super::ignored::{Ignored, Return};
use super::key::Key;
use super::record::Record;
use super::{resolve, results};
use crate::history::Time;

pub(super) struct Rows {
    pub(super) records: Vec<Record>,
    clock: Clock,
    allowance: Rc<Allowance>,
    ignored: Ignored,
    /// The keys that were read in place of `ok`, each with its first line.
    flags: Vec<(Key, u32)>,
}

impl Rows {
    pub(super) fn new(builder: &Builder) -> Self {
        Self {
            records: Vec::new(),
            clock: Clock::new(Time::MAX - 1, builder.allowance.clone()),
            allowance: builder.allowance.clone(),
            ignored: Ignored::default(),
            flags: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, line: u32, fields: &impl Fields) -> Result<(), String> {
        self.allowance.spend(Record::bytes(fields.has(Key::Name)))?;
        for key in [
            Key::Thread,
            Key::Value,
            Key::Name,
            Key::Index,
            Key::Priority,
            Key::Result,
        ] {
            fields
                .raw(key)
                .map_or(Ok(()), |raw| self.allowance.spend_on_value(raw))?;
        }
        let record = fields::record(fields, line, |call, ret| self.clock.read(line, call, ret))?;
        let ret = if fields.has(Key::Return) {
            Return::Present
        } else {
            Return::Absent
        };
        fields::unused(fields, &record).for_each(|key| self.ignored.note(line, key, ret));
        if let Some(flag) = fields::flag(fields)
            && self.flags.iter().all(|&(known, _)| known != flag)
        {
            self.flags.push((flag, line));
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
        let spec = resolve::likely_spec(&self.records, builder);
        let initial = builder.initial.as_deref();
        if let Some(line) = results::adopt(&mut self.records, spec, initial, &mut builder.warnings)
        {
            self.ignored.note(line, Key::Result.name(), Return::Present);
        }
        let unchecked = self
            .records
            .iter()
            .find(|record| record.has_unchecked_result(spec));
        let unchecked = unchecked.map(|record| record.line);
        builder.warnings.extend(self.ignored.warnings(unchecked));
        let flags = self
            .flags
            .iter()
            .map(|(flag, line)| format!("line {line}: `{}` is read as `ok`", flag.name()));
        let flags: Vec<_> = flags.collect();
        resolve::operations(self.records, builder).map_err(|error| match error {
            ReadError::Line { line, cause } if cause.contains("`ok`") && !flags.is_empty() => {
                ReadError::at(line, format!("{cause} ({})", flags.join("; ")))
            }
            error => error,
        })?;
        builder.warnings.extend(flags);
        Ok(())
    }
}
