//! The steps of a run, and how each is put in words.

use serde::{Deserialize, Serialize};
use std::sync::atomic::Ordering;

use crate::access::{Kind, Mode, WordId};
use crate::actor::Actor;
use crate::heap::ObjectId;
use crate::races::CellId;
use crate::site::Site;

/// A store that an access did not see.
#[derive(Clone, PartialEq)]
pub(crate) struct Missed {
    pub(crate) value: String,
    pub(crate) by: Actor,
    pub(crate) site: Site,
}

/// How an access differs from one that simply finds the latest value.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Oddity {
    /// A newer store existed.
    pub(crate) stale: bool,
    /// The first of them, where the memory knows it.
    pub(crate) missed: Option<Missed>,
    /// A weak CAS failed although it found what it expected.
    pub(crate) spurious: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Entry {
    Call(String),
    Return(String),
    Atomic {
        word: WordId,
        kind: Kind,
        order: Ordering,
        found: String,
        written: Option<String>,
        oddity: Oddity,
    },
    Cell {
        cell: CellId,
        mode: Mode,
    },
    /// A plain access of compiled code.
    Plain {
        address: usize,
        what: String,
        mode: Mode,
    },
    /// It starts, joins or wakes a thread, or blocks.
    Thread(String),
    Fence(Ordering),
    Alloc {
        object: ObjectId,
        /// The released object whose address it got.
        replaces: Option<ObjectId>,
    },
    Use(ObjectId),
    Release {
        object: ObjectId,
        retired: bool,
    },
    Pin,
    Stop,
}

#[derive(Clone, PartialEq)]
pub struct Step {
    pub(crate) actor: Actor,
    site: Option<Site>,
    pub(crate) entry: Entry,
}

/// Moves each call, and the plain steps after it, up to its operation's first atomic access.
/// Where calls are no scheduling points, they are made long before it.
pub fn delay_calls(steps: Vec<Step>) -> Vec<Step> {
    let (mut delayed, mut held) = (Vec::new(), Vec::<Step>::new());
    let last = steps.len().saturating_sub(1);
    for (index, step) in steps.into_iter().enumerate() {
        let hold = match step.entry {
            Entry::Call(_) => true,
            Entry::Atomic { .. } | Entry::Return(_) | Entry::Thread(_) => false,
            _ => held.iter().any(|old| old.actor == step.actor),
        };
        if hold && index < last {
            held.push(step);
        } else {
            // What another thread did plainly may be what the last step runs into.
            let touched = |actor| {
                held.iter()
                    .any(|old| old.actor == actor && old.place().is_some())
            };
            let rivals: Vec<_> = (held.iter().map(|old| old.actor))
                .filter(|&actor| index == last && actor != step.actor && touched(actor))
                .collect();
            delayed.extend(held.extract_if(.., |old| rivals.contains(&old.actor)));
            delayed.extend(held.extract_if(.., |old| old.actor == step.actor));
            delayed.push(step);
        }
    }
    delayed
}

impl Oddity {
    /// What follows the value in a trace.
    fn remark(&self, kind: Kind) -> String {
        let spurious = if self.spurious { "(spuriously)" } else { "" };
        let verb = match kind {
            Kind::Store => "(early) ordered before",
            _ => "(stale) missed",
        };
        let remark = match &self.missed {
            Some(Missed { value, by, site }) => format!(
                "{spurious} {verb} the store of {value} by {by} at {}",
                site.line()
            ),
            None if self.stale => format!("{spurious} (stale)"),
            None => spurious.into(),
        };
        remark.trim_start().into()
    }
}

/// A step in words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Line {
    pub actor: Actor,
    /// The operation that was in progress before it.
    pub operation: Option<String>,
    pub source: String,
    /// A name for what it accesses, in case the source cannot be quoted.
    pub place: String,
    pub access: String,
    pub effect: String,
    /// How that differs from simply finding the latest value, if it does.
    pub oddity: String,
    pub(crate) is_plain: bool,
    /// It starts, joins or wakes a thread, or blocks.
    pub is_landmark: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Word(WordId),
    Cell(CellId),
    Address(usize),
}

