//! Jepsen's histories: invocations and completions in time order, as EDN maps or as log lines.

use clojure_reader::edn::{self, Edn};
use clojure_reader::error::Code;
use rustc_hash::FxHashMap;

use super::detect::is_comment;
use super::draft::Draft;
use super::lines::Lines;
use super::verb::{Arguments, Payload, Verb};
use super::{Format, ReadError, forms};
use crate::report::abridged;
use crate::{Operation, Time, Value};

const LOGGER: &str = "jepsen.util";
const LEVELS: [&str; 6] = ["trace", "debug", "info", "warn", "error", "fatal"];

/// The fields of one event.
#[derive(Default)]
struct Event<'a> {
    process: Option<&'a Edn<'a>>,
    kind: Option<&'a Edn<'a>>,
    function: Option<&'a Edn<'a>>,
    key: Option<&'a Edn<'a>>,
    value: Option<&'a Edn<'a>>,
}

struct Invocation {
    process: Value,
    verb: Verb,
    key: Option<Value>,
    value: Payload,
    line: u32,
    call: Time,
}

/// Matches completions with invocations. Events are numbered, and the numbers serve as times.
struct Pairing<'a> {
    draft: &'a mut Draft,
    running: FxHashMap<Value, Invocation>,
    done: Vec<(u32, Operation)>,
    now: Time,
}

pub(super) fn read_edn(lines: &mut Lines, draft: &mut Draft) -> Result<Format, ReadError> {
    let (first, text) = lines.rest()?;
    let mut pairing = Pairing::new(draft);
    forms::each(&text, first, |line, form| {
        pairing.record(line, &map_event(line, &parse(line, form)?)?)
    })?;
    pairing.finish()
}

pub(super) fn read_log(lines: &mut Lines, draft: &mut Draft) -> Result<Format, ReadError> {
    let mut pairing = Pairing::new(draft);
    while let Some((number, line)) = lines.next()? {
        let Some(message) = message(line) else {
            if is_comment(line) || is_log(line) {
                continue;
            }
            let cause = format!("`{}` is not a whole log line", abridged(line, 60));
            return Err(ReadError::at(number, cause));
        };
        if message
            .get(..8)
            .is_some_and(|process| process.eq_ignore_ascii_case(":nemesis"))
        {
            continue;
        }
        if message.starts_with('{') {
            forms::each(message, number, |_, form| {
                pairing.record(number, &map_event(number, &parse(number, form)?)?)
            })?;
            continue;
        }
        // Free text may follow the four fields. An error in it does not matter.
        let mut fields = Vec::new();
        let split = forms::each(&format!("({message}\n)"), number, |_, form| {
            fields.push(form.to_owned());
            Ok(())
        });
        let [process, kind, function, value, ..] = &fields[..] else {
            split?;
            let cause = "expected process, type, function and value; is the line cut short?";
            return Err(ReadError::at(number, cause));
        };
        let field = |text| parse(number, text);
        let event = Event {
            process: Some(&field(process)?),
            kind: Some(&field(kind)?),
            function: Some(&field(function)?),
            key: None,
            value: Some(&field(value)?),
        };
        pairing.record(number, &event)?;
    }
    pairing.finish()
}

/// Whether a line is an event, or some other whole entry of a log.
pub(super) fn is_log(line: &str) -> bool {
    let is_level = |word: &str| LEVELS.iter().any(|level| level.eq_ignore_ascii_case(word));
    let has_level = line
        .split(|letter: char| !letter.is_ascii_alphabetic())
        .take(32)
        .any(is_level);
    message(line).is_some() || (has_level && (line.contains(" - ") || line.contains(": ")))
}

/// The text of the event on a line: after the name of Jepsen's logger, or all of it.
fn message(line: &str) -> Option<&str> {
    let mut windows = line.as_bytes().windows(LOGGER.len());
    let Some(start) = windows.position(|window| window.eq_ignore_ascii_case(LOGGER.as_bytes()))
    else {
        let mut words = line.split_whitespace();
        let is_process = |word: &str| word.starts_with(':') || word.parse::<u64>().is_ok();
        return (is_process(words.next()?) && words.next()?.starts_with(':')).then_some(line);
    };
    let rest = line[start + LOGGER.len()..].trim_start();
    let rest = rest.strip_prefix(['-', ':']).unwrap_or(rest).trim_start();
    (!rest.starts_with(char::is_alphabetic)).then_some(rest)
}

fn parse(line: u32, form: &str) -> Result<Edn<'_>, ReadError> {
    edn::read_string(form).map_err(|error| {
        let cause = match error.code {
            Code::HashMapDuplicateKey | Code::SetDuplicateKey => "a key is given twice",
            Code::InvalidEscape | Code::InvalidChar => "an escape is not understood",
            Code::InvalidNumber | Code::InvalidRadix(_) => "a number is malformed or over 64 bits",
            Code::UnexpectedEOF => "a value is missing",
            _ => "the syntax is not EDN",
        };
        ReadError::at(line, format!("{cause} in `{}`", abridged(form, 60)))
    })
}

