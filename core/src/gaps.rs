//! What a search has left out, and the coverage that follows from that.
//!
//! Whoever leaves something out records a [`Gap`]. [`Gaps::coverage`] is the only source of
//! [`Coverage::Complete`].

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

/// Which schedules a search went through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// All that the engine knows. Only this is exhaustive.
    Complete,
    /// Those within this preemption bound.
    Bounded(u8),
    /// Those in which a loop that changes nothing makes only a few turns before
    /// another thread runs. This is as far as `loom` goes on code that spins, and
    /// the other engines on a loop that never repeats its state.
    BoundedLoops,
    /// Random ones, or those of random scenarios.
    Sampled,
    /// The search stopped before its end: at a limit, or without a bound at its first failure.
    CutOff,
    /// All that the engine knows, but it could not follow all that the subject did, such as an
    /// atomic instruction in inline assembly. The pass says what.
    Partial,
    /// One shard's share of them, from `veriq explore --shard`.
    Shard,
}

impl Coverage {
    /// `complete`, `bounded`, `sampled`, `cut-off`, `partial` or `shard`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Bounded(_) | Self::BoundedLoops => "bounded",
            Self::Sampled => "sampled",
            Self::CutOff => "cut-off",
            Self::Partial => "partial",
            Self::Shard => "shard",
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bounded(bound) => f.pad(&format!("bounded ({bound})")),
            Self::BoundedLoops => f.pad("bounded (loops)"),
            _ => f.pad(self.name()),
        }
    }
}

/// Something that a search has left out. Of several, the first in this list decides the coverage.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Gap {
    /// A limit stopped the search. The text names it.
    Limit(String),
    /// The program starts more threads than a systematic search can follow.
    ManyThreads,
    RandomSchedules,
    /// The end of a random run was not random.
    LongRuns,
    RandomScenarios,
    /// A search of every small scenario left some of them open.
    OpenScenarios,
    /// A scenario's search stopped at a failure that its drops may rightly lead to.
    ExcusedFailure,
    OtherShards,
    Preemptions(u8),
    /// The search stopped at its first failure.
    Failure,
    /// The text is the instruction's place.
    UnseenInstruction(String),
    NoInstructionList,
    ForgottenPointers,
    /// A loop was blocked that had not been seen to repeat its state.
    ChangingLoop,
    /// loom had to leave a loop, or would never have run another thread.
    YieldedLoop,
    DeepStack,
    AbridgedWaits,
    LateTimeouts,
}

impl Gap {
    fn coverage(&self) -> Coverage {
        match self {
            Self::Limit(_) | Self::Failure => Coverage::CutOff,
            Self::ManyThreads
            | Self::RandomSchedules
            | Self::LongRuns
            | Self::RandomScenarios
            | Self::OpenScenarios
            | Self::ExcusedFailure => Coverage::Sampled,
            Self::OtherShards => Coverage::Shard,
            Self::Preemptions(bound) => Coverage::Bounded(*bound),
            Self::UnseenInstruction(_) | Self::NoInstructionList | Self::ForgottenPointers => {
                Coverage::Partial
            }
            Self::ChangingLoop
            | Self::YieldedLoop
            | Self::DeepStack
            | Self::AbridgedWaits
            | Self::LateTimeouts => Coverage::BoundedLoops,
        }
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Limit(limit) => limit,
            Self::ManyThreads => "it has too many threads for an exact search",
            Self::RandomSchedules => "only random schedules were run",
            Self::LongRuns => "toward the end of a long run, the threads simply took turns",
            Self::RandomScenarios => "only random scenarios were run",
            Self::OpenScenarios => "some scenarios were not searched to their end",
            Self::ExcusedFailure => {
                "some scenarios that drop the last reader were searched only up to a panic, a hang or a wrong answer, which their spec does not rule out"
            }
            Self::OtherShards => "the other shards have the rest of the search",
            Self::Preemptions(bound) => {
                let plural = if *bound == 1 { "" } else { "s" };
                return write!(f, "no schedule had more than {bound} preemption{plural}");
            }
            Self::Failure => "the search stopped at its first failure",
            Self::UnseenInstruction(site) => {
                return write!(
                    f,
                    "the search could not see an atomic instruction at {site}, in inline assembly or another language"
                );
            }
            Self::NoInstructionList => {
                "the program has lost its list of atomic instructions, so those in inline assembly went unnoticed; run it as `cargo veriq` built it"
            }
            Self::ForgottenPointers => {
                "a thread held too many pointers to remember, so not every reuse of a freed address was tried"
            }
            Self::ChangingLoop => {
                "a loop that never repeats its state was followed for only some of its turns"
            }
            Self::YieldedLoop => "a thread that spins was made to yield after a few turns",
            Self::DeepStack => {
                "a loop on a very deep stack was followed for only some of its turns"
            }
            Self::AbridgedWaits => "each wait was left after at most one turn",
            Self::LateTimeouts => {
                "after a thread's first two, its timeouts expired only if nothing else could happen"
            }
        })
    }
}

/// All that a search has left out. `Display` says it in plain words.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gaps(BTreeSet<Gap>);

impl Gaps {
    pub fn record(&mut self, gap: Gap) {
        self.0.insert(gap);
    }

    pub fn add(&mut self, other: &Self) {
        self.0.extend(other.iter().cloned());
    }

    pub fn contains(&self, gap: &Gap) -> bool {
        self.0.contains(gap)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Gap> {
        self.0.iter()
    }

    /// Takes out the gaps that other work has closed.
    pub fn close(&mut self, is_closed: impl Fn(&Gap) -> bool) {
        self.0.retain(|gap| !is_closed(gap));
    }

    pub fn coverage(&self) -> Coverage {
        self.0.first().map_or(Coverage::Complete, Gap::coverage)
    }

    /// The limit that stopped the search, if one did.
    pub fn limit(&self) -> Option<&str> {
        match self.0.first()? {
            Gap::Limit(limit) => Some(limit),
            _ => None,
        }
    }

    /// Where the subject ran an atomic instruction that made no call.
    pub fn unseen_instruction(&self) -> Option<&str> {
        self.iter().find_map(|gap| match gap {
            Gap::UnseenInstruction(site) => Some(site.as_str()),
            _ => None,
        })
    }

    /// Lets `edit` change each text that may name a place in the code.
    pub fn edit_texts(&mut self, mut edit: impl FnMut(&mut String)) {
        for mut gap in std::mem::take(&mut self.0) {
            if let Gap::Limit(text) | Gap::UnseenInstruction(text) = &mut gap {
                edit(text);
            }
            self.record(gap);
        }
    }
}

impl Extend<Gap> for Gaps {
    fn extend<I: IntoIterator<Item = Gap>>(&mut self, gaps: I) {
        self.0.extend(gaps);
    }
}

impl IntoIterator for Gaps {
    type Item = Gap;
    type IntoIter = std::collections::btree_set::IntoIter<Gap>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl fmt::Display for Gaps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sentences: Vec<_> = self.iter().map(Gap::to_string).collect();
        f.write_str(&sentences.join("; "))
    }
}
