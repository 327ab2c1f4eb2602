//! The steps of a failing run, folded down to those that matter.

use std::collections::HashMap;

use veriq::atomics::Ordering;

use super::Site;
use super::cells::{CellId, Mode};
use super::heap::ObjectId;
use super::runtime::Actor;
use super::words::{Kind, WordId};

/// The last steps before a failure are shown whatever they touch.
const ALWAYS_SHOWN: usize = 3;
/// A step that repeats one of this many before it is a turn of a loop.
const LOOP_WINDOW: usize = 8;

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
        /// A newer store existed.
        stale: bool,
    },
    Cell {
        cell: CellId,
        mode: Mode,
    },
    Fence(Ordering),
    Alloc(ObjectId),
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
    pub(super) site: Option<Site>,
    pub(super) event: Event,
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
                stale,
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
                    (_, None) if *stale => format!("{found} (stale)"),
                    (_, None) => found.clone(),
                };
                let order = if *order == Ordering::SeqCst {
                    String::new()
                } else {
                    format!(" {order:?}")
                };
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
            Event::Alloc(object) => ("alloc".into(), object.to_string()),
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
    let matters = |step: &Step| match (&step.event, step.place()) {
        (Event::Call(_) | Event::Return(_) | Event::Stop | Event::Use(_), _) => true,
        _ if step.actor == Actor::MAIN => false,
        (_, Some((place, mode))) => users[&place].iter().any(|&(other, theirs)| {
            other != step.actor && (mode == Mode::Write || theirs == Mode::Write)
        }),
        (Event::Release { .. } | Event::Pin, _) => abrupt,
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