impl Step {
    pub(crate) fn new(actor: Actor, site: Option<Site>, entry: Entry) -> Self {
        Self { actor, site, entry }
    }

    pub(crate) fn place(&self) -> Option<(Place, Mode)> {
        match &self.entry {
            Entry::Atomic {
                word,
                written: None,
                ..
            } => Some((Place::Word(*word), Mode::Read)),
            Entry::Atomic { word, .. } => Some((Place::Word(*word), Mode::Write)),
            Entry::Cell { cell, mode } => Some((Place::Cell(*cell), *mode)),
            Entry::Plain { address, mode, .. } => Some((Place::Address(*address), *mode)),
            _ => None,
        }
    }

    /// Says which of the `earlier` steps stored what this one has found, if that was another actor's.
    fn origin(&self, word: WordId, found: &str, earlier: &[Self]) -> Option<String> {
        let stores = |step: &&Self| matches!(&step.entry, Entry::Atomic { word: own, written: Some(value), .. } if *own == word && value == found);
        let store = earlier
            .iter()
            .rfind(stores)
            .filter(|store| store.actor != self.actor)?;
        Some(format!(" from {} at {}", store.actor, store.site?.line()))
    }

    /// Its place, its access and its effect.
    fn words(&self, earlier: &[Self]) -> [String; 3] {
        let bare = |access: &str, effect: String| [String::new(), access.into(), effect];
        match &self.entry {
            Entry::Call(operation) => bare("call", operation.clone()),
            Entry::Return(answer) => bare("return", answer.clone()),
            Entry::Atomic {
                word,
                kind,
                order,
                found,
                written,
                ..
            } => {
                let verb = match kind {
                    Kind::Load => "load",
                    Kind::Store => "store",
                    Kind::Update => "update",
                    Kind::CompareExchange => "CAS",
                };
                let read =
                    || found.clone() + &self.origin(*word, found, earlier).unwrap_or_default();
                let effect = match (kind, written) {
                    (Kind::Store, Some(new)) => format!("stores {new}"),
                    (_, Some(new)) => format!("stores {new} over {}", read()),
                    (Kind::CompareExchange, None) => format!("fails on {}", read()),
                    (_, None) => format!("reads {}", read()),
                };
                [
                    format!("atomic{}", word.0),
                    format!("{verb} {order:?}"),
                    effect,
                ]
            }
            Entry::Cell { cell, mode } => [
                format!("cell{}", cell.0),
                format!("plain {}", mode.noun()),
                String::new(),
            ],
            Entry::Plain { what, mode, .. } => {
                bare(&format!("plain {}", mode.noun()), what.clone())
            }
            Entry::Thread(text) => bare(text, String::new()),
            Entry::Fence(order) => bare(&format!("fence {order:?}"), String::new()),
            Entry::Alloc { object, replaces } => {
                let reuse = replaces.map(|old| format!(", at the address of {old}"));
                bare("alloc", format!("{object}{}", reuse.unwrap_or_default()))
            }
            Entry::Use(object) => bare("use", object.to_string()),
            Entry::Release { object, retired } => {
                bare(if *retired { "retire" } else { "free" }, object.to_string())
            }
            Entry::Pin => bare("pin", String::new()),
            Entry::Stop => bare("stops for good", String::new()),
        }
    }

    pub(crate) fn line(&self, earlier: &[Self]) -> Line {
        let [place, access, effect] = self.words(earlier);
        let own = earlier.iter().rev().filter(|step| step.actor == self.actor);
        let operation = own.into_iter().find_map(|step| match &step.entry {
            Entry::Call(operation) => Some(Some(operation.clone())),
            Entry::Return(_) => Some(None),
            _ => None,
        });
        Line {
            actor: self.actor,
            operation: operation.flatten(),
            source: self.site.map_or(String::new(), Site::line),
            place,
            access,
            effect,
            oddity: match &self.entry {
                Entry::Atomic { kind, oddity, .. } => oddity.remark(*kind),
                _ => String::new(),
            },
            is_plain: matches!(self.entry, Entry::Plain { .. }),
            is_landmark: matches!(self.entry, Entry::Thread(_) | Entry::Stop | Entry::Use(_)),
        }
    }
}
