//! Jepsen's histories: invocations and completions in time order.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::error::ReadError;
use super::event::{Event, Field};
use super::file::Format;
use super::forms;
use super::lines::Lines;
use super::method::{Arguments, Method, Payload};
use super::order::{CallTimes, Order};
use crate::history::{Operation, Time};
use crate::text::abridged;
use crate::value::Value;

struct Invocation {
    process: Value,
    method: Method,
    key: Option<Value>,
    value: Payload,
    line: u32,
    call: Time,
    start: CallTimes,
}

/// Matches completions with invocations. Events are numbered, and the numbers serve as times.
pub(super) struct Pairing<'a> {
    builder: &'a mut Builder,
    running: FxHashMap<Value, Invocation>,
    done: Vec<(u32, Operation)>,
    now: Time,
    order: Order,
    /// The key of the first queue operation, and its line.
    queue: Option<(Option<Value>, u32)>,
    /// For each text that a keyword or a boolean could have, whether it came as a string.
    quoted: FxHashMap<String, bool>,
}

pub(super) fn read_edn(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let (first, text) = lines.rest()?;
    let mut pairing = Pairing::new(builder);
    forms::each(&text, first, |line, map| {
        pairing.record(line, &Event::from_map(line, map)?)
    })?;
    pairing.finish()
}

impl<'a> Pairing<'a> {
    pub(super) fn new(builder: &'a mut Builder) -> Self {
        Self {
            builder,
            running: FxHashMap::default(),
            done: Vec::new(),
            now: 0,
            order: Order::default(),
            queue: None,
            quoted: FxHashMap::default(),
        }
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
        let process = event.scalar(Field::Process)?.ok_or(":process is missing")?;
        let kind = event.name(Field::Type)?.to_ascii_lowercase();
        let function = event.name(Field::Function)?;
        let method = Method::parse(function)?;
        let who = || format!("process {}", abridged(&process.to_bare_string(), 40));
        let start = self.order.advance(line, event)?;
        if kind == "invoke" || kind == "ok" {
            self.validate_quoting(event)?;
        }
        if kind == "invoke" {
            self.builder.hint(function);
            let (key, value) = (event.scalar(Field::Key)?, event.payload()?);
            if matches!(method, Method::Enqueue | Method::Dequeue | Method::Peek) {
                let (queue, first) = self.queue.get_or_insert_with(|| (key.clone(), line));
                if *queue != key {
                    return Err(format!(
                        "the :key is not that of line {first}; check each queue in a file of its own"
                    ));
                }
            }
            let invocation = Invocation {
                process: process.clone(),
                method,
                key,
                value,
                line,
                call: self.now,
                start,
            };
            return match self.running.insert(process.clone(), invocation) {
                Some(open) => Err(format!(
                    "{} is still in its call from line {}",
                    who(),
                    open.line
                )),
                None => Ok(()),
            };
        }
        if !["ok", "fail", "info"].contains(&kind.as_str()) {
            return Err(format!("unknown type `{}`", abridged(&kind, 40)));
        }
        let invocation = self.running.remove(&process);
        let mut invocation =
            invocation.ok_or_else(|| format!("{} returns before its call", who()))?;
        if invocation.method != method {
            return Err(format!(
                "{} called another function on line {}",
                who(),
                invocation.line
            ));
        }
        self.order.complete(line, event, invocation.start)?;
        let differs = |field| {
            format!(
                "the {field} is not that of the call on line {}",
                invocation.line
            )
        };
        if event
            .scalar(Field::Key)?
            .is_some_and(|key| Some(key) != invocation.key)
        {
            return Err(differs(":key"));
        }
        if kind == "ok" {
            match event.payload()? {
                result if method.returns_value() => invocation.value = result,
                Payload::Missing | Payload::Null => {}
                argument if argument == invocation.value => {}
                _ => return Err(differs(":value")),
            }
        }
        match kind.as_str() {
            "fail" => Ok(()),
            _ => self.close(invocation, (kind == "ok").then_some(self.now)),
        }
    }

    /// Keywords and booleans become strings, so a file must not have both spellings of one.
    fn validate_quoting(&mut self, event: &Event) -> Result<(), String> {
        for (text, quoted) in event.keyword_like()? {
            if *self.quoted.entry(text.clone()).or_insert(quoted) != quoted {
                let text = abridged(&text, 40);
                return Err(format!(
                    "{text} and \"{text}\" both occur, and would count as equal; rename one"
                ));
            }
        }
        Ok(())
    }

    fn close(&mut self, invocation: Invocation, ret: Option<Time>) -> Result<(), String> {
        let Invocation {
            process,
            method,
            key,
            value,
            line,
            call,
            ..
        } = invocation;
        let arguments = Arguments {
            key,
            value,
            pending: ret.is_none(),
            ..Arguments::default()
        };
        let op = method
            .action(arguments)
            .map_err(|cause| format!("{cause} (called on line {line})"))?;
        self.done.push((
            line,
            Operation {
                thread: Some(process.into()),
                op,
                call,
                ret,
            },
        ));
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Format, ReadError> {
        if self.now == 0 {
            return Err(ReadError::Empty);
        }
        for invocation in std::mem::take(&mut self.running).into_values() {
            let line = invocation.line;
            self.close(invocation, None)
                .map_err(|cause| ReadError::at(line, cause))?;
        }
        self.done
            .sort_unstable_by_key(|(_, operation)| operation.call);
        self.done
            .into_iter()
            .for_each(|(line, operation)| self.builder.push(line, operation));
        self.builder.warnings.extend(self.order.warning);
        Ok(Format::Jepsen)
    }
}
