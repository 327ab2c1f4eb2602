//! Names on the command line and in files.

/// A name that is not that of a spec, or of a checker.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {kind} {name:?}; the {kind}s are {known}")]
pub struct UnknownName {
    kind: &'static str,
    name: String,
    known: String,
}

impl UnknownName {
    pub(crate) fn find<T: Copy>(
        kind: &'static str,
        name: &str,
        all: &[T],
        name_of: fn(T) -> &'static str,
    ) -> Result<T, Self> {
        let all = all.iter().copied();
        let found = all
            .clone()
            .find(|&item| name_of(item).eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| Self {
            kind,
            name: name.to_owned(),
            known: all.map(name_of).collect::<Vec<_>>().join(", "),
        })
    }
}
