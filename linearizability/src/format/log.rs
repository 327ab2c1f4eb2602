//! Jepsen's events as lines of a log, among those of other loggers.

use super::builder::Builder;
use super::comment::is_comment;
use super::error::ReadError;
use super::event::Event;
use super::file::Format;
use super::forms;
use super::jepsen::Pairing;
use super::lines::Lines;
use super::method::Method;
use crate::text::abridged;

const LOGGER: &str = "jepsen.util";
const LEVELS: [&str; 6] = ["trace", "debug", "info", "warn", "error", "fatal"];
const TYPES: [&str; 4] = [":invoke", ":ok", ":fail", ":info"];

pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let mut pairing = Pairing::new(builder);
    while let Some((number, line)) = lines.next()? {
        if is_comment(line) {
            continue;
        }
        let Some(message) = message(line) else {
            refuse_stray_event(number, line)?;
            if is_log(line) && !ends_within_logger(line) {
                continue;
            }
            let cause = format!("`{}` is not a whole log line", abridged(line, 60));
            return Err(ReadError::at(number, cause));
        };
        let (process, rest) = message
            .split_once(char::is_whitespace)
            .unwrap_or((message, ""));
        refuse_stray_event(number, rest)?;
        if message.starts_with('{') {
            forms::each(message, number, |_, map| {
                pairing.record(number, &Event::from_map(number, map)?)
            })?;
        } else if !is_nemesis(process) {
            pairing.record(number, &Event::from_columns(number, message)?)?;
        }
    }
    pairing.finish()
}

fn is_nemesis(process: &str) -> bool {
    let name = process.trim_matches([':', ',']);
    name.eq_ignore_ascii_case("nemesis")
}

/// Refuses `text` if an event starts in it, because that event would be lost.
fn refuse_stray_event(number: u32, text: &str) -> Result<(), ReadError> {
    let words: Vec<_> = text.split_whitespace().collect();
    let event = words.windows(3).find(|words| {
        let (process, kind, function) = (words[0], words[1], words[2]);
        TYPES.iter().any(|known| known.eq_ignore_ascii_case(kind))
            && !is_nemesis(process)
            && function
                .strip_prefix(':')
                .is_some_and(|name| Method::parse(name).is_ok() || process.parse::<u64>().is_ok())
    });
    event.map_or(Ok(()), |event| {
        let event = abridged(&event.join(" "), 60);
        let cause = format!("`{event}` looks like an event; each needs a {LOGGER} line of its own and a numbered process");
        Err(ReadError::at(number, cause))
    })
}

/// Whether a line stops partway through the name of Jepsen's logger.
fn ends_within_logger(line: &str) -> bool {
    line.split_once(" - ")
        .is_some_and(|(_, rest)| LOGGER.starts_with(&rest.trim().to_ascii_lowercase()))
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
