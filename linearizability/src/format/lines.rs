//! The input as numbered lines, without holding all of it.

use std::io::Read;
use std::ops::Range;
use std::rc::Rc;

use super::allowance::Allowance;
use super::decode::{Decoder, NOT_TEXT, NOT_TEXT_CAUSE};
use super::error::{MAX_LINE_BYTES, ReadError};

/// How much text [`Lines::ahead`] shows.
const LOOKAHEAD: usize = 1 << 14;

/// The least that [`Lines::extend`] adds, if the input has that much.
const PIECE: usize = 1 << 16;

pub(super) struct Lines<'a> {
    decoder: Decoder<'a>,
    allowance: Rc<Allowance>,
    text: String,
    /// Where the next line starts in `text`.
    start: usize,
    /// The lines that have been passed.
    passed: u32,
    /// Whether any [`NOT_TEXT`] has been decoded. Most inputs are spared the search in each line.
    tainted: bool,
}

fn trim(line: &str) -> &str {
    match line.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => line,
        _ => line.trim_start_matches('\u{feff}').trim(),
    }
}

/// Whether the line at the start of `text` is a whole array of operations, or a file that has one.
fn holds_history(text: &str) -> bool {
    let start = trim(&text[..text.floor_char_boundary(LOOKAHEAD)]);
    match start.strip_prefix(['[', '(']) {
        Some(members) => members.trim_start().starts_with(['{', '#']),
        None => {
            start.starts_with('{')
                && (start.contains("\"history\"") || start.contains("veriq-replay"))
        }
    }
}

impl<'a> Lines<'a> {
    pub(super) fn new(
        input: &'a mut dyn Read,
        allowance: Rc<Allowance>,
    ) -> Result<Self, ReadError> {
        // Different bytes stay different characters, which is all that most verdicts depend on.
        let decoder = Decoder::new(input, char::from)?;
        Ok(Self {
            decoder,
            allowance,
            text: String::new(),
            start: 0,
            passed: 0,
            tainted: false,
        })
    }

    /// A warning, if what has been read is not all Unicode.
    pub(super) fn encoding_warning(&self) -> Option<String> {
        let warning = "some bytes are not UTF-8, and were read as Latin-1; save the file as UTF-8 if its values look wrong";
        self.decoder.has_strays.then(|| warning.into())
    }

    /// The next line that is not blank, trimmed, and its number. It stays the next line.
    pub(super) fn peek(&mut self) -> Result<Option<(u32, &str)>, ReadError> {
        Ok(self
            .find_filled()?
            .map(|line| (self.passed + 1, trim(&self.text[line]))))
    }

    /// Like [`peek`](Self::peek), and moves past the line.
    pub(super) fn next(&mut self) -> Result<Option<(u32, &str)>, ReadError> {
        let Some(line) = self.find_filled()? else {
            return Ok(None);
        };
        self.pass(&line)?;
        Ok(Some((self.passed, trim(&self.text[line]))))
    }

    /// Some kilobytes from the next line on.
    pub(super) fn ahead(&mut self) -> Result<&str, ReadError> {
        while self.text.len() - self.start < LOOKAHEAD && self.refill()? {}
        let text = &self.text[self.start..];
        Ok(trim(&text[..text.floor_char_boundary(LOOKAHEAD)]))
    }

    /// The number of the next line, which may be blank.
    pub(super) fn next_number(&self) -> u32 {
        self.passed + 1
    }

    /// Adds whole lines to `text`, until it is at least twice as long. Says whether there were any.
    pub(super) fn extend(&mut self, text: &mut String) -> Result<bool, ReadError> {
        let old = text.len();
        while text.len() < 2 * old + PIECE
            && let Some(line) = self.find()?
        {
            let room = self.allowance.require(text.len() + line.len());
            room.map_err(|cause| ReadError::at(self.next_number(), cause))?;
            self.pass(&line)?;
            text.push_str(self.text[line].trim_start_matches('\u{feff}'));
            text.push('\n');
        }
        Ok(text.len() > old)
    }

    /// All remaining lines as one text.
    pub(super) fn rest(&mut self) -> Result<String, ReadError> {
        let mut rest = String::new();
        while self.extend(&mut rest)? {}
        let room = self.allowance.spend(rest.len());
        room.map_err(|cause| ReadError::at(self.passed, cause))?;
        rest.shrink_to_fit();
        Ok(rest)
    }

    fn pass(&mut self, line: &Range<usize>) -> Result<(), ReadError> {
        self.start = self.text.len().min(line.end + 1);
        self.passed += 1;
        if self.passed == u32::MAX {
            return Err(ReadError::at(self.passed, "the input has too many lines"));
        }
        Ok(())
    }

    fn find_filled(&mut self) -> Result<Option<Range<usize>>, ReadError> {
        while let Some(line) = self.find()? {
            if !trim(&self.text[line.clone()]).is_empty() {
                return Ok(Some(line));
            }
            self.pass(&line)?;
        }
        Ok(None)
    }

    /// Where the next line is, once all of it has been read.
    fn find(&mut self) -> Result<Option<Range<usize>>, ReadError> {
        let mut length = 0;
        loop {
            let unseen = &self.text.as_bytes()[self.start + length..];
            let end = memchr::memchr(b'\n', unseen);
            length += end.unwrap_or(unseen.len());
            if length > MAX_LINE_BYTES && !holds_history(&self.text[self.start..]) {
                let cause = format!("the line is longer than {} MiB", MAX_LINE_BYTES >> 20);
                return Err(ReadError::at(self.passed + 1, cause));
            }
            if end.is_some() || !self.refill()? {
                break;
            }
            // A long line is copied once before it is parsed.
            let room = self.allowance.require(2 * length);
            room.map_err(|cause| ReadError::at(self.next_number(), cause))?;
        }
        let line = self.start..self.start + length;
        if self.tainted {
            let text = trim(&self.text[line.clone()]);
            if text.contains(NOT_TEXT) && !super::comment::is_comment(text) {
                return Err(ReadError::at(self.passed + 1, NOT_TEXT_CAUSE));
            }
        }
        Ok((self.start < self.text.len()).then_some(line))
    }

    fn refill(&mut self) -> Result<bool, ReadError> {
        self.text.drain(..self.start);
        self.start = 0;
        let old = self.text.len();
        let more = self.decoder.read_block(&mut self.text)?;
        self.tainted |= self.text[old..].contains(NOT_TEXT);
        Ok(more)
    }
}
