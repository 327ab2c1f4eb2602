//! The engines' names, and which drivers each can run.

use std::fmt;
use std::str::FromStr;

use crate::error::Error;
use crate::subject::{Binding, Code, Subject};
use veriq_core::{MOST_THREADS, Method};
use veriq_runtime::platform::is_instrumented;

/// A way to choose schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Interleavings and some weak-memory reads, by loom. Up to 4 threads.
    Loom,
    /// Every sequentially consistent interleaving, with state caching. Up to 8 threads.
    States,
    /// As `States`, and in each state any one thread may stop for good. The others must finish.
    Progress,
    /// Seeded random schedules, run by shuttle.
    Shuttle,
    /// Real threads, and whatever the hardware does with them.
    Threads,
    /// Every execution that the RC11 memory model allows. Up to 8 threads.
    Weak,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[
        Self::Loom,
        Self::States,
        Self::Progress,
        Self::Shuttle,
        Self::Threads,
        Self::Weak,
    ];

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Loom => "loom",
            Self::States => "states",
            Self::Progress => "progress",
            Self::Shuttle => "shuttle",
            Self::Threads => "threads",
            Self::Weak => "weak",
        }
    }

    /// Whether it goes through schedules in order, and so can finish.
    pub(crate) fn is_systematic(self) -> bool {
        !matches!(self, Self::Shuttle | Self::Threads)
    }

    pub(super) fn method(self) -> Method {
        match self {
            Self::Weak => Method::Weak,
            Self::States => Method::States,
            Self::Progress => Method::Progress,
            Self::Loom | Self::Shuttle | Self::Threads => Method::Unordered,
        }
    }

    pub(crate) const fn most_threads(self) -> usize {
        match self {
            // loom has five threads, and one of them sets up.
            Self::Loom => 4,
            Self::Weak | Self::States | Self::Progress => MOST_THREADS,
            Self::Shuttle | Self::Threads => usize::MAX,
        }
    }

    /// Whether it can run a structure as it ships, in this program.
    pub(super) fn sees_compiled_code(self) -> bool {
        is_instrumented() && !matches!(self, Self::Loom | Self::Threads)
    }

    /// What the structure must be written on.
    fn codes(self) -> &'static [Code] {
        match self {
            Self::Loom => &[Code::Loom, Code::Model],
            Self::Shuttle => &[Code::Shuttle, Code::Model],
            Self::Weak | Self::States | Self::Progress => &[Code::Model],
            Self::Threads => &[Code::Std],
        }
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL
            .iter()
            .find(|engine| engine.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|engine| engine.name()).collect();
            Error::Setting(format!(
                "unknown engine {name:?}; the engines are {}",
                known.join(", ")
            ))
        })
    }
}

impl Subject {
    /// Whether it has a driver that `engine` can run.
    pub fn supports(&self, engine: Engine) -> bool {
        self.is_written_on(engine.codes())
            || engine.sees_compiled_code() && self.is_written_on(&[Code::Std])
    }

    pub(crate) fn binding(&self, engine: Engine) -> Result<Binding, Error> {
        let compiled = || {
            self.bind(&[Code::Std])
                .filter(|_| engine.sees_compiled_code())
        };
        self.bind(engine.codes()).or_else(compiled).unwrap_or_else(|| {
            Err(self.error(match engine {
                Engine::Threads if self.is_faulty() => {
                    "planted faults exist only under the model engines".into()
                }
                Engine::Threads => "the threads engine needs a driver given with `on_std`".into(),
                Engine::Loom => "the loom engine needs a driver given with `on_model` or `on_loom`".into(),
                _ => format!("the {engine} engine needs a driver given with `on_model`, or one given with `on_std` and `cargo veriq test`"),
            }))
        })
    }
}
