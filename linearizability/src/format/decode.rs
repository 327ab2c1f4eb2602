//! From bytes to text with `\n` line ends, a block at a time.

use std::io::{self, Read};

/// Stands for bytes that are not text. No format has a use for this character.
pub(super) const NOT_TEXT: char = '\0';

pub(super) const NOT_TEXT_CAUSE: &str = "this is not UTF-8 or UTF-16 text; save the file as UTF-8";

const BLOCK: u64 = 1 << 16;

/// All of `input` as text with `\n` line ends and without a byte-order mark.
///
/// # Errors
///
/// If `input` fails, or is neither UTF-8 nor UTF-16.
#[doc(hidden)]
pub fn read_text(mut input: impl Read) -> io::Result<String> {
    let mut decoder = Decoder::new(&mut input, |_| NOT_TEXT)?;
    let mut text = String::new();
    while decoder.read_block(&mut text)? {}
    if let Some((before, _)) = text.split_once(NOT_TEXT) {
        let line = before.matches('\n').count() + 1;
        let cause = format!("line {line}: {NOT_TEXT_CAUSE}");
        return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
    }
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(text)
}

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

pub(super) struct Decoder<'a> {
    input: &'a mut dyn Read,
    encoding: Encoding,
    /// Read, but not yet decoded.
    bytes: Vec<u8>,
    after_carriage_return: bool,
    at_end: bool,
    /// The character for a byte that is no part of valid UTF-8.
    stray: fn(u8) -> char,
    pub(super) has_strays: bool,
}

impl<'a> Decoder<'a> {
    /// Tells the encoding by a byte-order mark, or else by the zero half of an ASCII character.
    pub(super) fn new(input: &'a mut dyn Read, stray: fn(u8) -> char) -> io::Result<Self> {
        let mut bytes = Vec::new();
        input.take(2).read_to_end(&mut bytes)?;
        let encoding = match bytes[..] {
            [0xff, 0xfe] | [1..=0x7f, 0] => Encoding::Utf16(u16::from_le_bytes),
            [0xfe, 0xff] | [0, 1..=0x7f] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Utf8,
        };
        Ok(Self {
            input,
            encoding,
            bytes,
            after_carriage_return: false,
            at_end: false,
            stray,
            has_strays: false,
        })
    }

    /// Appends the next block to `text`. Returns false if there was none.
    pub(super) fn read_block(&mut self, text: &mut String) -> io::Result<bool> {
        if self.at_end {
            return Ok(false);
        }
        self.at_end = (self.input.take(BLOCK).read_to_end(&mut self.bytes)? as u64) < BLOCK;
        let whole = if self.at_end {
            self.bytes.len()
        } else {
            self.whole_characters()
        };
        let start = text.len();
        self.decode(whole, text);
        self.bytes.drain(..whole);

        if self.after_carriage_return && text[start..].starts_with('\n') {
            text.remove(start);
        }
        self.after_carriage_return = text[start..].ends_with('\r');
        if text[start..].contains('\r') {
            let block = text.split_off(start);
            text.push_str(&block.replace("\r\n", "\n").replace('\r', "\n"));
        }
        Ok(true)
    }

    /// The length of a full block without its last character, if that may be cut short.
    fn whole_characters(&self) -> usize {
        let length = self.bytes.len();
        match self.encoding {
            Encoding::Utf8 => {
                let lead = (length - 3..length).rfind(|&place| self.bytes[place] >= 0xc0);
                lead.unwrap_or(length)
            }
            Encoding::Utf16(unit) => {
                let last = unit([self.bytes[length - 2], self.bytes[length - 1]]);
                if (0xd800..0xdc00).contains(&last) {
                    length - 2
                } else {
                    length
                }
            }
        }
    }

    /// Appends the first `length` bytes to `text`.
    fn decode(&mut self, length: usize, text: &mut String) {
        let bytes = &self.bytes[..length];
        match self.encoding {
            Encoding::Utf8 => match str::from_utf8(bytes) {
                Ok(valid) => text.push_str(valid),
                Err(_) => {
                    self.has_strays = true;
                    for chunk in bytes.utf8_chunks() {
                        text.push_str(chunk.valid());
                        text.extend(chunk.invalid().iter().copied().map(self.stray));
                    }
                }
            },
            Encoding::Utf16(unit) => {
                let (pairs, odd) = bytes.as_chunks();
                let characters = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)));
                text.extend(characters.map(|character| character.unwrap_or(NOT_TEXT)));
                text.extend(odd.first().map(|_| NOT_TEXT));
            }
        }
    }
}
