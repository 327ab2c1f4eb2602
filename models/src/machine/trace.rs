//! The steps of a failing run, folded down to those that matter.

use std::collections::HashMap;

use veriq::atomics::Ordering;

use super::access::{Kind, WordId};
use super::actor::{Actor, Site};
use super::arena::ObjectId;
use super::cells::{CellId, Mode};

/// The last steps before a failure are shown whatever they touch.
const ALWAYS_SHOWN: usize = 3;
/// A step that repeats one of this many before it is a turn of a loop.
const LOOP_WINDOW: usize = 8;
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
    actor: Actor,
    site: Option<Site>,
    event: Event,
}

/// The steps of a run, if anyone asks for them.
#[derive(Default)]
pub(crate) struct Trace(Option<Vec<Step>>);

impl Trace {
    pub(crate) fn enable(&mut self) {
        self.0 = Some(Vec::new());
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.0.as_ref().is_some_and(|steps| steps.len() < LONGEST)
    }

    pub(super) fn push(&mut self, actor: Actor, site: Option<Site>, event: Event) {
        if let Some(steps) = &mut self.0 {
            steps.push(Step { actor, site, event });
        }
    }

    pub(super) fn clear(&mut self) {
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
            Event::Atomic { .. } | Event::Return(_) => false,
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
        let spurious = if self.spurious { " (spuriously)" } else { "" };
        let verb = match kind {
            Kind::Store => "(early) ordered before",
            _ => "(stale) missed",
        };
        match &self.missed {
            Some(Missed { value, by, site }) => format!(
                "{spurious} {verb} the store of {value} by {by} at {}:{}",
                site.file(),
                site.line()
            ),
            None if self.stale => format!("{spurious} (stale)"),
            None => spurious.into(),
        }
    }
}

/// A line of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Row {
    /// The actor, the source line, the access and the value.
    Step([String; 4]),
    /// Another actor takes over.
    Switch(String),
    Folded(usize),
}

