//! Turns what the recorder saw into a history, a verdict and a report.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use veriq_linearizability::{
    Action, History, Operation, Options, Outcome, Report, SpecName, Thread, Time, Verdict, check,
};

use super::contract::{Contract, Family, Meaning};
use super::operation::{Answer, Kind, Op, Purpose};
use super::reference::{Exchange, Reference};
use veriq_core::{Actor, FailureKind, Halt};

/// One operation as the recorder saw it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(into = "Numbers", from = "Numbers")]
pub(crate) struct Record {
    pub(crate) actor: Actor,
    pub(crate) op: Op,
    pub(crate) call: Time,
    pub(crate) ret: Option<(Time, Answer)>,
}

/// A [`Record`] on its way from one process to another.
#[derive(Serialize, Deserialize)]
struct Numbers(Actor, usize, [u64; 2], Time, Option<(Time, (u8, u64))>);

impl From<Record> for Numbers {
    fn from(
        Record {
            actor,
            op,
            call,
            ret,
        }: Record,
    ) -> Self {
        Self(
            actor,
            op.kind.0,
            op.arguments,
            call,
            ret.map(|(time, answer)| (time, answer.encode())),
        )
    }
}

impl From<Numbers> for Record {
    fn from(Numbers(actor, kind, arguments, call, ret): Numbers) -> Self {
        Self {
            actor,
            op: Op {
                kind: Kind(kind),
                arguments,
            },
            call,
            ret: ret.map(|(time, (variant, content))| (time, Answer::decode(variant, content))),
        }
    }
}

/// A history, with the spec that it answers to.
pub(crate) struct Evidence<'a>(Typed<'a>);

enum Typed<'a> {
    BuiltIn(SpecName, History),
    Custom(&'a dyn Reference, History<Exchange>),
}

/// An operation of a custom spec in a replay file.
#[derive(Serialize, Deserialize)]
struct CustomLine {
    thread: Json,
    op: String,
    arguments: Vec<u64>,
    /// `"done"` for `()`, and `null` for `None`.
    value: Json,
    call: Time,
    #[serde(rename = "return")]
    ret: Option<Time>,
}

impl Record {
    fn operation<T>(&self, op: T) -> Operation<T> {
        let thread = self
            .actor
            .as_thread()
            .map_or_else(|| Thread::from("main"), Thread::from);
        Operation {
            thread: Some(thread),
            op,
            call: self.call,
            ret: self.ret.map(|(time, _)| time),
        }
    }

    /// The positions are those of `Contract::from`. `None` if the answer is of the wrong type.
    fn action(&self, spec: SpecName) -> Option<Action> {
        let [first, second] = self.op.arguments;
        let answer = self.ret.map(|(_, answer)| answer);
        let done = matches!(answer, None | Some(Answer::Done)).then_some(());
        let number = match answer {
            None | Some(Answer::Empty) => Some(None),
            Some(Answer::Value(value)) => Some(Some(value)),
            _ => None,
        };
        let value = || number.map(|number| number.map(Into::into));
        Some(match (spec, self.op.kind.0) {
            (SpecName::Sequence, 0) => done.map(|()| Action::append(first))?,
            (SpecName::Sequence, 1) => Action::get(first, value()?),
            (SpecName::Sequence, _) => Action::index(first, number?),
            (SpecName::Register, 0) => done.map(|()| Action::Write(Some(first.into())))?,
            (SpecName::Register, 1) => Action::Read(value()?),
            (SpecName::Register, _) => {
                let pair = Box::new((Some(first.into()), Some(second.into())));
                match answer {
                    None | Some(Answer::Bool(true)) => Action::Cas(pair),
                    Some(Answer::Bool(false)) => Action::FailedCas(pair),
                    _ => return None,
                }
            }
            (_, 0) => done.map(|()| Action::enqueue(first))?,
            (_, 1) => Action::Dequeue(value()?),
            (_, _) => Action::Peek(value()?),
        })
    }
}

impl Contract {
    /// Whether a legal order may have these two operations take effect as one.
    pub(crate) fn may_coincide(&self, one: &Record, other: &Record) -> bool {
        let value = |record: &Record| match record.ret {
            Some((_, Answer::Value(value))) => Some((record.op.kind, value)),
            _ => None,
        };
        self.spec() == Some(SpecName::Multiplicity)
            && value(one).is_some()
            && value(one) == value(other)
    }

    /// Whether the spec has anything to say about this operation.
    #[inline]
    pub(crate) fn judges(&self, record: &Record) -> bool {
        let is_excused = self.is_spurious && record.actor != Actor::MAIN;
        match (
            self.purpose(record.op.kind),
            record.ret.map(|(_, answer)| answer),
        ) {
            (Purpose::Drop, _) => self.family() == Some(Family::Channel),
            (Purpose::Steal | Purpose::StealBatch, Some(Answer::Retry)) => {
                record.actor == Actor::MAIN
            }
            (Purpose::Add, Some(Answer::Bool(false))) => !is_excused || self.spec().is_some(),
            (Purpose::Take | Purpose::Steal | Purpose::Look, Some(Answer::Empty)) => !is_excused,
            _ => true,
        }
    }

