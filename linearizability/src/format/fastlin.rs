//! fastlin's format: a header, then `method value start end` on each line.

use super::builder::Builder;
use super::clock::Clock;
use super::comment::{is_comment, refuse_header};
use super::error::ReadError;
use super::file::Format;
use super::json::number;
use super::lines::Lines;
use super::method::Method;
use crate::action::Action;
use crate::history::{Operation, Time};
use crate::spec::SpecName;
use crate::text::abridged;

/// Each of fastlin's times becomes three: for returns, for operations that take no time, and for
/// calls. In that format a return comes before a call at the same time.
const TICKS: Time = 3;

/// The spec that a comment in lower case names, if it is a header.
pub(super) fn header(comment: &str) -> Option<Result<SpecName, String>> {
    Some(match comment {
        "queue" => Ok(SpecName::Fifo),
        "stack" => Ok(SpecName::Stack),
        "priorityqueue" => Ok(SpecName::MaxPriority),
        "set" => Err("there is no spec for fastlin's sets".into()),
        _ => return None,
    })
}

pub(super) fn read(lines: &mut Lines, builder: &mut Builder) -> Result<Format, ReadError> {
    let mut clock = Clock::new(Time::MAX / TICKS - 1);
    while let Some((number, line)) = lines.next()? {
        if is_comment(line) {
            refuse_header(number, line, header)?;
        } else {
            let operation = operation(line, &mut clock);
            builder.push(
                number,
                operation.map_err(|cause| ReadError::at(number, cause))?,
            );
        }
    }
    clock.settle(&mut builder.operations);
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
fn fields(mut line: &str) -> Option<[&str; 4]> {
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

fn operation(line: &str, clock: &mut Clock) -> Result<Operation, String> {
    let Some([name, value, start, end]) = fields(line) else {
        return Err(format!(
            "expected `method value start end`, found `{}`",
            abridged(line, 60)
        ));
    };
    let method = Method::parse(name)?;
    let value =
        number(value).map_err(|why| format!("the value `{}` {why}", abridged(value, 40)))?;
    let op = match (
        method,
        Some(value).filter(|value| value.as_integer() != Some(-1)),
    ) {
        (Method::Enqueue, Some(value)) => Action::Enqueue(value),
        (Method::Enqueue, None) => return Err("-1 means empty, and cannot be added".into()),
        (Method::Dequeue, value) => Action::Dequeue(value),
        (Method::Peek, value) => Action::Peek(value),
        _ => {
            return Err(format!(
                "`{name}` is not an operation of a queue or a stack"
            ));
        }
    };
    let (call, ret) = clock.read(start, Some(end))?;
    Ok(Operation {
        thread: None,
        op,
        call,
        ret,
    })
}
