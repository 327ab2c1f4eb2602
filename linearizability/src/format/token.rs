//! The tokens of EDN, which are also enough to find where a JSON value ends.

/// What a space often becomes on its way through a web page.
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token {
    /// The start of a collection that ends with this bracket.
    Open(u8),
    Close(u8),
    /// `#name`.
    Tag,
    /// `#_`.
    Discard,
    Text,
    /// A number, a keyword, a symbol or a character.
    Word,
}

/// By byte, whether it is one of `bytes`.
const fn table(bytes: &[u8]) -> [bool; 256] {
    let (mut table, mut place) = ([false; 256], 0);
    while place < bytes.len() {
        table[bytes[place] as usize] = true;
        place += 1;
    }
    table
}

static MAY_END_WORD: [bool; 256] = table(b" \t\n\r\x0c,[](){}\";\xc2");
static MAY_AFFECT_NESTING: [bool; 256] = table(b"[](){}\";#\\");

/// Skips words that have no effect on the nesting. `at` and the result are between two tokens.
#[inline]
pub(super) fn skip_plain(bytes: &[u8], at: usize) -> usize {
    let rest = &bytes[at..];
    let length = rest
        .iter()
        .position(|&byte| MAY_AFFECT_NESTING[usize::from(byte)]);
    match length.map(|length| (length, rest[length])) {
        // These two count only at the start of a word.
        Some((length, b'#' | b'\\')) => {
            let is_blank = |&byte: &u8| byte.is_ascii_whitespace() || byte == b',';
            at + rest[..length].iter().rposition(is_blank).unwrap_or(0)
        }
        Some((length, _)) => at + length,
        None => bytes.len(),
    }
}

/// Where the next token starts, past blanks, commas and comments. That may be the end.
#[inline]
pub(super) fn start(bytes: &[u8], mut at: usize) -> usize {
    loop {
        at += match bytes[at..] {
            [b' ' | b',' | b'\n' | b'\t' | b'\r' | b'\x0c', ..] => 1,
            [b';', ..] => memchr::memchr(b'\n', &bytes[at..]).unwrap_or(bytes.len() - at),
            [0xc2, ..] if bytes[at..].starts_with(NO_BREAK_SPACE) => NO_BREAK_SPACE.len(),
            _ => return at,
        };
    }
}

/// The token at `start` and its end, unless it is a string that is not closed.
#[inline(always)]
pub(super) fn at(bytes: &[u8], start: usize) -> Option<(Token, usize)> {
    Some(match bytes[start..] {
        [b'[', ..] => (Token::Open(b']'), start + 1),
        [b'(', ..] => (Token::Open(b')'), start + 1),
        [b'{', ..] => (Token::Open(b'}'), start + 1),
        [bracket @ (b']' | b')' | b'}'), ..] => (Token::Close(bracket), start + 1),
        [b'"', ..] => {
            let mut at = start + 1;
            while *bytes.get(at)? != b'"' {
                at += if bytes[at] == b'\\' { 2 } else { 1 };
            }
            (Token::Text, at + 1)
        }
        [b'#', b'{', ..] => (Token::Open(b'}'), start + 2),
        [b'#', b'_', ..] => (Token::Discard, start + 2),
        [b'#', next, ..] if next != b'#' && !MAY_END_WORD[usize::from(next)] => {
            (Token::Tag, word_end(bytes, start))
        }
        [b'\\', _, ..] => (Token::Word, word_end(bytes, start + 2)),
        _ => (Token::Word, word_end(bytes, start + 1)),
    })
}

#[inline]
fn word_end(bytes: &[u8], mut at: usize) -> usize {
    while let Some(&byte) = bytes.get(at) {
        if MAY_END_WORD[usize::from(byte)]
            && (byte.is_ascii() || bytes[at..].starts_with(NO_BREAK_SPACE))
        {
            break;
        }
        at += 1;
    }
    at
}

/// The tokens of a text that is well formed.
pub(super) fn all(text: &str) -> impl Iterator<Item = (Token, &str)> {
    let (bytes, mut end) = (text.as_bytes(), 0);
    std::iter::from_fn(move || {
        let start = Some(start(bytes, end)).filter(|&start| start < bytes.len())?;
        let token;
        (token, end) = at(bytes, start)?;
        Some((token, &text[start..end]))
    })
}
