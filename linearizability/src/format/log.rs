//! Jepsen's events as lines of a log, among the entries of other loggers.

use super::builder::Builder;
use super::comment::is_comment;
use super::error::ReadError;
use super::event::Event;
use super::file::Format;
use super::forms::{self, Values};
use super::jepsen::{Pairing, Type};
use super::lines::Lines;
use super::method::Method;
use crate::text::abridged;

/// The loggers under which Jepsen has printed its events.
const LOGGERS: [&str; 2] = ["jepsen.util", "jepsen.print"];
const LEVELS: [&str; 6] = ["trace", "debug", "info", "warn", "error", "fatal"];

/// What the last entry was. A line that starts no entry continues it.
#[derive(Clone, Copy, PartialEq)]
enum Entry {
    /// An event without a logger, as in `history.txt`. Nothing continues it.
    Bare,
    /// Such an event with an error, whose text may go on.
    BareWithError,
    Event,
    Other,
}

pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let mut pairing = Pairing::new(builder);
    let mut last = Entry::Bare;
    let mut has_logged_events = false;
    // The error to give if the log ends here, and the first event that another entry quotes.
    let (mut if_last, mut quoted) = (None, None);
    while let Some((number, line)) = lines.next()? {
        if is_comment(line) {
            continue;
        }
        let not_whole = || {
            ReadError::at(
                number,
                format!("`{}` is not a whole log line", abridged(line, 60)),
            )
        };
        if_last = None;
        if let Some(message) =
            message(line).filter(|message| is_event(message) || is_event_map(message))
        {
            record(number, message, &mut pairing)?;
            has_logged_events = true;
            last = Entry::Event;
        } else if is_event(unstamped(line))
            && !(last == Entry::Other && has_logged_events)
            && !line.starts_with(":type")
        {
            let columns = unstamped(line);
            record(number, columns, &mut pairing)?;
            // Four columns are followed by the error.
            let has_error =
                Values(columns).nth(4).is_some() || Values(columns).any(|value| value.is_err());
            last = if has_error {
                Entry::BareWithError
            } else {
                Entry::Bare
            };
        } else if is_entry(line) {
            refuse_stray_event(number, line)?;
            if pairing.has_operations()
                && line
                    .to_ascii_lowercase()
                    .contains("jepsen.core: running test")
            {
                return Err(ReadError::at(
                    number,
                    "a second test starts; give each history a file of its own",
                ));
            }
            if_last = is_cut_short(line).then(not_whole);
            last = Entry::Other;
        } else if last == Entry::Other && has_logged_events {
            quoted = quoted.or(stray_event(line).map(|_| number));
            if_last = starts_like_entry(line).then(not_whole);
        } else {
            refuse_stray_event(number, line)?;
            if last == Entry::Bare || (last == Entry::BareWithError && is_damaged_event(line)) {
                return Err(not_whole());
            }
            if_last = (last != Entry::BareWithError && starts_like_entry(line)).then(not_whole);
        }
    }
    if let Some(error) = if_last {
        return Err(error);
    }
    let format = pairing.finish()?;
    builder.warnings.extend(quoted.map(|line| {
        format!("line {line}: an event within the entry of another logger is skipped")
    }));
    Ok(format)
}

fn record(number: u32, message: &str, pairing: &mut Pairing) -> Result<(), ReadError> {
    let (process, rest) = message
        .split_once(char::is_whitespace)
        .unwrap_or((message, ""));
    refuse_stray_event(number, rest)?;
    if is_event_map(message) {
        forms::each(message, number, |_, map| {
            pairing.record(number, &Event::from_map(number, map)?)
        })
    } else if is_nemesis(process) {
        Ok(())
    } else {
        pairing.record(number, &Event::from_columns(number, message)?)
    }
}

fn is_nemesis(process: &str) -> bool {
    let name = process.trim_matches([':', ',']);
    name.eq_ignore_ascii_case("nemesis")
}

fn is_type(word: &str) -> bool {
    word.strip_prefix(':').and_then(Type::parse).is_some()
}

/// Whether `text` starts with the columns of an event. After a number any keyword counts as a
/// type, so that a damaged event is refused and not skipped.
fn is_event(text: &str) -> bool {
    let mut words = text.split_whitespace();
    match [words.next(), words.next(), words.next()] {
        [Some(process), Some(kind), _] if process.parse::<u64>().is_ok() => kind.starts_with(':'),
        [Some(process), Some(kind), Some(function)] => {
            process.starts_with(':') && is_type(kind) && function.starts_with(':')
        }
        _ => false,
    }
}