impl Row {
    /// The text of a row that is no step.
    pub(crate) fn remark(&self) -> String {
        match self {
            Self::Step(_) => String::new(),
            Self::Switch(actor) => format!("switch to {actor}"),
            Self::Folded(1) => "1 step folded".into(),
            Self::Folded(count) => format!("{count} steps folded"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Word(WordId),
    Cell(CellId),
}

impl Step {
    fn place(&self) -> Option<(Place, Mode)> {
        match &self.event {
            Event::Atomic {
                word,
                written: None,
                ..
            } => Some((Place::Word(*word), Mode::Read)),
            Event::Atomic { word, .. } => Some((Place::Word(*word), Mode::Write)),
            Event::Cell { cell, mode } => Some((Place::Cell(*cell), *mode)),
            _ => None,
        }
    }

    fn row(&self) -> Row {
        let (access, value) = match &self.event {
            Event::Call(operation) => (format!("call {operation}"), String::new()),
            Event::Return(answer) => ("return".into(), answer.clone()),
            Event::Atomic {
                word,
                kind,
                order,
                found,
                written,
                oddity,
            } => {
                let verb = match kind {
                    Kind::Load => "load",
                    Kind::Store => "store",
                    Kind::Update => "update",
                    Kind::CompareExchange => "CAS",
                };
                let value = match (kind, written) {
                    (Kind::Store, Some(new)) => new.clone(),
                    (_, Some(new)) => format!("{found} -> {new}"),
                    (Kind::CompareExchange, None) => format!("fails on {found}"),
                    (_, None) => found.clone(),
                };
                let order = if *order == Ordering::SeqCst {
                    String::new()
                } else {
                    format!(" {order:?}")
                };
                let value = value + &oddity.remark(*kind);
                (format!("{verb} atomic{}{order}", word.0), value)
            }
            Event::Cell {
                cell,
                mode: Mode::Read,
            } => (format!("read cell{}", cell.0), String::new()),
            Event::Cell {
                cell,
                mode: Mode::Write,
            } => (format!("write cell{}", cell.0), String::new()),
            Event::Fence(order) => (format!("fence {order:?}"), String::new()),
            Event::Alloc {
                object,
                replaces: None,
            } => ("alloc".into(), object.to_string()),
            Event::Alloc {
                object,
                replaces: Some(old),
            } => ("alloc".into(), format!("{object}, at the address of {old}")),
            Event::Use(object) => ("use".into(), object.to_string()),
            Event::Release {
                object,
                retired: true,
            } => ("retire".into(), object.to_string()),
            Event::Release {
                object,
                retired: false,
            } => ("free".into(), object.to_string()),
            Event::Pin => ("pin".into(), String::new()),
            Event::Stop => ("stops for good".into(), String::new()),
        };
        let source = self.site.map_or(String::new(), |site| {
            format!("{}:{}", site.file(), site.line())
        });
        Row::Step([self.actor.to_string(), source, access, value])
    }
}

/// Keeps calls, returns and the accesses through which threads affect each other.
/// With `abrupt`, the last step is the failure itself, and releases matter too.
pub(crate) fn fold(steps: &[Step], abrupt: bool) -> Vec<Row> {
    let mut users: HashMap<Place, Vec<(Actor, Mode)>> = HashMap::new();
    for step in steps.iter().filter(|step| step.actor != Actor::MAIN) {
        if let Some((place, mode)) = step.place() {
            let users = users.entry(place).or_default();
            if !users.contains(&(step.actor, mode)) {
                users.push((step.actor, mode));
            }
        }
    }
    let replaced: Vec<ObjectId> = (steps.iter())
        .filter_map(|step| match step.event {
            Event::Alloc { replaces, .. } => replaces,
            _ => None,
        })
        .collect();
    let matters = |step: &Step| match (&step.event, step.place()) {
        (Event::Call(_) | Event::Return(_) | Event::Stop | Event::Use(_), _) => true,
        _ if step.actor == Actor::MAIN => false,
        (Event::Atomic { oddity, .. }, _) if oddity.spurious => true,
        (_, Some((place, mode))) => users[&place].iter().any(|&(other, theirs)| {
            other != step.actor && (mode == Mode::Write || theirs == Mode::Write)
        }),
        (Event::Release { object, .. }, _) => abrupt || replaced.contains(object),
        (Event::Alloc { replaces, .. }, _) => replaces.is_some(),
        (Event::Pin, _) => abrupt,
        (event, _) => matches!(event, Event::Fence(_)),
    };

    let (mut rows, mut folded, mut running) = (Vec::new(), 0, None);
    for (index, step) in steps.iter().enumerate() {
        let recent = &steps[index.saturating_sub(LOOP_WINDOW)..index];
        let repeats =
            step.place().is_some() && recent.iter().filter(|old| *old == step).count() > 1;
        let last = abrupt && index + ALWAYS_SHOWN >= steps.len();
        if !last && (repeats || !matters(step)) {
            folded += usize::from(running.is_some());
            continue;
        }
        match std::mem::take(&mut folded) {
            0 => {}
            // Saying that one step is folded would take as much room as the step.
            1 if running == Some(steps[index - 1].actor) => rows.push(steps[index - 1].row()),
            count => rows.push(Row::Folded(count)),
        }
        if running
            .replace(step.actor)
            .is_some_and(|before| before != step.actor)
        {
            rows.push(Row::Switch(step.actor.to_string()));
        }
        rows.push(step.row());
    }
    rows
}

/// How often one of the scenario's threads takes over from another.
pub(crate) fn switches(steps: &[Step]) -> usize {
    let threads: Vec<_> = steps
        .iter()
        .filter_map(|step| step.actor.as_thread())
        .collect();
    threads.windows(2).filter(|pair| pair[0] != pair[1]).count()
}
