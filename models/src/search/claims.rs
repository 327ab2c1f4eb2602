//! What a search of every small scenario has covered, and how it says so.

use std::collections::BTreeMap;

use super::aging::LARGEST_CAPACITY;

/// How far the sequential runs went.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub(super) longest_walk: usize,
    /// After how many additions one could not go on.
    pub(super) room: Option<usize>,
}

/// A stream of small scenarios, and a size.
pub(super) type Level = (usize, usize);

/// How many scenarios have been searched, and how many of those not to their end.
#[derive(Clone, Copy, Default)]
pub(super) struct Count {
    pub(super) searched: usize,
    pub(super) open: usize,
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) levels: BTreeMap<Level, Count>,
    /// The long scenarios in which one operation was overtaken.
    pub(super) overtakings: usize,
}

impl Tally {
    pub(super) fn total(&self) -> Count {
        (self.levels.values()).fold(Count::default(), |all, own| Count {
            searched: all.searched + own.searched,
            open: all.open + own.open,
        })
    }

    /// The size up to which all of a stream's scenarios have been searched to their end.
    /// Those of `size_in_progress` have not all begun.
    pub(super) fn finished_size(&self, stream: usize, size_in_progress: usize) -> usize {
        let is_finished =
            |&size: &usize| (self.levels.get(&(stream, size))).is_none_or(|own| own.open == 0);
        (1..size_in_progress).take_while(is_finished).count()
    }

    /// The claim of a pass. `sizes` has each start's finished size, and `capacity` is the spec's.
    pub(super) fn describe(
        &self,
        sizes: &[usize],
        extent: Extent,
        capacity: Option<usize>,
    ) -> String {
        let mut distinct: Vec<_> = sizes.iter().copied().filter(|&size| size > 0).collect();
        distinct.sort_unstable();
        distinct.dedup();
        let claim = |(index, &size): (usize, &usize)| {
            let starts = sizes.iter().filter(|&&own| own >= size).count();
            match index {
                0 => format!(
                    "all scenarios of up to {}, from {}",
                    count(size, "operation"),
                    count(starts, "starting state")
                ),
                _ => format!("of up to {size} from {starts}"),
            }
        };
        let claims: Vec<_> = distinct.iter().rev().enumerate().map(claim).collect();
        let (Count { searched, open }, long) = (self.total(), self.overtakings);
        let parts = [
            (!claims.is_empty()).then(|| claims.join(", and ")),
            Some(format!("{} scenarios in all to their end", searched - open)),
            (open > 0).then(|| format!("{open} more in part")),
            (long > 0).then(|| format!("{long} long ones with one preemption")),
            Some(format!("up to {} operations in a row", extent.longest_walk)),
            extent.room.map(|room| {
                format!(
                    "addition {} in a row did not return, which was taken for the structure's size",
                    room + 1
                )
            }),
            (capacity > Some(LARGEST_CAPACITY)).then(|| "it was never filled".into()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }
}

pub(super) fn count(number: usize, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}
