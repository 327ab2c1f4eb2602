//! Another schedule for the same graph, in which few reads are stale.
//!
//! A search adds events in whatever order suits it, so a read may be stale only because its
//! thread ran late. If the graph is sequentially consistent, this schedule has no stale read.

use super::clock::Clock;
use super::graph::{Graph, Label, Node};
use crate::choice::{Action, Choice};

/// An access, with the position of the store that it writes, or else reads.
#[derive(Clone, Copy)]
struct Placed {
    porf: Clock,
    location: usize,
    position: u32,
    reads: bool,
    writes: bool,
    spurious: bool,
}

impl Placed {
    fn rank(self) -> u32 {
        2 * self.position + u32::from(!self.writes)
    }
}

impl Graph {
    fn placed(&self, thread: usize) -> Vec<Placed> {
        let place = |node: &Node| match node.label {
            Label::Access {
                location,
                read,
                written,
                spurious,
                ..
            } => Some(Placed {
                porf: node.porf,
                location: location.0 as usize,
                position: self.location(location).store(written.or(read)?).position,
                reads: read.is_some(),
                writes: written.is_some(),
                spurious,
            }),
            _ => None,
        };
        let nodes = self.lanes[thread].nodes.iter();
        nodes.filter_map(place).collect()
    }

    /// One choice for each access. It takes time quadratic in their number.
    pub fn natural_schedule(&self) -> Vec<Choice> {
        let all: Vec<_> = (0..self.threads())
            .map(|thread| self.placed(thread))
            .collect();
        let mut rest: Vec<&[Placed]> = all.iter().map(Vec::as_slice).collect();
        let mut stored: Vec<Vec<u32>> = vec![vec![0]; self.locations().len()];
        let mut choices: Vec<Choice> = Vec::new();
        loop {
            let cost = |thread: usize| {
                let next = *rest[thread].first()?;
                let is_needed = |other: usize| {
                    other != thread
                        && rest[other]
                            .first()
                            .is_some_and(|theirs| theirs.porf.0[other] <= next.porf.0[other])
                };
                if (0..self.threads()).any(is_needed) {
                    return None;
                }
                let overtaken = rest.iter().copied().flatten();
                let overtaken = overtaken
                    .filter(|other| other.location == next.location && other.rank() < next.rank());
                let switches = choices.last().is_some_and(|last| last.thread != thread);
                Some((overtaken.count(), switches, thread))
            };
            let Some((.., thread)) = (0..self.threads()).filter_map(cost).min() else {
                return choices;
            };
            let next = rest[thread][0];
            rest[thread] = &rest[thread][1..];
            let stored = &mut stored[next.location];
            let age = stored
                .iter()
                .filter(|&&position| position > next.position)
                .count() as u32;
            stored.extend(next.writes.then_some(next.position));
            let action = match next {
                Placed { spurious: true, .. } => Action::Fail(age),
                Placed { reads: true, .. } => Action::read(age),
                _ => Action::write(age),
            };
            choices.push(Choice { thread, action });
        }
    }
}
