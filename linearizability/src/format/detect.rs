//! Tells the formats apart by their first lines.

use super::builder::Builder;
use super::comment::{SECOND_HEADER, comment_text, is_comment};
use super::error::ReadError;
use super::lines::Lines;
use super::method::Method;
use super::{fastlin, log, table, violin};
use crate::text::abridged;

/// The most lines of a title.
const TITLE_LINES: usize = 20;

pub(super) enum Syntax {
    Json,
    Table,
    Violin,
    Fastlin,
    Edn,
    JepsenJson,
    JepsenLog,
}

/// The formats whose header is a comment.
#[derive(Clone, Copy, PartialEq)]
enum Headed {
    Violin,
    Fastlin,
}

/// Reads any title and the leading comments, among them any header, and looks at the next line.
pub(super) fn syntax(lines: &mut Lines, builder: &mut Builder) -> Result<Syntax, ReadError> {
    if find_table(lines)? {
        return Ok(Syntax::Table);
    }
    let incomplete_header = incomplete_header(lines)?;
    let mut headed = None;
    // The first line that was taken for a title, and the error to give if nothing follows it.
    let mut title = None;
    for skipped in 0..=TITLE_LINES {
        comments(lines, builder, &mut headed)?;
        let next = lines.peek()?.map(|(number, _)| number);
        let ahead = lines.ahead()?;
        let line = ahead.lines().next().unwrap_or_default();
        let found = match (next.and_then(|_| recognise(ahead, line)), headed) {
            (Some(Syntax::JepsenLog | Syntax::Edn) | None, Some(Headed::Violin)) => {
                Some(Syntax::Violin)
            }
            (Some(Syntax::JepsenLog | Syntax::Edn) | None, Some(Headed::Fastlin)) => {
                Some(Syntax::Fastlin)
            }
            (found, _) => found,
        };
        if let Some(syntax) = found {
            if let Some((number, _)) = title.filter(|_| headed.is_none()) {
                builder.warnings.push(format!(
                    "line {number}: this is taken for a title, and skipped"
                ));
            }
            return Ok(syntax);
        }
        let Some(number) = next else { break };
        let cause = format!(
            "`{}` does not start a native, replay, CSV, Violin, fastlin or Jepsen history",
            abridged(line, 40)
        );
        let is_title = skipped < TITLE_LINES && could_be_title(line);
        title.get_or_insert((number, cause));
        if !is_title {
            break;
        }
        lines.next()?;
    }
    Err(incomplete_header
        .or(title)
        .map_or(ReadError::Empty, |(number, cause)| {
            ReadError::at(number, cause)
        }))
}

/// Moves on to the header of a table, if one of the first lines is that, and says whether it has.
fn find_table(lines: &mut Lines) -> Result<bool, ReadError> {
    let filled = lines
        .ahead()?
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty());
    // A comment that names the columns is as likely to describe another format.
    let describes_another = |place| {
        let is_text = |line: &&str| !is_comment(line);
        let next = filled.clone().skip(place).find(is_text);
        let mut nearby = filled.clone().take(place).filter(is_text).chain(next);
        nearby.any(|line| table::is_header(line) || recognise(line, line).is_some())
    };
    let is_header =
        |(place, line)| table::is_header(line) && !(is_comment(line) && describes_another(place));
    let Some(title) = filled
        .clone()
        .take(TITLE_LINES + 1)
        .enumerate()
        .position(is_header)
    else {
        return Ok(false);
    };
    for _ in 0..title {
        if let Some((number, _)) = lines.next()?.filter(|(_, line)| is_operation(line)) {
            return Err(ReadError::at(
                number,
                "this looks like an operation, and stands above the header",
            ));
        }
    }
    Ok(true)
}

