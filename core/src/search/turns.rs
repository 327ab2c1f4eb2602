//! The choices of a run, as replay files hold them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::actor::Name;
use crate::choice::{Action, Choice};
use crate::heap::Reuse;
use crate::machine::Machine;
use crate::settings::{Job, Method};

/// A longer schedule is refused.
pub(super) const MOST_CHOICES: usize = 1_000_000;
/// Once the default policy has taken over, a log stops at this length: a replay needs no more.
const LOGGED_DEFAULTS: usize = 5_000;
/// The default policy lets an operation take this many steps before it shares the processor.
const PATIENT_STEPS: u64 = 1_000;

/// Who takes each step, and how. As text, `0x5 1x2 stop1 0x9`: thread 0 takes five steps, and so on.
/// A step with another action is a word of its own: `0old2`, `0early1`, `0fail0` or `0reuse1.3`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Turns {
    pub choices: Vec<Choice>,
    /// For a subject that draws from `shuttle::rand`; written as `rand7`, unless it drew nothing.
    pub data_seed: Option<u64>,
    /// Allocations are steps too; written as `allocs`.
    pub reusing: bool,
    /// They are those of a sampled run under weak memory; written as `sampled`.
    pub sampled: bool,
}

impl Turns {
    /// `found`, the job of some search, changed so that every choice of these turns is allowed.
    pub fn job(&self, found: &Job) -> Job {
        let mut job = found.clone();
        if self.sampled && job.method == Method::Weak {
            job.method = Method::Sampled;
        }
        job.settings.spurious_failures = u8::MAX;
        job.settings.reuse = match self.reusing && job.method != Method::Sampled {
            true => Reuse::Any,
            false => Reuse::Never,
        };
        job
    }

    /// The stretches in which one thread runs.
    pub fn stretches(&self) -> Vec<&[Choice]> {
        self.choices.chunk_by(|a, b| a.thread == b.thread).collect()
    }

    pub fn switches(&self) -> usize {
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
    pub fn stale_accesses(&self) -> usize {
        self.choices
            .iter()
            .filter(|choice| choice.action.age() > 0)
            .count()
    }

    /// Corrects the last choice if the machine has refused its action, and says whether it has.
    pub fn amend(&mut self, machine: &mut Machine) -> bool {
        let refused = machine.take_refusal();
        if let Some(last) = self.choices.last_mut().filter(|_| refused) {
            last.action = Action::Run;
        }
        refused
    }

    /// Picks and logs the next thread once nobody else chooses: the same one until it waits.
    pub fn carry_on(
        &mut self,
        machine: &Machine,
        runnable: &[usize],
        last: Option<usize>,
        yielding: bool,
    ) -> usize {
        let waits = |thread| {
            yielding
                || machine.is_looping(thread)
                || machine.threads.steps_taken(thread) > PATIENT_STEPS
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
            .chain(self.reusing.then(|| "allocs".into()))
            .chain(self.sampled.then(|| "sampled".into()));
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
            } else if word == "sampled" {
                turns.sampled = true;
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