    pub(crate) fn evidence(&self, records: &[Record]) -> Result<Evidence<'_>, Halt> {
        let records = records.iter().filter(|record| self.judges(record));
        Ok(Evidence(match &self.meaning {
            Meaning::BuiltIn(spec) => {
                let operation = |record: &Record| match record.action(*spec) {
                    Some(action) => Ok(record.operation(action)),
                    None => Err(Halt::Misuse(format!(
                        "its `{}` answers {:?}, which the {spec} spec does not allow for",
                        self.short_name(record.op.kind),
                        record.ret.map_or(Answer::Done, |(_, answer)| answer)
                    ))),
                };
                Typed::BuiltIn(*spec, records.map(operation).collect::<Result<_, _>>()?)
            }
            Meaning::Run(_, reference) => {
                let operation = |record: &Record| {
                    let answer = record.ret.map_or(Answer::Done, |(_, answer)| answer);
                    record.operation(Exchange {
                        op: record.op,
                        call: self.call(record.op),
                        answer,
                    })
                };
                Typed::Custom(&**reference, records.map(operation).collect())
            }
        }))
    }

    /// Reads back what [`Evidence::to_json`] wrote.
    pub(crate) fn saved_evidence(&self, history: &[Json]) -> Result<Evidence<'_>, String> {
        if let Meaning::BuiltIn(spec) = self.meaning {
            let operations = history
                .iter()
                .map(|line| serde_json::from_str(&line.to_string()));
            let history = operations
                .collect::<Result<_, _>>()
                .map_err(|error| error.to_string())?;
            return Ok(Evidence(Typed::BuiltIn(spec, history)));
        }
        let record = |line: &Json| {
            let line = CustomLine::deserialize(line).map_err(|error| error.to_string())?;
            let kind = self
                .find(&line.op)
                .ok_or_else(|| format!("unknown operation {:?}", line.op))?;
            let answer = match line.value {
                Json::Null => Answer::Empty,
                Json::Bool(value) => Answer::Bool(value),
                Json::String(word) if word == "retry" => Answer::Retry,
                other => other.as_u64().map_or(Answer::Done, Answer::Value),
            };
            let arguments = [0, 1].map(|index| line.arguments.get(index).copied().unwrap_or(0));
            let thread = line
                .thread
                .as_u64()
                .and_then(|thread| u8::try_from(thread).ok());
            Ok(Record {
                actor: thread.map_or(Actor::MAIN, |thread| Actor::thread(thread.into())),
                op: Op { kind, arguments },
                call: line.call,
                ret: line.ret.map(|time| (time, answer)),
            })
        };
        let records = history
            .iter()
            .map(record)
            .collect::<Result<Vec<_>, String>>()?;
        self.evidence(&records).map_err(|halt| format!("{halt:?}"))
    }
}

impl Evidence<'_> {
    pub(crate) fn check(&self, options: &Options) -> Result<Outcome, Halt> {
        let outcome = match &self.0 {
            Typed::BuiltIn(spec, history) => check(*spec, history, options),
            Typed::Custom(reference, history) => reference.check(history, options),
        };
        outcome.map_err(|error| Halt::Misuse(error.to_string()))
    }

    /// `Ok` if the history is linearizable, with a legal order if the options ask for one.
    pub(crate) fn judge(&self, options: &Options) -> Result<Vec<usize>, Halt> {
        let outcome = self.check(options)?;
        match outcome.verdict {
            Verdict::Pass => Ok(outcome.linearization.unwrap_or_default()),
            Verdict::Violation(_) => Err(Halt::Rejected),
            Verdict::Undecided(limit) => {
                Err(Halt::CutOff(format!("the checker reached its {limit}")))
            }
        }
    }

    /// Keeps only the witness of `outcome`.
    pub(crate) fn narrow(&mut self, outcome: &Outcome) {
        let Some(violation) = outcome.verdict.violation() else {
            return;
        };
        match &mut self.0 {
            Typed::BuiltIn(_, history) => *history = violation.witness.extract(history),
            Typed::Custom(_, history) => *history = violation.witness.extract(history),
        }
    }

    pub(crate) fn report(&self, outcome: &Outcome) -> Report {
        match &self.0 {
            Typed::BuiltIn(_, history) => Report::new(history, outcome),
            Typed::Custom(_, history) => Report::new(history, outcome),
        }
    }

    pub(crate) fn report_failure(&self, kind: FailureKind, sentence: &str) -> Report {
        let name = format!("{kind:?}");
        match &self.0 {
            Typed::BuiltIn(_, history) => Report::failure(&name, sentence, history),
            Typed::Custom(_, history) => Report::failure(&name, sentence, history),
        }
    }

    /// The `most` operations that were called last, as a replay file holds them.
    pub(crate) fn to_json(&self, most: usize) -> Vec<Json> {
        fn last<T>(history: &History<T>, most: usize) -> impl Iterator<Item = &Operation<T>> {
            let mut operations: Vec<_> = history.operations().iter().collect();
            operations.sort_by_key(|operation| operation.call);
            operations
                .into_iter()
                .skip(history.len().saturating_sub(most))
        }
        let custom = |operation: &Operation<Exchange>| {
            let Exchange { op, call, answer } = operation.op.clone();
            let is_marked = op.arguments[call.arguments.len()..]
                .iter()
                .any(|&mark| mark != 0);
            serde_json::json!(CustomLine {
                thread: serde_json::json!(operation.thread),
                op: call.name,
                arguments: if is_marked {
                    op.arguments.into()
                } else {
                    call.arguments
                },
                value: match answer {
                    Answer::Done => "done".into(),
                    Answer::Empty => Json::Null,
                    Answer::Value(value) => value.into(),
                    Answer::Bool(value) => value.into(),
                    Answer::Retry => "retry".into(),
                },
                call: operation.call,
                ret: operation.ret,
            })
        };
        match &self.0 {
            Typed::BuiltIn(_, history) => last(history, most)
                .map(|op| serde_json::json!(op))
                .collect(),
            Typed::Custom(_, history) => last(history, most).map(custom).collect(),
        }
    }
}
