//! Places in the subject's code.

use std::fmt;
use std::panic::Location;

use serde::{Deserialize, Serialize};

/// Marks, in a text, a list of return addresses that [`resolve_all`] turns into a source line.
const MARK: char = '\u{1}';

#[derive(Clone, Copy, Debug)]
pub enum Site {
    Source(&'static Location<'static>),
    /// The address that a call from compiled code returns to.
    Code(usize),
    /// That address, and those of its callers.
    Stack(&'static Vec<usize>),
}

/// A place in the source that can be sent to the process that this one is a copy of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SourceLine(pub &'static Location<'static>);

impl Serialize for SourceLine {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        std::ptr::from_ref(self.0)
            .expose_provenance()
            .serialize(serializer)
    }
}

impl<'a> Deserialize<'a> for SourceLine {
    fn deserialize<D: serde::Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        let location = std::ptr::with_exposed_provenance(usize::deserialize(deserializer)?);
        // SAFETY: only a search's own process sends these, and it has the same statics as this one.
        Ok(Self(unsafe { &*location }))
    }
}

impl Site {
    #[inline]
    pub fn source(self) -> Option<SourceLine> {
        match self {
            Self::Source(location) => Some(SourceLine(location)),
            _ => None,
        }
    }

    #[track_caller]
    pub fn caller() -> Self {
        Self::Source(Location::caller())
    }

    /// The same for all accesses from one place.
    #[inline]
    pub fn key(self) -> usize {
        match self {
            Self::Source(location) => std::ptr::from_ref(location).addr(),
            Self::Code(address) => address,
            Self::Stack(addresses) => addresses[0],
        }
    }

    /// As `Display`, without the column.
    pub(crate) fn line(self) -> String {
        match self {
            Self::Source(location) => format!("{}:{}", location.file(), location.line()),
            _ => self.to_string(),
        }
    }
}

impl PartialEq for Site {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

/// Looking up an address is slow, and most reports are thrown away while a failure shrinks.
/// So compiled code shows as marked addresses, until [`resolve_all`].
impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let addresses = match self {
            Self::Source(location) => return location.fmt(f),
            Self::Code(address) => std::slice::from_ref(address),
            Self::Stack(addresses) => addresses,
        };
        let addresses: Vec<_> = addresses.iter().map(usize::to_string).collect();
        write!(f, "{MARK}{}{MARK}", addresses.join(" "))
    }
}

/// Replaces each site of compiled code in `text` with what `resolve` makes of its addresses.
pub fn resolve_all(text: &mut String, mut resolve: impl FnMut(&[usize]) -> String) {
    let part = |(index, part): (usize, &str)| {
        let addresses: Result<Vec<usize>, _> = part.split(' ').map(str::parse).collect();
        match addresses {
            Ok(addresses) if index % 2 == 1 => resolve(&addresses),
            _ => part.into(),
        }
    };
    if text.contains(MARK) {
        *text = text.split(MARK).enumerate().map(part).collect();
    }
}
