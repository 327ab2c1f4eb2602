//! fastlin's format: a header, then `method value start end` on each line.

use super::clock::Clock;
use super::detect::{is_comment, vet_comment};
use super::draft::Draft;
use super::json::number;
use super::lines::Lines;
use super::verb::Verb;
use super::{Format, ReadError};
use crate::report::abridged;
use crate::{Action, Operation, SpecName, Time};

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

pub(super) fn read(lines: &mut Lines, draft: &mut Draft) -> Result<Format, ReadError> {
    let mut clock = Clock::new(Time::MAX / TICKS - 1);
    while let Some((number, line)) = lines.next()? {
        if is_comment(line) {
            vet_comment(number, line, header)?;
        } else {
            let operation = operation(line, &mut clock);
            draft.push(
                number,
                operation.map_err(|cause| ReadError::at(number, cause))?,
            );
        }
    }
    clock.settle(&mut draft.operations);
    for operation in &mut draft.operations {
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
    let Some([method, value, start, end]) = fields(line) else {
        return Err(format!(
            "expected `method value start end`, found `{}`",
            abridged(line, 60)
        ));
    };
    let verb = Verb::parse(method)?;
    let value =
        number(value).map_err(|why| format!("the value `{}` {why}", abridged(value, 40)))?;
    let op = match (
        verb,
        Some(value).filter(|value| value.as_integer() != Some(-1)),
    ) {
        (Verb::Enqueue, Some(value)) => Action::Enqueue(value),
        (Verb::Enqueue, None) => return Err("-1 means empty, and cannot be added".into()),
        (Verb::Dequeue, value) => Action::Dequeue(value),
        (Verb::Peek, value) => Action::Peek(value),
        _ => {
            return Err(format!(
                "`{method}` is not an operation of a queue or a stack"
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
