//! Users' text, made safe to show.

use unicode_width::UnicodeWidthStr;

/// Escapes the characters with which `text` could steer a terminal or reorder a line.
///
/// ```
/// assert_eq!(veriq_linearizability::printable("a\u{1b}[2J\n"), r"a\u{1b}[2J\n");
/// ```
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// [`printable`], and cut in the middle to at most `limit` characters.
pub(crate) fn abridged(text: &str, limit: usize) -> String {
    let text = printable(text);
    let length = text.chars().count();
    if length <= limit {
        return text;
    }
    let head = text.chars().take(limit / 2);
    let tail = text.chars().skip(length - (limit - 1) / 2);
    head.chain(['…']).chain(tail).collect()
}

/// The columns that `text` takes in a terminal.
pub(crate) fn width(text: &str) -> usize {
    text.width()
}

/// "1 operation", "2 operations".
pub(crate) fn operations(count: usize) -> String {
    format!("{count} operation{}", if count == 1 { "" } else { "s" })
}
