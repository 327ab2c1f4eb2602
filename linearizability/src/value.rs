//! The values that operations carry.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Serialize, Serializer};

/// An integer, a finite float or a string.
///
/// Numbers compare by magnitude, so `1.0` equals `1`, and all of them come before any string.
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
}

/// A NaN or an infinity was offered as a [`Value`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a value must be a finite number")]
pub struct NotFinite;

impl Value {
    /// The value as an integer, if it is one.
    pub fn as_integer(&self) -> Option<i128> {
        match self.0 {
            Repr::Signed(number) => Some(number.into()),
            Repr::Unsigned(number) => Some(number.into()),
            Repr::Float(_) | Repr::Text(_) => None,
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
        }
    }
}

impl Eq for Value {}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Signed(left), Repr::Signed(right)) => left.cmp(right),
            (Repr::Text(left), Repr::Text(right)) => left.cmp(right),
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
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Repr::Signed(number) => serializer.serialize_i64(*number),
            Repr::Unsigned(number) => serializer.serialize_u64(*number),
            Repr::Float(number) => serializer.serialize_f64(*number),
            Repr::Text(text) => serializer.serialize_str(text),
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
