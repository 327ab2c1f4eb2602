//! The keys of the native format, which are also the headings of a table.

/// A key that means something, in an operation, a header or a replay file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Key {
    Thread,
    Op,
    Value,
    Call,
    Return,
    Name,
    Index,
    Ok,
    Priority,
    Success,
    Result,
    Format,
    Version,
    Spec,
    History,
}

/// In the order of [`Key`].
pub(super) const NAMES: [&str; 15] = [
    "thread", "op", "value", "call", "return", "key", "index", "ok", "priority", "success",
    "result", "format", "version", "spec", "history",
];

/// The names that stand for a key where it is absent, in lower case and with only their letters.
const ALIASES: [(Key, &[&str]); 6] = [
    (Key::Op, &["operation", "method"]),
    (Key::Thread, &["threadid", "process", "client"]),
    (
        Key::Call,
        &[
            "calltime",
            "start",
            "starttime",
            "begin",
            "invoke",
            "invocation",
        ],
    ),
    (
        Key::Return,
        &["returntime", "end", "endtime", "finish", "completion"],
    ),
    (Key::Value, &["arg", "argument", "input"]),
    (Key::Result, &["output", "returnvalue"]),
];

/// Something for each key.
pub(super) type ByKey<T> = [Option<T>; NAMES.len()];

impl Key {
    pub(super) fn name(self) -> &'static str {
        NAMES[self as usize]
    }
}

/// The place of `name` among `names`, whatever its letter case and the blanks around it.
#[inline(always)]
pub(super) fn position<const N: usize>(names: &[&str; N], name: &str) -> Option<usize> {
    let respelt = || {
        names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name.trim()))
    };
    names
        .iter()
        .position(|&known| known == name)
        .or_else(respelt)
}

/// Puts `item` under the key with this name. Gives it back if there is no such key.
#[inline]
pub(super) fn insert<T>(known: &mut ByKey<T>, name: &str, item: T) -> Result<Option<T>, String> {
    let Some(key) = position(&NAMES, name) else {
        return Ok(Some(item));
    };
    match known[key].replace(item) {
        Some(_) => Err(format!("`{}` is given twice", NAMES[key])),
        None => Ok(None),
    }
}

/// Whether the letters and digits of `name` spell `word`.
fn spells(name: &str, word: &str) -> bool {
    let letters = name.chars().filter(|letter| letter.is_alphanumeric());
    letters
        .map(|letter| letter.to_ascii_lowercase())
        .eq(word.chars())
}

/// Moves the first alias of each absent key from `unknown` to `known`.
pub(super) fn adopt_aliases<T>(known: &mut ByKey<T>, unknown: &mut Vec<(impl AsRef<str>, T)>) {
    for (key, aliases) in ALIASES {
        if unknown.is_empty() || known[key as usize].is_some() {
            continue;
        }
        let find = |words: &[&str]| {
            let mut names = unknown.iter().map(|(name, _)| name.as_ref());
            names.position(|name| words.iter().any(|word| spells(name, word)))
        };
        let place = find(&[key.name()]).or_else(|| find(aliases));
        known[key as usize] = place.map(|place| unknown.remove(place).1);
    }
}
