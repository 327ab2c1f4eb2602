//! fastlin's format: a header, then `method value start end` on each line.

use super::builder::Builder;
use super::clock::Clock;
use super::comment::{is_comment, refuse_header};
use super::error::ReadError;
use super::file::Format;
use super::lines::Lines;
use super::literal::number;
use super::method::Method;
use crate::action::Action;
use crate::history::{Operation, Time};
use crate::spec::SpecName;
use crate::text::abridged;
use crate::value::Value;

/// Each of fastlin's times becomes three: for returns, for operations that take no time, and for
/// calls. In that format a return comes before a call at the same time.
const TICKS: Time = 3;

/// The spec that a comment in lower case names, if it is a header.
pub(super) fn header(comment: &str) -> Option<Result<SpecName, String>> {
    Some(match comment {
        "queue" => Ok(SpecName::Fifo),
        "stack" => Ok(SpecName::Stack),
        "priorityqueue" => Ok(SpecName::MaxPriority),
        "set" => Ok(SpecName::Set),
        _ => return None,
    })
}

pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let mut clock = Clock::new(Time::MAX / TICKS - 1, builder.allowance.clone());
    let is_set = builder.spec() == Some(SpecName::Set);
    while let Some((number, line)) = lines.next()? {
        if is_comment(line) {
            refuse_header(number, line, header)?;
        } else {
            operation(number, line, is_set, &mut clock)
                .and_then(|operation| builder.push(number, operation))
                .map_err(|cause| ReadError::at(number, cause))?;
        }
    }
    let operations = builder.operations.iter_mut();
    clock.settle(operations.map(|operation| (&mut operation.call, &mut operation.ret)))?;
    for operation in &mut builder.operations {
        let (call, ret) = (TICKS * operation.call, TICKS * operation.end());
        (operation.call, operation.ret) = if call == ret {
            (call + 1, Some(ret + 1))
        } else {
            (call + 2, Some(ret))
        };
    }
    Ok(Format::Fastlin)
}

/// The four words of a line, before any comment.
pub(super) fn fields(mut line: &str) -> Option<[&str; 4]> {
    let mut fields = [""; 4];
    for field in &mut fields {
        let length = line
            .bytes()
            .position(|byte| byte <= b' ')
            .unwrap_or(line.len());
        (*field, line) = line.split_at(length);
        line = line.trim_ascii_start();
    }
    (!fields[3].is_empty() && (line.is_empty() || line.starts_with('#'))).then_some(fields)
}

fn operation(
    line_number: u32,
    line: &str,
    is_set: bool,
    clock: &mut Clock,
) -> Result<Operation, String> {
    let Some([name, value, start, end]) = fields(line) else {
        return Err(format!(
            "expected `method value start end`, found `{}`",
            abridged(line, 60)
        ));
    };
    let value =
        number(value).map_err(|why| format!("the value `{}` {why}", abridged(value, 40)))?;
    let op = if is_set {
        set_action(name, value)
    } else {
        queue_action(name, value)
    }?;
    let (call, ret) = clock.read(line_number, start, Some(end))?;
    Ok(Operation {
        thread: None,
        op,
        call,
        ret,
    })
}

#[inline]
fn queue_action(name: &str, value: Value) -> Result<Action, String> {
    let element = Some(value).filter(|value| value.as_integer() != Some(-1));
    match (Method::parse(name)?.under(None), element) {
        (Method::Enqueue, Some(value)) => Ok(Action::Enqueue(value)),
        (Method::Enqueue, None) => Err("-1 means empty, and cannot be added".into()),
        (Method::Dequeue, value) => Ok(Action::Dequeue(value)),
        (Method::Peek, value) => Ok(Action::Peek(value)),
        _ => Err(format!(
            "`{name}` is not an operation of a queue or a stack"
        )),
    }
}

/// In this format an insert or a remove has changed the set.
fn set_action(name: &str, value: Value) -> Result<Action, String> {
    match name.to_ascii_lowercase().as_str() {
        "insert" | "add" => Ok(Action::Insert(value, Some(true))),
        "remove" | "delete" => Ok(Action::Remove(value, Some(true))),
        "contains_true" => Ok(Action::Contains(value, true)),
        "contains_false" => Ok(Action::Contains(value, false)),
        _ => Err(format!(
            "unknown operation `{}`; a set has insert, remove, contains_true and contains_false",
            abridged(name, 40)
        )),
    }
}
