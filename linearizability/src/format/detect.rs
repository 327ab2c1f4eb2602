//! Tells the formats apart by their first lines.

use super::builder::Builder;
use super::comment::{SECOND_HEADER, comment_text, is_comment};
use super::error::ReadError;
use super::lines::Lines;
use super::method::Method;
use super::{fastlin, log, violin};
use crate::text::abridged;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Syntax {
    Json,
    Violin,
    Fastlin,
    Edn,
    JepsenLog,
}

/// Reads the leading comments, among them any header, and looks at the line after them.
pub(super) fn syntax(lines: &mut Lines, builder: &mut Builder) -> Result<Syntax, ReadError> {
    let mut headed = None;
    while let Some((number, line)) = lines.peek()?.filter(|(_, line)| is_comment(line)) {
        let comment = comment_text(line);
        let header = match (violin::header(&comment), headed) {
            (Some(spec), _) => Some((spec, Syntax::Violin)),
            (None, Some(Syntax::Violin)) => None,
            (None, _) => fastlin::header(&comment).map(|spec| (spec, Syntax::Fastlin)),
        };
        if let Some((spec, syntax)) = header {
            let spec = spec.map_err(|cause| ReadError::at(number, cause))?;
            if headed == Some(syntax) && builder.named != Some(spec) {
                return Err(ReadError::at(number, SECOND_HEADER));
            }
            (builder.named, headed) = (Some(spec), Some(syntax));
        }
        lines.next()?;
    }
    let Some((number, _)) = lines.peek()? else {
        return headed.ok_or(ReadError::Empty);
    };
    let ahead = lines.ahead()?;
    let line = ahead.lines().next().unwrap_or_default();
    let mut symbols = ahead.chars().filter(|symbol| !symbol.is_whitespace());
    Ok(match [symbols.next(), symbols.next(), symbols.next()] {
        [Some('{'), Some('"'), _] | [Some('['), Some('{'), Some('"')] => Syntax::Json,
        [Some('['), ..] if violin::is_event(line) => Syntax::Violin,
        _ if line
            .split_whitespace()
            .next()
            .is_some_and(|word| Method::parse(word).is_ok()) =>
        {
            Syntax::Fastlin
        }
        _ if let Some(syntax) = headed => syntax,
        [Some('{' | '(' | '#'), ..] | [Some('['), Some('{' | '#' | ';' | ']') | None, _] => {
            Syntax::Edn
        }
        _ if log::is_log(line) => Syntax::JepsenLog,
        _ => {
            let cause = format!(
                "`{}` does not start a native, replay, Violin, fastlin or Jepsen history",
                abridged(line, 40),
            );
            return Err(ReadError::at(number, cause));
        }
    })
}
