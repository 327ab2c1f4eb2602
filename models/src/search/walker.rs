//! Makes the long sequential runs, and finds the states on their way from which scenarios start.

use super::aging::{self, Start, Walk};
use super::claims::Extent;
use super::explorer::Explorer;
use super::settings::LARGEST;
use super::shrink::Counterexample;
use crate::engine::{Engine, Search, SearchResult};
use crate::error::Error;
use crate::subject::{Code, Op};
use veriq_core::search::End;
use veriq_core::{FailureKind, Halt};
use veriq_runtime::Searcher;

/// A driver on the model may be sized for this many operations.
const ASSURED_ROOM: usize = 15;

struct Walker<'a, 'b> {
    explorer: &'a mut Explorer<'b>,
    extent: Extent,
}

/// The young and the aged starts, best first. A run that fails settles the `explorer`.
pub(super) fn starts(explorer: &mut Explorer<'_>) -> Result<(Vec<Start>, Extent), Error> {
    let mut walker = Walker {
        explorer,
        extent: Extent::default(),
    };
    Ok((walker.starts()?, walker.extent))
}

impl Walker<'_, '_> {
    fn starts(&mut self) -> Result<Vec<Start>, Error> {
        let mut starts = aging::young_starts(&self.explorer.binding);
        // `assert` has aged the structure under `weak` before it asks about blocking.
        let is_brief = self.explorer.exploration.engine == Engine::Progress
            && self.explorer.exploration.budget.is_some();
        for walk in aging::walks(&self.explorer.binding)
            .into_iter()
            .filter(|_| !is_brief)
        {
            if self.explorer.is_over() || self.explorer.is_out_of_budget() {
                break;
            }
            starts.extend(self.walk(&walk)?);
        }
        starts.sort_by_key(|start| (start.rank, start.before.len()));
        let mut distinct: Vec<Start> = Vec::new();
        for start in starts {
            if distinct.iter().all(|other| other.before != start.before) {
                distinct.push(start);
            }
        }
        Ok(distinct)
    }

    fn in_order(&mut self, ops: &[Op]) -> Option<(Search, SearchResult)> {
        let plan = aging::in_order(&self.explorer.binding, ops)?;
        let mut search = self.explorer.search(plan, 1);
        (
            search.engine,
            search.settings.bound,
            search.settings.notes_novelties,
        ) = (Engine::States, None, true);
        let found = search.run();
        Some((search, found))
    }

    /// Makes a sequential run, and returns the starts on its way.
    fn walk(&mut self, walk: &Walk) -> Result<Vec<Start>, Error> {
        let (mut length, mut margin) = (walk.ops.len(), 0);
        while let Some((search, found)) = self.in_order(&walk.ops[..length]) {
            if let Some(shorter) = self
                .out_of_room(walk, &found)
                .filter(|&shorter| shorter < length)
            {
                (length, margin) = (shorter, LARGEST);
            } else if found.is_failure() {
                self.report_walk(&walk.ops[..length], (search, found))?;
                break;
            } else if matches!(found.end, End::Halted(Halt::Misuse(_))) && length > ASSURED_ROOM {
                // A spec may be sized for short scenarios too.
                (length, margin) = (length / 2, LARGEST);
            } else {
                self.explorer.absorb(&found)?;
                self.extent.longest_walk = self.extent.longest_walk.max(length);
                return Ok(walk.starts(&found.statistics.novelties, length.saturating_sub(margin)));
            }
        }
        Ok(Vec::new())
    }

    /// How many operations had returned, if the next only shows that a structure on the model was built too small.
    fn out_of_room(&mut self, walk: &Walk, found: &SearchResult) -> Option<usize> {
        let (binding, records) = (&self.explorer.binding, &found.findings.last_run.records);
        let contract = binding.contract();
        let is_stuck = match &found.end {
            End::Halted(Halt::Failed(FailureKind::Panic, sentence)) => {
                !sentence.contains("with overflow")
            }
            End::Halted(Halt::Failed(kind, _)) => {
                matches!(kind, FailureKind::EndlessLoop | FailureKind::Deadlock)
            }
            _ => false,
        };
        let (last, done) = records
            .split_last()
            .filter(|(last, _)| last.ret.is_none())?;
        let may_be_small = binding.code == Code::Model
            && contract.capacity.is_none()
            && done.len() >= ASSURED_ROOM;
        let added = done
            .iter()
            .filter(|record| record.op.kind == last.op.kind)
            .count();
        // If values are taken on the way, only a structure that never reuses its room runs out.
        let is_filling = binding.adder().is_none_or(|add| {
            last.op.kind == add && (walk.grows || self.extent.room == Some(added))
        });
        (is_stuck && may_be_small && is_filling).then(|| {
            self.extent.room.get_or_insert(added);
            done.len()
        })
    }

    /// Reports the shortest start of a sequential run that fails.
    fn report_walk(
        &mut self,
        ops: &[Op],
        mut failing: (Search, SearchResult),
    ) -> Result<(), Error> {
        let (mut passes, mut fails) = (0, ops.len());
        while passes + 1 < fails && !failing.1.findings.last_run.records.is_empty() {
            let middle = passes.midpoint(fails);
            match self
                .in_order(&ops[..middle])
                .filter(|(_, found)| found.is_failure())
            {
                Some(shorter) => (fails, failing) = (middle, shorter),
                None => passes = middle,
            }
        }
        self.explorer
            .settle(Counterexample::new(failing.0, failing.1))
    }
}
