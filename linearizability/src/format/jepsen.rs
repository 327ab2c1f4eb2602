//! Jepsen's histories: invocations and completions in time order, as EDN maps or as log lines.

use rustc_hash::FxHashMap;

use super::detect::is_comment;
use super::draft::Draft;
use super::event::{Event, Field};
use super::lines::Lines;
use super::verb::{Arguments, Payload, Verb};
use super::{Format, ReadError, forms};
use crate::report::abridged;
use crate::{Operation, Time, Value};

const LOGGER: &str = "jepsen.util";
const LEVELS: [&str; 6] = ["trace", "debug", "info", "warn", "error", "fatal"];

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
    forms::each(&text, first, |line, map| {
        pairing.record(line, &Event::from_map(line, map)?)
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
            forms::each(message, number, |_, map| {
                pairing.record(number, &Event::from_map(number, map)?)
            })?;
        } else {
            pairing.record(number, &Event::from_columns(number, message)?)?;
        }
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
            .name(Field::Process)
            .is_ok_and(|name| name.eq_ignore_ascii_case("nemesis"))
        {
            return Ok(());
        }
        let process = event.scalar(Field::Process)?.ok_or(":process is missing")?;
        let kind = event.name(Field::Type)?.to_ascii_lowercase();
        let function = event.name(Field::Function)?;
        let verb = Verb::parse(function)?;
        let who = || format!("process {}", abridged(&process.to_bare_string(), 40));
        if kind == "invoke" {
            self.draft.hint(function);
            let (key, value) = (event.scalar(Field::Key)?, event.payload()?);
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
            invocation.value = event.payload()?;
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
