//! Splits JSON or EDN into its outermost values, and bounds their nesting before a parser sees them.

use super::error::{MAX_NESTING, ReadError};
use super::lines::Lines;
use super::token::{self, Token};

/// Why a value has no end.
#[derive(Clone, Copy)]
pub(super) enum Fault {
    OpenString,
    OpenBracket,
    WrongBracket,
    /// At this byte.
    TooDeep(usize),
}

impl Fault {
    pub(super) fn cause(self) -> String {
        match self {
            Self::OpenString => "a string is not closed; is the line cut short?".into(),
            Self::OpenBracket => {
                "a bracket is not closed; is the line or the file cut short?".into()
            }
            Self::WrongBracket => "the brackets do not match; is the line cut short?".into(),
            Self::TooDeep(_) => format!("the nesting is deeper than {MAX_NESTING}"),
        }
    }
}

/// The value that starts at `start`, or `None` if it is discarded, and where it ends.
#[inline(always)]
fn value_at(text: &str, start: usize) -> Result<(Option<&str>, usize), Fault> {
    match token::at(text.as_bytes(), start) {
        Some((Token::Word | Token::Text, end)) => Ok((Some(&text[start..end]), end)),
        _ => nested_value_at(text, start),
    }
}

fn nested_value_at(text: &str, start: usize) -> Result<(Option<&str>, usize), Fault> {
    let bytes = text.as_bytes();
    // What the next value will be inside of.
    let (mut open, mut depth) = ([Token::Tag; MAX_NESTING], 0_usize);
    let mut at = start;
    while at < bytes.len() {
        let (token, end) = token::at(bytes, at).ok_or(Fault::OpenString)?;
        if let Token::Open(_) | Token::Tag | Token::Discard = token {
            *open.get_mut(depth).ok_or(Fault::TooDeep(at))? = token;
            depth += 1;
        } else {
            if let Token::Close(bracket) = token {
                if open[..depth].last() != Some(&Token::Open(bracket)) {
                    return Err(Fault::WrongBracket);
                }
                depth -= 1;
            }
            while open[..depth].last() == Some(&Token::Tag) {
                depth -= 1;
            }
            match open[..depth] {
                [] => return Ok((Some(&text[start..end]), end)),
                [Token::Discard] => return Ok((None, end)),
                [.., Token::Discard] => depth -= 1,
                _ => {}
            }
        }
        let is_in_collection = matches!(open[..depth], [.., Token::Open(_)]);
        at = token::start(
            bytes,
            if is_in_collection {
                token::skip_plain(bytes, end)
            } else {
                end
            },
        );
    }
    Err(Fault::OpenBracket)
}

/// The values that follow one another in a text, up to the first fault.
pub(super) struct Values<'a>(pub(super) &'a str);

impl<'a> Iterator for Values<'a> {
    type Item = Result<&'a str, Fault>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let text = std::mem::take(&mut self.0);
            let start = Some(token::start(text.as_bytes(), 0)).filter(|&at| at < text.len())?;
            match value_at(text, start) {
                Ok((value, end)) => {
                    self.0 = &text[end..];
                    if let Some(value) = value {
                        return Some(Ok(value));
                    }
                }
                Err(fault) => return Some(Err(fault)),
            }
        }
    }
}

/// Whether more text follows a piece.
#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Last,
    NotLast,
}

/// Goes through a document that comes in pieces of whole lines.
struct Splitter {
    line: u32,
    /// The bracket that ends the vector or the list at the top, and the line of its start.
    wrapper: Option<(u8, u32)>,
}

fn line_after(line: u32, text: &[u8]) -> u32 {
    line.saturating_add(memchr::memchr_iter(b'\n', text).count() as u32)
}

impl Splitter {
    /// Visits the whole values of `text`, and says how many bytes it is done with.
    fn split(
        &mut self,
        text: &str,
        piece: Piece,
        mut visit: impl FnMut(u32, &str) -> Result<(), ReadError>,
    ) -> Result<usize, ReadError> {
        let bytes = text.as_bytes();
        let (mut start, mut end) = (0, 0);
        loop {
            let next = token::start(bytes, end);
            self.line = line_after(self.line, &bytes[start..next]);
            (start, end) = (next, next + 1);
            match (bytes.get(start), self.wrapper) {
                (None, Some((_, line))) if piece == Piece::Last => {
                    return Err(ReadError::at(line, Fault::OpenBracket.cause()));
                }
                (None, _) => return Ok(start),
                (Some(b'['), None) => self.wrapper = Some((b']', self.line)),
                (Some(b'('), None) => self.wrapper = Some((b')', self.line)),
                (Some(&byte), Some((closer, _))) if byte == closer => self.wrapper = None,
                _ => match value_at(text, start) {
                    Ok((value, after)) => {
                        value.map_or(Ok(()), |value| visit(self.line, value))?;
                        end = after;
                    }
                    Err(Fault::OpenString | Fault::OpenBracket) if piece == Piece::NotLast => {
                        return Ok(start);
                    }
                    Err(fault @ Fault::TooDeep(at)) => {
                        let line = line_after(self.line, &bytes[start..at]);
                        return Err(ReadError::at(line, fault.cause()));
                    }
                    Err(fault) => return Err(ReadError::at(self.line, fault.cause())),
                },
            }
        }
    }
}

/// Calls `visit` with each outermost value of `text` and the line on which it starts. A vector or
/// a list at the top stands for its members.
pub(super) fn each(
    text: &str,
    line: u32,
    visit: impl FnMut(u32, &str) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let wrapper = None;
    Splitter { line, wrapper }
        .split(text, Piece::Last, visit)
        .map(drop)
}

/// [`each`] for all remaining lines, of which it holds only a few at a time.
pub(super) fn each_remaining(
    lines: &mut Lines,
    mut visit: impl FnMut(u32, &str) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let (line, wrapper) = (lines.next_number(), None);
    let mut splitter = Splitter { line, wrapper };
    let mut text = String::new();
    while lines.extend(&mut text)? {
        let done = splitter.split(&text, Piece::NotLast, &mut visit)?;
        text.drain(..done);
    }
    splitter.split(&text, Piece::Last, visit).map(drop)
}
