//! Jepsen's histories: invocations and completions in time order.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::Builder;
use super::error::ReadError;
use super::event::{Event, Field};
use super::file::Format;
use super::ignored::{Ignored, Return};
use super::lines::Lines;
use super::method::Method;
use super::order::{CallTimes, Order};
use super::record::{Payload, Record};
use super::token::Token;
use super::{forms, independent, resolve, workload};
use crate::history::{History, Time};
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::Value;

/// The `:type` of an event.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Type {
    Invoke,
    Ok,
    Fail,
    Info,
}

impl Type {
    pub(super) fn parse(name: &str) -> Option<Self> {
        let types = [
            ("invoke", Self::Invoke),
            ("ok", Self::Ok),
            ("fail", Self::Fail),
            ("info", Self::Info),
        ];
        types
            .into_iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, kind)| kind)
    }
}

/// Matches completions with invocations. Events are numbered, and the numbers serve as times.
pub(super) struct Pairing<'a> {
    builder: &'a mut Builder,
    /// By process: the index of its open call in `records`.
    running: FxHashMap<Value, (usize, CallTimes)>,
    /// In the order of their calls.
    records: Vec<Record>,
    /// The calls of the operations that did not happen.
    failed: Vec<Time>,
    now: Time,
    order: Order,
    /// For each text that a keyword or a boolean could have, whether it came as a string or a word.
    quoted: FxHashMap<String, Token>,
    ignored: Ignored,
    /// The first line on which a dequeue fails for being empty, and an enqueue for being full.
    failed_empty: Option<u32>,
    failed_full: Option<u32>,
}

/// Reads the maps or the objects that `parse` makes events of.
pub(super) fn read(
    lines: &mut Lines,
    builder: &mut Builder,
    parse: impl Fn(u32, &str) -> Result<Event<'_>, ReadError>,
) -> Result<Format, ReadError> {
    let mut pairing = Pairing::new(builder);
    forms::each_remaining(lines, |line, event| {
        pairing.record(line, &parse(line, event)?)
    })?;
    pairing.finish()
}

impl<'a> Pairing<'a> {
    pub(super) fn new(builder: &'a mut Builder) -> Self {
        Self {
            builder,
            running: FxHashMap::default(),
            records: Vec::new(),
            failed: Vec::new(),
            now: 0,
            order: Order::default(),
            quoted: FxHashMap::default(),
            ignored: Ignored::default(),
            failed_empty: None,
            failed_full: None,
        }
    }

    pub(super) fn has_operations(&self) -> bool {
        !self.records.is_empty()
    }

    pub(super) fn record(&mut self, line: u32, event: &Event) -> Result<(), ReadError> {
        self.now += 1;
        self.pair(line, event)
            .map_err(|cause| ReadError::at(line, cause))
    }

    fn pair(&mut self, line: u32, event: &Event) -> Result<(), String> {
        if event
            .name(Field::Process)
            .is_ok_and(|name| name.eq_ignore_ascii_case("nemesis"))
        {
            return Ok(());
        }
        for field in [Field::Value, Field::Key, Field::Priority] {
            event
                .text(field)
                .map_or(Ok(()), |text| self.builder.allowance.spend_on_value(text))?;
        }
        let process = event.value(Field::Process)?.ok_or(":process is missing")?;
        let kind = event.name(Field::Type)?;
        let function = event.name(Field::Function)?;
        let method = Method::parse(function)?;
        let kind =
            Type::parse(kind).ok_or_else(|| format!("unknown type `{}`", abridged(kind, 40)))?;
        let who = || format!("process {}", abridged(&process.to_bare_string(), 40));
        let start = self.order.advance(line, event)?;
        if matches!(kind, Type::Invoke | Type::Ok) {
            self.validate_quoting(event)?;
            let error = event.text(Field::Error).map(|_| "error");
            for key in event.unknown.iter().map(AsRef::as_ref).chain(error) {
                self.ignored.note(line, key, Return::Present);
            }
        }
        if kind == Type::Invoke {
            let allowance = &self.builder.allowance;
            allowance.spend(Record::bytes(event.text(Field::Key).is_some()))?;
            allowance.spend_on_value(event.name(Field::Process)?)?;
            allowance.require(self.running.capacity() * size_of::<(Value, usize, CallTimes)>())?;
            self.builder.hint(function);
            if let Some((open, _)) = self
                .running
                .insert(process.clone(), (self.records.len(), start))
            {
                return Err(format!(
                    "{} is still in its call from line {}",
                    who(),
                    self.records[open].line
                ));
            }
            self.records.push(Record {
                thread: Some(process.into()),
                key: event.value(Field::Key)?,
                value: event.payload()?,
                completion: Some(Payload::Missing),
                priority: event.value(Field::Priority)?,
                ..Record::new(line, method, self.now)
            });
            return Ok(());
        }
        let (open, start) = self
            .running
            .remove(&process)
            .ok_or_else(|| format!("{} returns before its call", who()))?;
        if self.records[open].method != method {
            return Err(format!(
                "{} called another function on line {}",
                who(),
                self.records[open].line
            ));
        }
        self.order.complete(line, event, start)?;
        self.complete(line, open, kind, event)
    }

