//! What the cells of one row mean.

use std::borrow::Cow;
use std::cell::RefCell;

use super::body::Body;
use super::cells::Cell;
use super::null_words::NullWords;
use super::number::{self, DecimalMark};
use super::spellings::Spellings;
use super::texts;
use crate::format::fields::{self, Fields};
use crate::format::key::Key;
use crate::format::literal;
use crate::format::method::Method;
use crate::value::Value;

/// The cells whose meaning depends on the rest of the table.
#[derive(Default)]
pub(super) struct Doubts {
    pub(super) spellings: Spellings,
    pub(super) null_words: NullWords,
    pub(super) has_json: bool,
}

pub(super) struct Row<'a> {
    pub(super) body: &'a Body<'a>,
    pub(super) line: u32,
    pub(super) cells: &'a [Cell<'a>],
    pub(super) doubts: &'a RefCell<Doubts>,
}

/// The integer that prints as `text`.
#[inline]
fn plain_integer(text: &str) -> Option<Value> {
    match text.as_bytes() {
        [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => {
            text.parse::<i64>().ok().map(Value::from)
        }
        _ => None,
    }
}

impl Row<'_> {
    #[inline]
    fn cell(&self, key: Key) -> Option<&Cell<'_>> {
        self.cells.get(self.body.header.column(key)?)
    }

    /// Whether quotes say that a word for null is text. Where even the call has them, every cell
    /// does, and they say so only if `method` could not have null there.
    fn quotes_mean_text(&self, key: Key, method: Method) -> bool {
        let all_have_them = self.cell(Key::Call).is_some_and(|call| call.is_quoted);
        match key {
            Key::Value | Key::Result => !all_have_them || method != Method::Write,
            Key::Name => !all_have_them || !method.under(None).is_of_queue(),
            _ => false,
        }
    }

    fn null_word(&self, cell: &Cell, key: Key, method: Method) -> Option<Value> {
        let word = Some(&*cell.text).filter(|word| !word.is_empty())?;
        let is_text = cell.is_quoted && self.quotes_mean_text(key, method);
        if matches!(key, Key::Value | Key::Result) {
            let words = &mut self.doubts.borrow_mut().null_words;
            if is_text {
                words.note_quoted(word);
            } else {
                words.note_null(self.line, word, key == Key::Value && method.takes_value());
            }
        }
        is_text.then(|| word.into())
    }

    /// The number in `text`, if it is one that a value can hold.
    fn number(&self, text: &str) -> Result<Option<Value>, String> {
        let plain = number::plain(text, || self.body.marks().values)?;
        Ok(plain.and_then(|plain| literal::number(&plain).ok()))
    }

    /// The value of a cell that holds JSON, in which numbers keep their spelling.
    pub(super) fn json(&self, text: &str) -> Option<Value> {
        self.doubts.borrow_mut().has_json = true;
        let number = |typed: &str| {
            let number = literal::number(typed)?;
            // JSON always has a point, and the same number has a comma in a cell of its own.
            let typed =
                match typed.contains('.') && self.body.marks().values == Some(DecimalMark::Comma) {
                    true => typed.replace('.', ",").into(),
                    false => Cow::Borrowed(typed),
                };
            Ok(self.doubts.borrow_mut().spellings.as_typed(&typed, number))
        };
        literal::from_json_with(text, &number).ok()?
    }
}

impl Fields for Row<'_> {
    #[inline]
    fn has(&self, key: Key) -> bool {
        self.body.header.column(key).is_some()
    }

    fn is_blank(&self, key: Key) -> bool {
        self.cell(key).is_none_or(|cell| cell.trimmed().is_empty())
    }

    #[inline]
    fn raw(&self, key: Key) -> Option<&str> {
        self.cell(key)
            .filter(|cell| !cell.looks_null())
            .map(Cell::trimmed)
    }

    fn text(&self, key: Key) -> Result<Option<Cow<'_, str>>, String> {
        Ok(self.raw(key).map(Cow::from))
    }

    #[inline]
    fn time(&self, key: Key) -> Result<Option<Cow<'_, str>>, String> {
        let Some(text) = self.raw(key) else {
            return Ok(None);
        };
        let plain = number::plain(text, || self.body.marks().times)?;
        Ok(Some(plain.unwrap_or(text.into())))
    }

    fn value(&self, key: Key, method: Method) -> Result<Option<Value>, String> {
        let Some(cell) = self.cell(key) else {
            return Ok(None);
        };
        if let Some(integer) = plain_integer(&cell.text) {
            return Ok(Some(integer));
        }
        if cell.looks_null() {
            return Ok(self.null_word(cell, key, method));
        }
        let (typed, text) = (&*cell.text, cell.trimmed());
        let is_entry = self.has(Key::Name)
            && matches!(
                method,
                Method::Put | Method::Set | Method::Get | Method::Append
            );
        if fields::is_boolean(text) && !is_entry {
            return Err(fields::boolean_error(key, text));
        }
        let is_json = text.starts_with(['[', '{', '"']);
        let value = match key {
            Key::Value | Key::Result if is_json => self.json(text),
            Key::Thread | Key::Name if text.starts_with(['[', '{']) => Some(texts::name(typed)),
            _ if is_json => literal::from_json(text).ok().flatten(),
            // Such a value is a name, as a postcode is.
            Key::Value | Key::Result if number::is_padded(text) => None,
            Key::Value | Key::Result => self
                .number(text)?
                .map(|number| self.doubts.borrow_mut().spellings.as_typed(typed, number)),
            // Nothing computes with a name, so it is a number only if that prints the same.
            Key::Thread | Key::Name => literal::number(typed)
                .ok()
                .filter(|number| number.to_string() == typed),
            _ => self.number(text)?,
        };
        Ok(Some(value.unwrap_or_else(|| typed.into())))
    }

    fn unknown(&self) -> impl Iterator<Item = &str> {
        let is_filled = |column: usize| {
            self.cells
                .get(column)
                .is_some_and(|cell| !cell.looks_null())
        };
        let unknown = self.body.header.unknown.iter();
        unknown
            .filter(move |(_, column)| is_filled(*column))
            .map(|(heading, _)| heading.as_str())
    }
}
