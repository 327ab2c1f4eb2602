//! Splits the rows of a table into cells, and notes which of them had quotes.

use std::borrow::Cow;

/// What exports write where there is no value.
const NULLS: [&str; 10] = [
    "", "null", "nil", "none", "empty", "na", "n/a", "#n/a", "nan", "\\n",
];

pub(super) struct Cell<'a> {
    /// Without its quotes and the blanks around it. Blanks within quotes stay.
    pub(super) text: Cow<'a, str>,
    pub(super) is_quoted: bool,
}

impl Cell<'_> {
    #[inline]
    pub(super) fn trimmed(&self) -> &str {
        if self.is_quoted {
            trim(&self.text)
        } else {
            &self.text
        }
    }

    /// Whether it is empty, or has a word for null.
    #[inline]
    pub(super) fn looks_null(&self) -> bool {
        let text = self.trimmed();
        !text.starts_with(|first: char| first.is_ascii_digit())
            && NULLS.iter().any(|null| null.eq_ignore_ascii_case(text))
    }
}

#[inline]
fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim(),
    }
}

/// Puts the cells of the first row of `text` in `row`, and gives the text after that row.
pub(super) fn split<'a>(
    mut text: &'a str,
    separator: u8,
    row: &mut Vec<Cell<'a>>,
) -> Result<&'a str, &'static str> {
    let until_end = |text: &'a str| {
        let end = text
            .bytes()
            .position(|byte| byte == separator || byte == b'\n');
        text.split_at(end.unwrap_or(text.len()))
    };
    row.clear();
    loop {
        let (plain, mut rest) = until_end(text);
        let is_quoted = trim(plain).starts_with('"');
        let mut cell = Cow::Borrowed(trim(plain));
        if is_quoted {
            let (inner, after) = quoted(&text.trim_start()[1..]).ok_or("a quote is not closed")?;
            let tail;
            (tail, rest) = until_end(after);
            cell = inner;
            if !tail.trim_end().is_empty() {
                cell.to_mut().push_str(tail.trim_end());
            }
        }
        row.push(Cell {
            text: cell,
            is_quoted,
        });
        text = rest.get(1..).unwrap_or_default();
        if rest.as_bytes().first() != Some(&separator) {
            return Ok(text);
        }
    }
}

/// The text up to the closing quote, in which two quotes stand for one, and the text after it.
fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let first = text.find('"')?;
    let mut end = first;
    while text[end + 1..].starts_with('"') {
        end += 2 + text[end + 2..].find('"')?;
    }
    let inner = match &text[..end] {
        inner if end == first => inner.into(),
        inner => inner.replace("\"\"", "\"").into(),
    };
    Some((inner, &text[end + 1..]))
}
