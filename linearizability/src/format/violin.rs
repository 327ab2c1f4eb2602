//! Violin's format: `[id] call method(argument)` and `[id] return result`, in time order.

use rustc_hash::FxHashMap;

use super::allowance::ALLOCATION_BYTES;
use super::builder::Builder;
use super::comment::{is_comment, refuse_header};
use super::error::ReadError;
use super::file::Format;
use super::lines::Lines;
use super::literal::number;
use super::method::Method;
use crate::action::Action;
use crate::history::Operation;
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::Value;

/// The spec that a comment in lower case names, if it is a header.
pub(super) fn header(comment: &str) -> Option<Result<SpecName, String>> {
    Some(match comment.strip_prefix("@object")?.trim() {
        "atomic-queue" => Ok(SpecName::Fifo),
        "atomic-stack" => Ok(SpecName::Stack),
        other => Err(format!(
            "unknown object `{}`; the objects are atomic-queue and atomic-stack",
            abridged(other, 40),
        )),
    })
}

enum Event<'a> {
    Call(&'a str),
    Return(&'a str),
}

/// The operation's id, and what follows it.
fn event(line: &str) -> Option<(&str, Event<'_>)> {
    let (id, rest) = line.strip_prefix('[')?.split_once(']')?;
    let rest = rest.trim_start();
    let (word, rest) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
    if word.eq_ignore_ascii_case("call") {
        Some((id.trim(), Event::Call(rest.trim_start())))
    } else {
        word.eq_ignore_ascii_case("return")
            .then_some((id.trim(), Event::Return(rest.trim_start())))
    }
}

pub(super) fn is_event(line: &str) -> bool {
    event(line).is_some()
}

pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let mut running = FxHashMap::default();
    while let Some((number, line)) = lines.next()? {
        if is_comment(line) {
            refuse_header(number, line, header)?;
        } else {
            record(number, line, &mut running, builder)
                .map_err(|cause| ReadError::at(number, cause))?;
        }
    }
    Ok(Format::Violin)
}

/// The number of a line serves as its time.
fn record(
    number: u32,
    line: &str,
    running: &mut FxHashMap<String, usize>,
    builder: &mut Builder,
) -> Result<(), String> {
    let uncommented = line
        .split_once(" #")
        .map_or(line, |(event, _)| event.trim_end());
    let Some((id, event)) = event(uncommented) else {
        return Err(format!(
            "expected `[id] call` or `[id] return`, found `{}`",
            abridged(line, 60)
        ));
    };
    match event {
        Event::Call(text) => {
            builder
                .allowance
                .require(running.capacity() * ALLOCATION_BYTES)?;
            if running
                .insert(id.to_owned(), builder.operations.len())
                .is_some()
            {
                return Err(format!(
                    "[{}] is called again before it returns",
                    abridged(id, 40)
                ));
            }
            let action = call(text, builder)?;
            builder.push(number, Operation::pending(action, number.into()))?;
        }
        Event::Return(result) => {
            let Some(index) = running.remove(id) else {
                return Err(format!("[{}] returns before its call", abridged(id, 40)));
            };
            builder.allowance.spend_on_value(result)?;
            builder.operations[index].ret = Some(number.into());
            answer(&mut builder.operations[index].op, result)?;
        }
    }
    Ok(())
}

fn call(text: &str, builder: &mut Builder) -> Result<Action, String> {
    let (method, argument) = text.split_once('(').unwrap_or((text, ")"));
    let argument = argument
        .strip_suffix(')')
        .ok_or("`)` is missing; is the line cut short?")?;
    let (method, argument) = (method.trim(), argument.trim());
    builder.allowance.spend_on_value(argument)?;
    builder.hint(method);
    match (Method::parse(method)?.under(None), argument) {
        (Method::Enqueue, "") => Err(format!("`{method}` has no argument")),
        (Method::Enqueue, _) => value(argument)
            .map(Action::Enqueue)
            .ok_or_else(|| "`empty` cannot be added".into()),
        (Method::Dequeue, "") => Ok(Action::Dequeue(None)),
        (Method::Peek, "") => Ok(Action::Peek(None)),
        (Method::Dequeue | Method::Peek, _) => Err(format!("`{method}` takes no argument")),
        _ => Err(format!(
            "`{method}` is not an operation of a queue or a stack"
        )),
    }
}

fn answer(action: &mut Action, result: &str) -> Result<(), String> {
    match (action, result) {
        (Action::Enqueue(_), "") => Ok(()),
        (Action::Dequeue(found) | Action::Peek(found), result) if !result.is_empty() => {
            *found = value(result);
            Ok(())
        }
        (_, "") => Err("the result is missing; is the line cut short?".into()),
        _ => Err(format!(
            "an enqueue returns nothing, not `{}`",
            abridged(result, 40)
        )),
    }
}

fn value(text: &str) -> Option<Value> {
    (!text.eq_ignore_ascii_case("empty")).then(|| number(text).unwrap_or_else(|_| text.into()))
}