/// The first line that looks like the header of a table, and the columns that it lacks.
fn incomplete_header(lines: &mut Lines) -> Result<Option<(u32, String)>, ReadError> {
    let Some((first, _)) = lines.peek()? else {
        return Ok(None);
    };
    let filled = (first..).zip(lines.ahead()?.lines().map(str::trim));
    let filled = filled.filter(|(_, line)| !line.is_empty() && !is_comment(line));
    let following = filled.clone().skip(1).map(|(_, line)| line).chain([""]);
    let mut pairs = filled.zip(following).take(TITLE_LINES + 1);
    Ok(
        pairs
            .find_map(|((number, line), next)| Some((number, table::missing_columns(line, next)?))),
    )
}

/// Whether a line looks like an operation in any format.
fn is_operation(line: &str) -> bool {
    table::is_row(line)
        || (!is_comment(line)
            && (line.starts_with('{')
                || line.contains(":invoke")
                || violin::is_event(line)
                || is_fastlin(line)))
}

/// Reads the comments before the next line, and takes note of a header among them.
fn comments(
    lines: &mut Lines,
    builder: &mut Builder,
    headed: &mut Option<Headed>,
) -> Result<(), ReadError> {
    while let Some((number, line)) = lines.peek()?.filter(|(_, line)| is_comment(line)) {
        let comment = comment_text(line);
        let header = match (violin::header(&comment), *headed) {
            (Some(spec), _) => Some((spec, Headed::Violin)),
            (None, Some(Headed::Violin)) => None,
            (None, _) => fastlin::header(&comment).map(|spec| (spec, Headed::Fastlin)),
        };
        if let Some((spec, format)) = header {
            let spec = spec.map_err(|cause| ReadError::at(number, cause))?;
            if *headed == Some(format) && builder.named != Some(spec) {
                return Err(ReadError::at(number, SECOND_HEADER));
            }
            builder.named = Some(spec);
            *headed = Some(format);
        }
        lines.next()?;
    }
    Ok(())
}

/// The syntax of the text `ahead`, whose first line is `line`.
fn recognise(ahead: &str, line: &str) -> Option<Syntax> {
    let mut symbols = ahead.chars().filter(|symbol| !symbol.is_whitespace());
    Some(match [symbols.next(), symbols.next(), symbols.next()] {
        [Some('{'), Some('"'), _] | [Some('['), Some('{'), Some('"')] => {
            let lower = ahead.to_ascii_lowercase();
            let has = |key| lower.contains(key);
            let is_native = has("\"call\"") && has("\"op\"");
            if has("\"process\"") && has("\"type\"") && has("\"f\"") && !is_native {
                Syntax::JepsenJson
            } else {
                Syntax::Json
            }
        }
        [Some('['), ..] if violin::is_event(line) => Syntax::Violin,
        _ if is_fastlin(line) => Syntax::Fastlin,
        [Some('{' | '(' | '#'), ..] | [Some('['), Some('{' | '#' | ';' | ']') | None, _] => {
            Syntax::Edn
        }
        _ if log::is_log(line) => Syntax::JepsenLog,
        _ => return None,
    })
}

fn is_number(word: &str) -> bool {
    word.parse::<f64>().is_ok()
}

/// Whether a line has an operation's name and a number, or any name and three numbers.
fn is_fastlin(line: &str) -> bool {
    let mut words = line.split_whitespace();
    // A title may well start with `Load 100` or `Set 2`.
    let is_known = |method: Method| !matches!(method, Method::Read | Method::Write | Method::Set);
    let is_named = words
        .next()
        .is_some_and(|name| Method::parse(name).is_ok_and(is_known))
        && words.next().is_some_and(is_number);
    is_named
        || fastlin::fields(line).is_some_and(|fields| fields[1..].iter().copied().all(is_number))
}

/// Whether nothing in a line suggests an operation that has been damaged.
fn could_be_title(line: &str) -> bool {
    !line.contains(['{', '}', ']'])
        && !line.contains("\":")
        && !line.contains(" :")
        && !line.contains("\t:")
}
