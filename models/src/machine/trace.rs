//! The steps of a run, and how each is put in words.

use serde::{Deserialize, Serialize};
use veriq::atomics::Ordering;

use super::access::{Kind, WordId};
use super::actor::Actor;
use super::arena::ObjectId;
use super::cells::{CellId, Mode};
use super::site::Site;

/// A trace keeps no more steps than this.
const LONGEST: usize = 20_000;

/// A store that an access did not see.
#[derive(Clone, PartialEq)]
pub(crate) struct Missed {
    pub(super) value: String,
    pub(super) by: Actor,
    pub(super) site: Site,
}

/// How an access differs from one that simply finds the latest value.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Oddity {
    /// A newer store existed.
    pub(super) stale: bool,
    /// The first of them, where the memory knows it.
    pub(super) missed: Option<Missed>,
    /// A weak CAS failed although it found what it expected.
    pub(super) spurious: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Event {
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
pub(crate) struct Step {
    pub(super) actor: Actor,
    site: Option<Site>,
    pub(super) event: Event,
}

/// The steps of a run, if anyone asks for them.
#[derive(Default)]
pub(crate) struct Trace(Option<Vec<Step>>);

impl Trace {
    pub(crate) fn enable(&mut self) {
        self.0 = Some(Vec::new());
    }

    #[inline]
    pub(crate) fn has_room(&self) -> bool {
        self.0.as_ref().is_some_and(|steps| steps.len() < LONGEST)
    }

    pub(super) fn push(&mut self, actor: Actor, site: Option<Site>, event: Event) {
        if let Some(steps) = &mut self.0 {
            steps.push(Step { actor, site, event });
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.iter_mut().for_each(Vec::clear);
    }

    pub(crate) fn take(&mut self) -> Vec<Step> {
        self.0.take().unwrap_or_default()
    }
}

/// Moves each call, and the plain steps after it, up to its operation's first atomic access.
/// Where calls are no scheduling points, they are made long before it.
pub(crate) fn delay_calls(steps: Vec<Step>) -> Vec<Step> {
    let (mut delayed, mut held) = (Vec::new(), Vec::<Step>::new());
    let last = steps.len().saturating_sub(1);
    for (index, step) in steps.into_iter().enumerate() {
        let hold = match step.event {
            Event::Call(_) => true,
            Event::Atomic { .. } | Event::Return(_) | Event::Thread(_) => false,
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
pub(crate) struct Line {
    pub(crate) actor: Actor,
    /// The operation that was in progress before it.
    pub(crate) operation: Option<String>,
    pub(crate) source: String,
    /// A name for what it accesses, in case the source cannot be quoted.
    pub(crate) place: String,
    pub(crate) access: String,
    pub(crate) effect: String,
    /// How that differs from simply finding the latest value, if it does.
    pub(crate) oddity: String,
    pub(super) is_plain: bool,
    /// It starts, joins or wakes a thread, or blocks.
    pub(crate) is_landmark: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Word(WordId),
    Cell(CellId),
    Address(usize),
}

impl Step {
    pub(super) fn place(&self) -> Option<(Place, Mode)> {
        match &self.event {
            Event::Atomic {
                word,
                written: None,
                ..
            } => Some((Place::Word(*word), Mode::Read)),
            Event::Atomic { word, .. } => Some((Place::Word(*word), Mode::Write)),
            Event::Cell { cell, mode } => Some((Place::Cell(*cell), *mode)),
            Event::Plain { address, mode, .. } => Some((Place::Address(*address), *mode)),
            _ => None,
        }
    }

    /// Says which of the `earlier` steps stored what this one has found, if that was another actor's.
    fn origin(&self, word: WordId, found: &str, earlier: &[Self]) -> Option<String> {
        let stores = |step: &&Self| matches!(&step.event, Event::Atomic { word: own, written: Some(value), .. } if *own == word && value == found);
        let store = earlier
            .iter()
            .rfind(stores)
            .filter(|store| store.actor != self.actor)?;
        Some(format!(" from {} at {}", store.actor, store.site?.line()))
    }

    /// Its place, its access and its effect.
    fn words(&self, earlier: &[Self]) -> [String; 3] {
        let bare = |access: &str, effect: String| [String::new(), access.into(), effect];
        match &self.event {
            Event::Call(operation) => bare("call", operation.clone()),
            Event::Return(answer) => bare("return", answer.clone()),
            Event::Atomic {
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
            Event::Cell { cell, mode } => [
                format!("cell{}", cell.0),
                format!("plain {}", mode.noun()),
                String::new(),
            ],
            Event::Plain { what, mode, .. } => {
                bare(&format!("plain {}", mode.noun()), what.clone())
            }
            Event::Thread(deed) => bare(deed, String::new()),
            Event::Fence(order) => bare(&format!("fence {order:?}"), String::new()),
            Event::Alloc { object, replaces } => {
                let reuse = replaces.map(|old| format!(", at the address of {old}"));
                bare("alloc", format!("{object}{}", reuse.unwrap_or_default()))
            }
            Event::Use(object) => bare("use", object.to_string()),
            Event::Release { object, retired } => {
                bare(if *retired { "retire" } else { "free" }, object.to_string())
            }
            Event::Pin => bare("pin", String::new()),
            Event::Stop => bare("stops for good", String::new()),
        }
    }

    pub(super) fn line(&self, earlier: &[Self]) -> Line {
        let [place, access, effect] = self.words(earlier);
        let own = earlier.iter().rev().filter(|step| step.actor == self.actor);
        let operation = own.into_iter().find_map(|step| match &step.event {
            Event::Call(operation) => Some(Some(operation.clone())),
            Event::Return(_) => Some(None),
            _ => None,
        });
        Line {
            actor: self.actor,
            operation: operation.flatten(),
            source: self.site.map_or(String::new(), Site::line),
            place,
            access,
            effect,
            oddity: match &self.event {
                Event::Atomic { kind, oddity, .. } => oddity.remark(*kind),
                _ => String::new(),
            },
            is_plain: matches!(self.event, Event::Plain { .. }),
            is_landmark: matches!(self.event, Event::Thread(_) | Event::Stop | Event::Use(_)),
        }
    }
}
