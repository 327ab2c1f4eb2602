//! The values that operations carry.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Serialize, Serializer};

/// An integer, a finite float, a string or a collection of values.
///
/// Numbers compare by magnitude, so `1.0` equals `1`. They come before any string, and strings come
/// before any collection.
///
/// ```
/// use veriq_linearizability::Value;
///
/// assert_eq!(Value::try_from(1.0)?, Value::from(1));
/// assert!(Value::from(u64::MAX) < Value::from("a"));
/// # Ok::<(), veriq_linearizability::NotFinite>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Value(Repr);

/// Each number has one form: the first of these that holds it exactly.
#[derive(Clone, Debug, PartialEq)]
enum Repr {
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    /// A thin pointer keeps a value at 16 bytes.
    Text(Arc<String>),
    Compound(Arc<Compound>),
}

/// A value that is neither a number nor a string. A member of `None` is `nil`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Compound {
    List(Vec<Option<Value>>),
    Set(BTreeSet<Option<Value>>),
    Map(BTreeMap<Option<Value>, Option<Value>>),
    /// Anything else that a file can spell, such as a UUID. It equals only the same spelling.
    Literal(String),
}

/// A NaN or an infinity was offered as a [`Value`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a value must be a finite number")]
pub struct NotFinite;

impl Value {
    /// A list. In a priority queue the first of two or more members is its priority.
    ///
    /// ```
    /// use veriq_linearizability::Value;
    ///
    /// assert_eq!(Value::list([3.into(), "job".into()]).to_string(), r#"[3, "job"]"#);
    /// ```
    pub fn list(members: impl IntoIterator<Item = Value>) -> Self {
        Self::compound(Compound::List(members.into_iter().map(Some).collect()))
    }

    pub(crate) fn compound(compound: Compound) -> Self {
        Self(Repr::Compound(Arc::new(compound)))
    }

    /// A value that equals only the same spelling.
    pub(crate) fn literal(spelling: &str) -> Self {
        Self::compound(Compound::Literal(spelling.into()))
    }

    /// Whether it is a list, a set or a map.
    pub(crate) fn is_collection(&self) -> bool {
        !matches!(self.as_compound(), None | Some(Compound::Literal(_)))
    }

    pub(crate) fn as_compound(&self) -> Option<&Compound> {
        match &self.0 {
            Repr::Compound(compound) => Some(compound),
            _ => None,
        }
    }

    pub(crate) fn as_list(&self) -> Option<&[Option<Value>]> {
        match self.as_compound()? {
            Compound::List(members) => Some(members),
            _ => None,
        }
    }

    /// What a priority queue orders it by.
    pub(crate) fn priority(&self) -> &Self {
        match self.as_list() {
            Some([Some(priority), _, ..]) => priority,
            _ => self,
        }
    }

    /// Compares the priorities, and then the values.
    #[inline]
    pub(crate) fn cmp_by_priority(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Signed(left), Repr::Signed(right)) => left.cmp(right),
            _ => (self.priority(), self).cmp(&(other.priority(), other)),
        }
    }

    /// The value as an integer, if it is one.
    pub fn as_integer(&self) -> Option<i128> {
        match self.0 {
            Repr::Signed(number) => Some(number.into()),
            Repr::Unsigned(number) => Some(number.into()),
            Repr::Float(_) | Repr::Text(_) | Repr::Compound(_) => None,
        }
    }

    /// The value as a string, if it is one.
    pub fn as_str(&self) -> Option<&str> {
        match &self.0 {
            Repr::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The value without quotes.
    pub(crate) fn to_bare_string(&self) -> String {
        self.as_str().map_or_else(|| self.to_string(), String::from)
    }

    /// Orders numbers exactly: rounding is monotone, and the integer breaks its ties.
    fn magnitude(&self) -> (f64, i128) {
        match self.0 {
            Repr::Signed(number) => (number as f64, number.into()),
            Repr::Unsigned(number) => (number as f64, number.into()),
            Repr::Float(number) => (number, number as i128),
            Repr::Text(_) => (f64::INFINITY, 0),
            Repr::Compound(_) => (f64::INFINITY, 1),
        }
    }
}

impl Eq for Value {}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Signed(left), Repr::Signed(right)) => left.cmp(right),
            (Repr::Text(left), Repr::Text(right)) => left.cmp(right),
            (Repr::Compound(left), Repr::Compound(right)) => left.cmp(right),
            _ => {
                let (left, right) = (self.magnitude(), other.magnitude());
                left.0.total_cmp(&right.0).then(left.1.cmp(&right.1))
            }
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match &self.0 {
            Repr::Signed(number) => number.hash(hasher),
            Repr::Unsigned(number) => number.hash(hasher),
            Repr::Float(number) => number.to_bits().hash(hasher),
            Repr::Text(text) => text.hash(hasher),
            Repr::Compound(compound) => compound.hash(hasher),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Repr::Signed(number) => write!(f, "{number}"),
            Repr::Unsigned(number) => write!(f, "{number}"),
            Repr::Float(number) => write!(f, "{number:?}"),
            Repr::Text(text) => write!(f, "{text:?}"),
            Repr::Compound(compound) => write!(f, "{compound}"),
        }
    }
}

impl fmt::Display for Compound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |member: &Option<Value>| member.as_ref().map_or("nil".into(), Value::to_string);
        let entry = |(key, value)| format!("{} {}", show(key), show(value));
        let (open, members, close): (_, Vec<_>, _) = match self {
            Self::List(members) => ("[", members.iter().map(show).collect(), "]"),
            Self::Set(members) => ("#{", members.iter().map(show).collect(), "}"),
            Self::Map(entries) => ("{", entries.iter().map(entry).collect(), "}"),
            Self::Literal(text) => return f.write_str(text),
        };
        write!(f, "{open}{}{close}", members.join(", "))
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Repr::Signed(number) => serializer.serialize_i64(*number),
            Repr::Unsigned(number) => serializer.serialize_u64(*number),
            Repr::Float(number) => serializer.serialize_f64(*number),
            Repr::Text(text) => serializer.serialize_str(text),
            // JSON has no sets, no literals and no keys but strings. A tag keeps each kind apart.
            Repr::Compound(compound) => match &**compound {
                Compound::List(members) => members.serialize(serializer),
                Compound::Set(members) => serializer.collect_map([("set", members)]),
                Compound::Map(entries) => {
                    serializer.collect_map([("map", Vec::from_iter(entries))])
                }
                Compound::Literal(text) => serializer.collect_map([("literal", text)]),
            },
        }
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self(Repr::Signed(number))
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self(i64::try_from(number).map_or(Repr::Unsigned(number), Repr::Signed))
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Self {
        i64::from(number).into()
    }
}

impl From<u32> for Value {
    fn from(number: u32) -> Self {
        i64::from(number).into()
    }
}

impl From<usize> for Value {
    fn from(number: usize) -> Self {
        (number as u64).into()
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self(Repr::Text(Arc::new(text)))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl TryFrom<f64> for Value {
    type Error = NotFinite;

    fn try_from(number: f64) -> Result<Self, NotFinite> {
        if !number.is_finite() {
            return Err(NotFinite);
        }
        let whole = (number.fract() == 0.0).then_some(number as i128);
        let signed = whole.and_then(|whole| i64::try_from(whole).ok().map(Repr::Signed));
        let unsigned = whole.and_then(|whole| u64::try_from(whole).ok().map(Repr::Unsigned));
        Ok(Self(signed.or(unsigned).unwrap_or(Repr::Float(number))))
    }
}
