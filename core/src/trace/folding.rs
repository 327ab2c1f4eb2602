//! The steps of a failing run, folded down to those that matter.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::steps::{Entry, Line, Place, Step};
use crate::access::Mode;
use crate::actor::Actor;
use crate::heap::ObjectId;

/// The last steps before a failure are shown whatever they touch.
const ALWAYS_SHOWN: usize = 3;
/// A step that repeats one of this many before it is a turn of a loop.
const LOOP_WINDOW: usize = 8;

/// A row of a trace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Row {
    Step(Line),
    Folded(usize),
}

/// A trace as a report shows it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Folded {
    pub rows: Vec<Row>,
    pub switches: usize,
}

impl Folded {
    /// With `abrupt`, the last step is the failure itself.
    pub fn new(steps: &[Step], abrupt: bool) -> Self {
        let threads: Vec<_> = steps
            .iter()
            .filter_map(|step| step.actor.as_thread())
            .collect();
        let mut folded = Self {
            rows: Vec::new(),
            switches: threads.windows(2).filter(|pair| pair[0] != pair[1]).count(),
        };
        folded.fold(steps, abrupt);
        folded
    }

    /// Lets `edit` change each line, and folds those for which it answers `false`.
    pub fn refine(&mut self, mut edit: impl FnMut(&mut Line) -> bool) {
        for row in std::mem::take(&mut self.rows) {
            match row {
                Row::Step(mut line) => match edit(&mut line) {
                    true => self.show(line),
                    false => self.hide(1),
                },
                Row::Folded(count) => self.hide(count),
            }
        }
        self.rows.pop_if(|row| matches!(row, Row::Folded(_)));
    }

    /// Plain accesses in a row from one line are one.
    fn show(&mut self, line: Line) {
        let last = self.rows.iter().rev().take(2).find_map(|row| match row {
            Row::Step(last) => Some(last),
            Row::Folded(_) => None,
        });
        let repeats = |last: &Line| {
            (last.actor, &last.source, &last.access) == (line.actor, &line.source, &line.access)
        };
        if !(line.is_plain && last.is_some_and(repeats)) {
            self.rows.push(Row::Step(line));
        }
    }

    fn hide(&mut self, count: usize) {
        match self.rows.last_mut() {
            Some(Row::Folded(before)) => *before += count,
            Some(_) => self.rows.push(Row::Folded(count)),
            None => {}
        }
    }

    /// Keeps calls, returns and the accesses through which threads affect each other.
    /// With `abrupt`, releases matter too.
    fn fold(&mut self, steps: &[Step], abrupt: bool) {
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
            .filter_map(|step| match step.entry {
                Entry::Alloc { replaces, .. } => replaces,
                _ => None,
            })
            .collect();
        let matters = |step: &Step| match (&step.entry, step.place()) {
            (
                Entry::Call(_) | Entry::Return(_) | Entry::Thread(_) | Entry::Stop | Entry::Use(_),
                _,
            ) => true,
            _ if step.actor == Actor::MAIN => false,
            (Entry::Atomic { oddity, .. }, _) if oddity.spurious => true,
            (_, Some((place, mode))) => users[&place].iter().any(|&(other, theirs)| {
                other != step.actor && (mode == Mode::Write || theirs == Mode::Write)
            }),
            (Entry::Release { object, .. }, _) => abrupt || replaced.contains(object),
            (Entry::Alloc { replaces, .. }, _) => replaces.is_some(),
            (Entry::Pin, _) => abrupt,
            (entry, _) => matches!(entry, Entry::Fence(_)),
        };
        let is_shown = |index: usize| {
            let (step, recent) = (
                &steps[index],
                &steps[index.saturating_sub(LOOP_WINDOW)..index],
            );
            let repeats =
                step.place().is_some() && recent.iter().filter(|old| *old == step).count() > 1;
            abrupt && index + ALWAYS_SHOWN >= steps.len() || !repeats && matters(step)
        };
        let shown: Vec<_> = (0..steps.len()).map(is_shown).collect();
        for (index, step) in steps.iter().enumerate() {
            // Saying that one step is folded would take as much room as the step.
            let is_lone = index > 0
                && shown[index - 1]
                && steps[index - 1].actor == step.actor
                && shown.get(index + 1) == Some(&true);
            match shown[index] || is_lone {
                true => self.show(step.line(&steps[..index])),
                false => self.hide(1),
            }
        }
        self.rows.pop_if(|row| matches!(row, Row::Folded(_)));
    }
}
