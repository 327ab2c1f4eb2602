//! Splits JSON or EDN into its outermost values, and bounds their nesting before a parser sees them.

use super::error::{MAX_NESTING, ReadError};

/// What a space often becomes on its way through a web page.
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

/// Something that the next value will be inside of.
#[derive(Clone, Copy, PartialEq)]
enum Open {
    /// Ended by this bracket.
    Collection(u8),
    /// EDN's `#name`.
    Tag,
    /// EDN's `#_`.
    Discard,
}

/// Calls `visit` with each outermost value of `text` and the line on which it starts. A vector or
/// a list at the top stands for its members.
pub(super) fn each(
    text: &str,
    mut line: u32,
    mut visit: impl FnMut(u32, &str) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let bytes = text.as_bytes();
    let mut open = Vec::new();
    let mut wrapper = None;
    let (mut start, mut first_line, mut at) = (0, line, 0);
    while let Some(&byte) = bytes.get(at) {
        if open.is_empty() {
            (start, first_line) = (at, line);
        }
        let end = token_end(bytes, at).ok_or_else(|| {
            ReadError::at(first_line, "a string is not closed; is the line cut short?")
        })?;
        let token = &bytes[at..end];
        line = line.saturating_add(token.iter().filter(|&&byte| byte == b'\n').count() as u32);
        at = end;
        let mut ends_value = false;
        match token {
            _ if is_blank(byte) || byte == b';' || token == NO_BREAK_SPACE => {}
            b"[" | b"(" if open.is_empty() && wrapper.is_none() => {
                wrapper = Some((closer(byte), line))
            }
            _ if open.is_empty() && wrapper.is_some_and(|(closer, _)| closer == byte) => {
                wrapper = None
            }
            b"[" | b"(" | b"{" | b"#{" => open.push(Open::Collection(closer(byte))),
            b"]" | b")" | b"}" => {
                if open.pop() != Some(Open::Collection(byte)) {
                    let cause = "the brackets do not match; is the line cut short?";
                    return Err(ReadError::at(first_line, cause));
                }
                ends_value = true;
            }
            b"#_" => open.push(Open::Discard),
            [b'#', next, ..] if *next != b'#' => open.push(Open::Tag),
            _ => ends_value = true,
        }
        if open.len() > MAX_NESTING {
            return Err(ReadError::at(
                line,
                format!("the nesting is deeper than {MAX_NESTING}"),
            ));
        }
        if ends_value {
            while open.pop_if(|last| *last == Open::Tag).is_some() {}
            if open.pop_if(|last| *last == Open::Discard).is_none() && open.is_empty() {
                visit(first_line, &text[start..at])?;
            }
        }
    }
    let unclosed = if open.is_empty() {
        wrapper.map(|(_, line)| line)
    } else {
        Some(first_line)
    };
    let cause = "a bracket is not closed; is the line or the file cut short?";
    unclosed.map_or(Ok(()), |line| Err(ReadError::at(line, cause)))
}

fn closer(opener: u8) -> u8 {
    match opener {
        b'[' => b']',
        b'(' => b')',
        _ => b'}',
    }
}

fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b','
}

/// Where the token at `start` ends, unless it is a string that does not.
fn token_end(bytes: &[u8], start: usize) -> Option<usize> {
    let is_boundary = |at: usize| {
        is_blank(bytes[at])
            || b"[](){}\";".contains(&bytes[at])
            || bytes[at..].starts_with(NO_BREAK_SPACE)
    };
    let until = |from: usize, stops: &dyn Fn(usize) -> bool| {
        (from..bytes.len())
            .find(|&at| stops(at))
            .unwrap_or(bytes.len())
    };
    Some(match bytes[start..] {
        [b'"', ..] => {
            let mut at = start + 1;
            while *bytes.get(at)? != b'"' {
                at += if bytes[at] == b'\\' { 2 } else { 1 };
            }
            at + 1
        }
        [b';', ..] => until(start, &|at| bytes[at] == b'\n'),
        [b'#', b'{' | b'_', ..] => start + 2,
        [b'\\', _, ..] => until(start + 2, &is_boundary),
        _ if bytes[start..].starts_with(NO_BREAK_SPACE) => start + NO_BREAK_SPACE.len(),
        _ if is_boundary(start) => start + 1,
        _ => until(start, &is_boundary),
    })
}