fn map_event<'a>(line: u32, form: &'a Edn<'a>) -> Result<Event<'a>, ReadError> {
    let map = match form {
        Edn::Tagged(_, record) => return map_event(line, record),
        Edn::Map(map) => map,
        _ => {
            return Err(ReadError::at(
                line,
                "expected a map, such as {:process 0, :type :invoke}",
            ));
        }
    };
    let field = |wanted: &str| {
        let mut entries = map.iter();
        entries
            .find(|(key, _)| is_named(key, wanted))
            .map(|(_, value)| value)
    };
    Ok(Event {
        process: field("process"),
        kind: field("type"),
        function: field("f"),
        key: field("key"),
        value: field("value"),
    })
}

fn name<'a>(edn: &'a Edn) -> Option<&'a str> {
    match edn {
        Edn::Key(name) | Edn::Symbol(name) | Edn::Str(name) => Some(name),
        _ => None,
    }
}

fn is_named(edn: &Edn, wanted: &str) -> bool {
    name(edn).is_some_and(|name| name.eq_ignore_ascii_case(wanted))
}

fn scalar(edn: &Edn) -> Result<Option<Value>, String> {
    Ok(Some(match edn {
        Edn::Nil => return Ok(None),
        Edn::Symbol(_) if is_named(edn, "nil") => return Ok(None),
        Edn::Int(number) => (*number).into(),
        Edn::Double(number) => Value::try_from(number.0).map_err(|error| error.to_string())?,
        Edn::Str(text) => text.as_ref().into(),
        Edn::Key(_) | Edn::Bool(_) => edn.to_string().into(),
        _ => return Err("a value must be a number, a string, a keyword or nil".into()),
    }))
}

fn payload(edn: Option<&Edn>) -> Result<Payload, String> {
    Ok(match edn {
        None => Payload::Missing,
        Some(Edn::Vector(pair) | Edn::List(pair)) if pair.len() == 2 => {
            Payload::Pair(scalar(&pair[0])?, scalar(&pair[1])?)
        }
        Some(one) => scalar(one)?.map_or(Payload::Null, Payload::One),
    })
}

impl<'a> Pairing<'a> {
    fn new(draft: &'a mut Draft) -> Self {
        Self {
            draft,
            running: FxHashMap::default(),
            done: Vec::new(),
            now: 0,
        }
    }

    fn record(&mut self, line: u32, event: &Event) -> Result<(), ReadError> {
        self.now += 1;
        self.pair(line, event)
            .map_err(|cause| ReadError::at(line, cause))
    }

    fn pair(&mut self, line: u32, event: &Event) -> Result<(), String> {
        if event
            .process
            .is_some_and(|process| is_named(process, "nemesis"))
        {
            return Ok(());
        }
        let process = event
            .process
            .map_or(Ok(None), scalar)?
            .ok_or(":process is missing")?;
        let kind = event
            .kind
            .and_then(name)
            .ok_or(":type is missing")?
            .to_ascii_lowercase();
        let function = event.function.and_then(name).ok_or(":f is missing")?;
        let verb = Verb::parse(function)?;
        let who = || format!("process {}", abridged(&process.to_bare_string(), 40));
        if kind == "invoke" {
            self.draft.hint(function);
            let (key, value) = (event.key.map_or(Ok(None), scalar)?, payload(event.value)?);
            let invocation = Invocation {
                process: process.clone(),
                verb,
                key,
                value,
                line,
                call: self.now,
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
        if invocation.verb != verb {
            return Err(format!(
                "{} called another function on line {}",
                who(),
                invocation.line
            ));
        }
        if kind == "ok" && matches!(verb, Verb::Dequeue | Verb::Peek | Verb::Get | Verb::Read) {
            invocation.value = payload(event.value)?;
        }
        match kind.as_str() {
            "fail" => Ok(()),
            _ => self.close(invocation, (kind == "ok").then_some(self.now)),
        }
    }

    fn close(&mut self, invocation: Invocation, ret: Option<Time>) -> Result<(), String> {
        let Invocation {
            process,
            verb,
            key,
            value,
            line,
            call,
        } = invocation;
        let arguments = Arguments {
            key,
            value,
            pending: ret.is_none(),
            ..Arguments::default()
        };
        let op = verb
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

    fn finish(mut self) -> Result<Format, ReadError> {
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
            .for_each(|(line, operation)| self.draft.push(line, operation));
        Ok(Format::Jepsen)
    }
}