/// Whether a line has only a process, or goes on with a type that has lost its colon.
fn is_damaged_event(line: &str) -> bool {
    let mut words = unstamped(line).split_whitespace();
    words
        .next()
        .is_some_and(|process| process.parse::<u64>().is_ok())
        && words.next().is_none_or(|kind| Type::parse(kind).is_some())
}

/// `text` without a time stamp such as `[ 1000 ]`, which some tests print before the process.
fn unstamped(text: &str) -> &str {
    let parts = text.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    let is_stamp = |stamp: &str| {
        stamp
            .trim_start()
            .starts_with(|first: char| first.is_ascii_digit())
            && !stamp.contains(" :")
            && !stamp.contains("\t:")
    };
    parts
        .filter(|(stamp, _)| is_stamp(stamp))
        .map_or(text, |(_, rest)| rest.trim_start())
}

fn is_event_map(message: &str) -> bool {
    let has = |key| message.to_ascii_lowercase().contains(key);
    message.starts_with(['{', '#']) && (has(":process") || has(":type"))
}

/// The first three columns of an event that starts anywhere in `text`.
fn stray_event(text: &str) -> Option<String> {
    let words: Vec<_> = text.split_whitespace().collect();
    let event = words.windows(3).find(|words| {
        let (process, kind, function) = (words[0], words[1], words[2]);
        is_type(kind)
            && !is_nemesis(process)
            && function
                .strip_prefix(':')
                .is_some_and(|name| Method::parse(name).is_ok() || process.parse::<u64>().is_ok())
    });
    event.map(|event| abridged(&event.join(" "), 60))
}

/// Refuses `text` if an event starts in it, because that event would be lost.
fn refuse_stray_event(number: u32, text: &str) -> Result<(), ReadError> {
    stray_event(text).map_or(Ok(()), |event| {
        let cause = format!("`{event}` looks like an event; each needs a line of its own under {} and a numbered process", LOGGERS.join(" or "));
        Err(ReadError::at(number, cause))
    })
}

/// Whether an entry stops within the name of Jepsen's logger, or before the type of an event.
fn is_cut_short(line: &str) -> bool {
    let is_logger = |rest: &str| {
        LOGGERS
            .iter()
            .any(|logger| logger.starts_with(&rest.trim().to_ascii_lowercase()))
    };
    line.split_once(" - ")
        .is_some_and(|(_, rest)| is_logger(rest))
        || message(line).is_some_and(|message| message.bytes().all(|byte| byte.is_ascii_digit()))
}

fn is_level(word: &str) -> bool {
    LEVELS.iter().any(|level| level.eq_ignore_ascii_case(word))
}

/// Whether a line starts with a level or a date.
fn starts_like_entry(line: &str) -> bool {
    let first = line.split_whitespace().next().unwrap_or_default();
    is_level(first)
        || first
            .split_once('-')
            .is_some_and(|(year, _)| year.len() == 4 && year.parse::<u16>().is_ok())
}

/// Whether a line starts an entry, with its level and its logger.
fn is_entry(line: &str) -> bool {
    let has_level = line
        .split(|letter: char| !letter.is_ascii_alphabetic())
        .take(32)
        .any(is_level);
    message(line).is_some()
        || (has_level
            && !line.starts_with([':', '{'])
            && (line.contains(" - ") || line.contains(": ") || line.ends_with(':')))
}

/// Whether a log can start with this line.
pub(super) fn is_log(line: &str) -> bool {
    is_event(unstamped(line)) || is_entry(line)
}

/// What follows the name of one of Jepsen's loggers.
fn message(line: &str) -> Option<&str> {
    let lower = line.to_ascii_lowercase();
    let ends = LOGGERS
        .iter()
        .filter_map(|logger| Some(lower.find(logger)? + logger.len()));
    let rest = &line[ends.min()?..];
    let rest = rest
        .strip_prefix([':', ' ', '\t'])
        .or(rest.is_empty().then_some(rest))?
        .trim_start();
    Some(unstamped(
        rest.strip_prefix('-').unwrap_or(rest).trim_start(),
    ))
}