    /// Gives the record at `open` its completion.
    fn complete(
        &mut self,
        line: u32,
        open: usize,
        kind: Type,
        event: &Event,
    ) -> Result<(), String> {
        let record = &mut self.records[open];
        let differs = |field| {
            format!(
                "the {field} is not that of the call on line {}",
                record.line
            )
        };
        if event
            .value(Field::Key)?
            .is_some_and(|key| Some(key) != record.key)
        {
            return Err(differs(":key"));
        }
        if kind == Type::Ok {
            let result = event.payload()?;
            if record.method.takes_value() && result.given().is_some() && result != record.value {
                return Err(differs(":value"));
            }
            record.priority = event.value(Field::Priority)?.or(record.priority.take());
            record.completion = Some(result);
            record.ret = Some(self.now);
        } else if kind == Type::Fail {
            self.failed.push(record.call);
            let mentions = |word| {
                let mut texts = [Field::Error, Field::Value]
                    .into_iter()
                    .filter_map(|field| event.text(field));
                texts.any(|text| text.to_ascii_lowercase().contains(word))
            };
            match record.method.under(None) {
                Method::Dequeue | Method::Peek if mentions("empty") || mentions("exhausted") => {
                    self.failed_empty.get_or_insert(line);
                }
                Method::Enqueue if mentions("full") => {
                    self.failed_full.get_or_insert(line);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Keywords and booleans become strings, so a file must not have both spellings of one.
    fn validate_quoting(&mut self, event: &Event) -> Result<(), String> {
        for (token, text) in event.keyword_like() {
            if !self.quoted.contains_key(text) {
                self.quoted.insert(text.into(), token);
            } else if self.quoted[text] != token {
                let text = abridged(text, 40);
                return Err(format!(
                    "{text} and \"{text}\" both occur, and would count as equal; rename one"
                ));
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Format, ReadError> {
        if self.now == 0 {
            return Err(ReadError::Empty);
        }
        let warnings = &mut self.builder.warnings;
        warnings.extend(self.order.warning);
        warnings.extend(self.ignored.warnings(None));
        warnings.extend(self.failed_empty.map(|line| {
            format!("line {line}: a :fail did not happen, so it is not checked that the queue was empty, and a lost element can pass; record an empty answer as :ok with :value nil")
        }));
        warnings.extend(self.failed_full.map(|line| {
            format!(
                "line {line}: a :fail did not happen, so it is not checked that the queue was full"
            )
        }));
        if !self.records.is_empty() && self.failed.len() == self.records.len() {
            warnings.push("every operation failed, so there is nothing to check".into());
        }

        // Operations that failed still tell which spec is meant.
        independent::split(&mut self.records)?;
        self.builder.implied = resolve::implied_spec(&self.records);
        if self.failed.len() == self.records.len() && self.builder.spec().is_none() {
            self.builder.implied = Some(SpecName::Fifo).filter(|_| !self.records.is_empty());
        }
        if self.builder.chosen.is_none() && self.builder.implied == Some(SpecName::Register) {
            workload::require_register(&self.records)?;
        }
        self.failed.sort_unstable();
        let has_failed = |record: &mut Record| self.failed.binary_search(&record.call).is_ok();
        let failed: Vec<_> = self.records.extract_if(.., has_failed).collect();
        self.builder.failed = failed_writes(&failed, &self.records, self.builder.spec());
        resolve::operations(self.records, self.builder)?;
        Ok(Format::Jepsen)
    }
}

/// The writes among `failed` on the objects that the `others` use.
fn failed_writes(failed: &[Record], others: &[Record], spec: Option<SpecName>) -> History {
    let keys: FxHashSet<_> = others.iter().map(|record| &record.key).collect();
    let is_wanted = |record: &&Record| record.method.takes_value() && keys.contains(&record.key);
    let write = |record: &Record| Some((record.operation(record.action(spec).ok()?), record.line));
    let (writes, lines) = failed.iter().filter(is_wanted).filter_map(write).unzip();
    History::with_lines(writes, lines)
}
