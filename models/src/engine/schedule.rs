//! Schedules, as replay files hold them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::machine::{Action, Choice, Machine, Name};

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

impl Schedule {
    /// Whether one of its choices has an action that is `wanted`.
    pub(crate) fn has(&self, wanted: fn(&Action) -> bool) -> bool {
        matches!(self, Self::Turns(turns) if turns.choices.iter().any(|choice| wanted(&choice.action)))
    }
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

/// Who takes each step, and how. As text, `0x5 1x2 stop1 0x9`: thread 0 takes five steps, and so on.
/// A step with another action is a word of its own: `0old2`, `0early1`, `0fail0` or `0reuse1.3`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Turns {
    pub(crate) choices: Vec<Choice>,
    /// For a subject that draws from `shuttle::rand`; written as `rand7`, unless it drew nothing.
    pub(crate) data_seed: Option<u64>,
    /// Allocations are steps too; written as `allocs`.
    pub(crate) reusing: bool,
}

impl Turns {
    /// The stretches in which one thread runs.
    pub(crate) fn stretches(&self) -> Vec<&[Choice]> {
        self.choices.chunk_by(|a, b| a.thread == b.thread).collect()
    }

    pub(crate) fn switches(&self) -> usize {
        let threads = self
            .choices
            .iter()
            .filter(|choice| choice.action != Action::Stop)
            .map(|choice| choice.thread);
        threads
            .clone()
            .zip(threads.skip(1))
            .filter(|(this, next)| this != next)
            .count()
    }

    /// How many accesses come before a store that is there already.
    pub(crate) fn stale_accesses(&self) -> usize {
        self.choices
            .iter()
            .filter(|choice| choice.action.age() > 0)
            .count()
    }

    /// Corrects the last choice if the machine has refused its action, and says whether it has.
    pub(super) fn amend(&mut self, machine: &mut Machine) -> bool {
        let refused = machine.take_refusal();
        if let Some(last) = self.choices.last_mut().filter(|_| refused) {
            last.action = Action::Run;
        }
        refused
    }

    /// Picks and logs the next thread once nobody else chooses: the same one until it waits.
    pub(super) fn carry_on(
        &mut self,
        machine: &Machine,
        runnable: &[usize],
        last: Option<usize>,
        yielding: bool,
    ) -> usize {
        let waits = |thread| {
            yielding || machine.is_looping(thread) || machine.steps_taken(thread) > PATIENT_STEPS
        };
        let same = last.filter(|last| runnable.contains(last) && !waits(*last));
        let next = same.or_else(|| runnable.iter().copied().find(|&thread| Some(thread) > last));
        let next = next.unwrap_or(runnable[0]);
        if self.choices.len() < LOGGED_DEFAULTS {
            self.choices.push(Choice::run(next));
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
        let steps = self
            .choices
            .chunk_by(|a, b| a == b && a.action == Action::Run);
        let steps = steps.map(|steps| {
            let Choice { thread, action } = steps[0];
            match action {
                Action::Run => format!("{thread}x{}", steps.len()),
                Action::Stop => format!("stop{thread}"),
                Action::Stale(age) => format!("{thread}old{age}"),
                Action::Early(age) => format!("{thread}early{age}"),
                Action::Fail(age) => format!("{thread}fail{age}"),
                Action::Reuse(Name { maker, number }) => format!("{thread}reuse{maker}.{number}"),
            }
        });
        let seed = self.data_seed.map(|seed| format!("rand{seed}"));
        let words = seed
            .into_iter()
            .chain(self.reusing.then(|| "allocs".into()));
        f.write_str(&words.chain(steps).collect::<Vec<_>>().join(" "))
    }
}

/// A word of a schedule: the choice, and how often it is made.
fn parse_steps(word: &str) -> Option<(Choice, usize)> {
    if let Some(thread) = word.strip_prefix("stop") {
        let (thread, action) = (thread.parse().ok()?, Action::Stop);
        return Some((Choice { thread, action }, 1));
    }
    let (thread, rest) = word.split_at(word.find(char::is_alphabetic)?);
    let (verb, number) = rest.split_at(rest.find(|c: char| !c.is_alphabetic())?);
    let thread = thread.parse().ok()?;
    let action = match verb {
        "x" => return Some((Choice::run(thread), number.parse().ok()?)),
        "old" => Action::read(number.parse().ok()?),
        "early" => Action::write(number.parse().ok()?),
        "fail" => Action::Fail(number.parse().ok()?),
        "reuse" => {
            let (maker, number) = number.split_once('.')?;
            let (maker, number) = (maker.parse().ok()?, number.parse().ok()?);
            Action::Reuse(Name { maker, number })
        }
        _ => return None,
    };
    Some((Choice { thread, action }, 1))
}

impl FromStr for Turns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut turns = Self::default();
        for word in text.to_lowercase().split_whitespace() {
            let bad = || format!("{word:?} in the schedule is not like `0x5`, `1old2` or `stop1`");
            if let Some(seed) = word.strip_prefix("rand") {
                turns.data_seed = Some(seed.parse().map_err(|_| bad())?);
            } else if word == "allocs" {
                turns.reusing = true;
            } else {
                let (choice, count) = parse_steps(word).ok_or_else(bad)?;
                if count.saturating_add(turns.choices.len()) > MOST_CHOICES {
                    return Err(format!("the schedule has more than {MOST_CHOICES} steps"));
                }
                turns.choices.extend(std::iter::repeat_n(choice, count));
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
