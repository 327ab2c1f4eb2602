//! Scenarios: which thread calls what.

mod parse;
mod repeats;

use std::fmt;

/// One operation of a scenario, such as `enq(1)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub(crate) name: String,
    pub(crate) arguments: Vec<u64>,
}

/// A small concurrent program: `set-up ; thread | thread ; afterwards`, or only the threads.
///
/// After the last phase the harness drains the structure, so a lost element shows.
/// `30*[enq(1+) deq]` stands for 30 rounds, in which an argument with a `+` goes up by one.
///
/// # Examples
///
/// ```
/// let scenario: veriq_models::Scenario = "enq(5);enq(1)|deq;deq".parse()?;
/// assert_eq!(scenario.to_string(), "enq(5) ; enq(1) | deq ; deq");
/// assert_eq!((scenario.threads(), scenario.operations()), (2, 4));
/// # Ok::<(), veriq_models::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Scenario {
    pub(crate) before: Vec<Call>,
    pub(crate) threads: Vec<Vec<Call>>,
    pub(crate) after: Vec<Call>,
}

impl Scenario {
    /// The number of threads.
    pub fn threads(&self) -> usize {
        self.threads.len()
    }

    /// The number of operations in all phases, without the drain.
    pub fn operations(&self) -> usize {
        self.calls().count()
    }

    pub(crate) fn calls(&self) -> impl Iterator<Item = &Call> {
        self.before
            .iter()
            .chain(self.threads.iter().flatten())
            .chain(&self.after)
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if self.arguments.is_empty() {
            return Ok(());
        }
        let arguments: Vec<_> = self.arguments.iter().map(u64::to_string).collect();
        write!(f, "({})", arguments.join(","))
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |calls: &Vec<Call>| repeats::text(calls);
        let threads = self
            .threads
            .iter()
            .map(list)
            .collect::<Vec<_>>()
            .join(" | ");
        if self.before.is_empty() && self.after.is_empty() {
            return f.pad(&threads);
        }
        f.pad(format!("{} ; {threads} ; {}", list(&self.before), list(&self.after)).trim())
    }
}
