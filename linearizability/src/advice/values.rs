//! The values that operations write and see, under any spec.

use crate::action::Action;
use crate::value::Value;

/// What `action` puts into its object.
pub(super) fn written(action: &Action) -> Option<Value> {
    match action.unkeyed() {
        Action::Enqueue(value) | Action::Append(value) | Action::Insert(value, _) => {
            Some(value.clone())
        }
        Action::Write(value) => value.clone(),
        Action::Cas(cas) => cas.1.clone(),
        Action::KeyPut(entry) | Action::KeyAppend(entry) => Some(entry.1.as_str().into()),
        _ => None,
    }
}

/// What `action` found in its object.
pub(super) fn seen(action: &Action) -> Vec<Value> {
    let one = match action.unkeyed() {
        Action::Dequeue(value) | Action::Peek(value) | Action::Read(value) => value.clone(),
        Action::Get(get) => get.1.clone(),
        Action::Index(index) => index.1.map(|_| index.0.clone()),
        Action::Cas(cas) => cas.0.clone(),
        Action::KeyGet(entry) if !entry.1.is_empty() => Some(entry.1.as_str().into()),
        Action::Contains(value, true) | Action::Remove(value, Some(true)) => Some(value.clone()),
        Action::Members(members) => return members.to_vec(),
        _ => None,
    };
    Vec::from_iter(one)
}

/// The same text for values that a person would take for one, such as `6`, `"6"` and `6.0`.
pub(super) fn appearance(value: &Value) -> String {
    let text = value
        .to_bare_string()
        .chars()
        .map(narrow)
        .collect::<String>()
        .replace(['"', ':', ' '], "")
        .to_lowercase();
    match text.split_once('.') {
        Some((whole, fraction)) if text.parse::<f64>().is_ok() => {
            let text = format!("{whole}.{}", fraction.trim_end_matches('0'));
            text.trim_end_matches('.').into()
        }
        _ => text,
    }
}

/// The ASCII character for a full-width one, as East Asian keyboards type digits.
fn narrow(letter: char) -> char {
    match letter {
        '\u{ff01}'..='\u{ff5e}' => char::from(b'!' + (u32::from(letter) - 0xff01) as u8),
        _ => letter,
    }
}
