//! Schedules, as replay files hold them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::model::runtime::Runtime;

/// A longer schedule is refused.
const MOST_CHOICES: usize = 1_000_000;
/// Once the default policy has taken over, a log stops at this length: a replay needs no more.
const LOGGED_DEFAULTS: usize = 5_000;
/// The default policy lets an operation take this many steps before it shares the processor.
const PATIENT_STEPS: u64 = 1_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Schedule {
    /// Real threads have none.
    #[default]
    None,
    Turns(Turns),
    Loom(LoomPath),
}

/// One of loom's executions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LoomPath {
    /// Its number in the search that found it.
    pub(crate) execution: u64,
    /// How many atomic steps each thread took.
    pub(crate) steps: Vec<u64>,
    /// loom's checkpoint.
    pub(crate) path: serde_json::Value,
}

impl LoomPath {
    /// Whether some load on it could read more than one store.
    pub(crate) fn picks_a_store(&self) -> bool {
        let branches = self.path["branches"]["entries"].as_array();
        branches.is_none_or(|all| {
            all.iter()
                .any(|branch| branch["Load"]["len"].as_u64() > Some(1))
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    /// This thread takes a step.
    Run(usize),
    /// This thread takes no more.
    Stop(usize),
}

/// Who takes each step. As text, `0x5 1x2 stop1 0x9`: thread 0 takes five steps, and so on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Turns {
    pub(crate) choices: Vec<Choice>,
    /// For a subject that draws from `shuttle::rand`; written as `rand7`, unless it drew nothing.
    pub(crate) data_seed: Option<u64>,
}

impl Turns {
    /// The stretches in which one thread runs.
    pub(crate) fn stretches(&self) -> Vec<&[Choice]> {
        self.choices.chunk_by(|a, b| a == b).collect()
    }

    pub(crate) fn switches(&self) -> usize {
        let threads = self
            .choices
            .iter()
            .filter(|choice| matches!(choice, Choice::Run(_)));
        threads
            .clone()
            .zip(threads.skip(1))
            .filter(|(this, next)| this != next)
            .count()
    }

    /// Picks and logs the next thread once nobody else chooses: the same one until it waits.
    pub(super) fn carry_on(
        &mut self,
        runtime: &Runtime,
        runnable: &[usize],
        last: Option<usize>,
        yielding: bool,
    ) -> usize {
        let waits = |thread| {
            yielding || runtime.is_looping(thread) || runtime.steps_taken(thread) > PATIENT_STEPS
        };
        let same = last.filter(|last| runnable.contains(last) && !waits(*last));
        let next = same.or_else(|| runnable.iter().copied().find(|&thread| Some(thread) > last));
        let next = next.unwrap_or(runnable[0]);
        if self.choices.len() < LOGGED_DEFAULTS {
            self.choices.push(Choice::Run(next));
        }
        next
    }
}

/// Follows saved turns as far as they fit.
pub(super) struct Follower {
    rest: std::vec::IntoIter<Choice>,
    skipped: bool,
}

impl Follower {
    pub(super) fn new(turns: &Turns) -> Self {
        Self {
            rest: turns.choices.clone().into_iter(),
            skipped: false,
        }
    }

    pub(super) fn next(&mut self, possible: impl Fn(Choice) -> bool) -> Option<Choice> {
        self.rest.find(|&choice| {
            self.skipped |= !possible(choice);
            possible(choice)
        })
    }

    /// After the run: whether it made every saved choice.
    pub(super) fn fitted(&self) -> bool {
        !self.skipped && self.rest.len() == 0
    }
}

impl fmt::Display for Turns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stretches = self
            .stretches()
            .into_iter()
            .map(|stretch| match stretch[0] {
                Choice::Run(thread) => format!("{thread}x{}", stretch.len()),
                Choice::Stop(thread) => format!("stop{thread}"),
            });
        let words: Vec<_> = self
            .data_seed
            .map(|seed| format!("rand{seed}"))
            .into_iter()
            .chain(stretches)
            .collect();
        f.write_str(&words.join(" "))
    }
}

impl FromStr for Turns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut turns = Self::default();
        for word in text.to_lowercase().split_whitespace() {
            let bad = |_| format!("{word:?} in the schedule is not like `0x5` or `stop1`");
            if let Some(seed) = word.strip_prefix("rand") {
                turns.data_seed = Some(seed.parse().map_err(bad)?);
            } else if let Some(thread) = word.strip_prefix("stop") {
                turns
                    .choices
                    .push(Choice::Stop(thread.parse().map_err(bad)?));
            } else {
                let (thread, count) = word.split_once('x').unwrap_or((word, ""));
                let (thread, count): (usize, usize) =
                    (thread.parse().map_err(bad)?, count.parse().map_err(bad)?);
                if count.saturating_add(turns.choices.len()) > MOST_CHOICES {
                    return Err(format!("the schedule has more than {MOST_CHOICES} steps"));
                }
                turns
                    .choices
                    .extend(std::iter::repeat_n(Choice::Run(thread), count));
            }
        }
        Ok(turns)
    }
}

impl TryFrom<String> for Turns {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Turns> for String {
    fn from(turns: Turns) -> Self {
        turns.to_string()
    }
}
