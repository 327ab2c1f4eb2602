//! Tells the formats apart by their first lines.

use super::draft::Draft;
use super::lines::Lines;
use super::verb::Verb;
use super::{ReadError, fastlin, jepsen, violin};
use crate::report::abridged;

pub(super) enum Syntax {
    Json,
    Violin,
    Fastlin,
    Edn,
    JepsenLog,
}

/// Whether a trimmed line starts with `;`, or with a `#` that is not the tag of an EDN map.
pub(super) fn is_comment(line: &str) -> bool {
    match line.strip_prefix('#') {
        Some(rest) => rest.starts_with([' ', '\t', '#']) || !rest.contains('{'),
        None => line.starts_with(';'),
    }
}

/// Reads the leading comments, among them any header, and looks at the line after them.
pub(super) fn syntax(lines: &mut Lines, draft: &mut Draft) -> Result<Syntax, ReadError> {
    let mut headed = None;
    while let Some((number, line)) = lines.peek()?.filter(|(_, line)| is_comment(line)) {
        let comment = line.trim_start_matches('#').trim().to_ascii_lowercase();
        if let Some(spec) = violin::header(&comment) {
            draft.named = Some(spec.map_err(|cause| ReadError::at(number, cause))?);
            headed = Some(Syntax::Violin);
        } else if let Some(spec) = fastlin::header(&comment).filter(|_| headed.is_none()) {
            draft.named = Some(spec.map_err(|cause| ReadError::at(number, cause))?);
            headed = Some(Syntax::Fastlin);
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
            .is_some_and(|word| Verb::parse(word).is_ok()) =>
        {
            Syntax::Fastlin
        }
        _ if let Some(syntax) = headed => syntax,
        [Some('{' | '(' | '#'), ..] | [Some('['), Some('{' | '#' | ';' | ']') | None, _] => {
            Syntax::Edn
        }
        _ if jepsen::is_log(line) => Syntax::JepsenLog,
        _ => {
            let cause = format!(
                "`{}` does not start a native, replay, Violin, fastlin or Jepsen history",
                abridged(line, 40),
            );
            return Err(ReadError::at(number, cause));
        }
    })
}
