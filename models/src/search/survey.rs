//! A search of every small scenario, from young and from aged states.
//!
//! Each state has a stream of scenarios in order of size. The stream that has had the least of its
//! share of the work goes next. Work is counted in executions, so the order is the same on every machine.

use std::collections::VecDeque;

use veriq_core::Gap;

use super::aging::{Rank, Start};
use super::attempts::{Attempts, OVERHEAD};
use super::claims::{Extent, Tally};
use super::explorer::Explorer;
use super::small;
use super::walker;
use crate::engine::Engine;
use crate::error::Error;
use crate::subject::{Op, Plan};

/// What a stream consists of.
enum Work {
    Small {
        start: Start,
        /// The size that is in progress, and what is left of it.
        size: usize,
        rest: Box<dyn Iterator<Item = Vec<Vec<Op>>>>,
    },
    Overtakings(VecDeque<Plan>),
    /// The searches that need more executions.
    Retries,
}

struct Stream {
    work: Work,
    /// What an execution costs it, so that it gets its share.
    price: u64,
    spent: u64,
    is_done: bool,
}

struct Survey<'a, 'b> {
    attempts: Attempts<'a, 'b>,
    largest: usize,
    alphabet: Vec<Op>,
    streams: Vec<Stream>,
    extent: Extent,
}

impl Explorer<'_> {
    /// Searches the scenarios of up to `largest` operations, for as long as there is time.
    pub(super) fn survey(&mut self, largest: usize) -> Result<(), Error> {
        self.check_omissions()?;
        let (starts, extent) = walker::starts(self)?;
        let binding = &self.binding;
        // Whether a call waits is no question of progress.
        let is_apt = |&kind: &_| {
            self.exploration.engine != Engine::Progress || !binding.contract().waits(kind)
        };
        let kinds = binding.kinds().filter(is_apt).chain(binding.dropper());
        let mut survey = Survey {
            alphabet: small::alphabet(binding, kinds),
            attempts: Attempts {
                explorer: self,
                tally: Tally::default(),
                retries: VecDeque::new(),
            },
            largest,
            streams: Vec::new(),
            extent,
        };
        survey.open_streams(starts);
        while !survey.attempts.explorer.is_over() && survey.step()? {}
        survey.sum_up()
    }
}

impl Survey<'_, '_> {
    fn open_streams(&mut self, starts: Vec<Start>) {
        let binding = &self.attempts.explorer.binding;
        let firsts = starts
            .iter()
            .filter(|start| start.rank == Rank::First && self.extent.room.is_none());
        let firsts =
            firsts.filter(|_| self.attempts.explorer.exploration.engine != Engine::Progress);
        let overtakings = firsts
            .flat_map(|start| start.overtakings(binding))
            .collect();
        let ranks: Vec<_> = starts.iter().map(|start| start.rank).collect();
        // Each price is the inverse of a share, in which all streams of a rank take part.
        let mut priced = vec![(Work::Overtakings(overtakings), 60), (Work::Retries, 120)];
        for start in starts {
            let peers = ranks.iter().filter(|&&rank| rank == start.rank).count() as u64;
            let price = match start.rank {
                Rank::Young if start.before.is_empty() => 1,
                Rank::Young => 2,
                Rank::First => 4,
                Rank::Other => 10,
            };
            let rest = Box::new(std::iter::empty());
            priced.push((
                Work::Small {
                    start,
                    size: 0,
                    rest,
                },
                price * peers,
            ));
        }
        let stream = |(work, price)| Stream {
            work,
            price,
            spent: OVERHEAD * price,
            is_done: false,
        };
        self.streams = priced.into_iter().map(stream).collect();
    }

    /// Does the next piece of work, and says whether there was any.
    fn step(&mut self) -> Result<bool, Error> {
        let is_late = self.attempts.explorer.is_out_of_budget();
        let is_ready = |stream: &Stream| match &stream.work {
            // No pass comes before two operations have raced on a new structure.
            Work::Small { start, size, .. } if is_late => {
                !stream.is_done && start.before.is_empty() && *size <= 2
            }
            _ if is_late => false,
            Work::Retries => {
                self.attempts.explorer.exploration.budget.is_some()
                    && !self.attempts.retries.is_empty()
            }
            _ => !stream.is_done,
        };
        let ready = self
            .streams
            .iter()
            .enumerate()
            .filter(|(_, stream)| is_ready(stream));
        let Some((index, _)) = ready.min_by_key(|(_, stream)| stream.spent) else {
            return Ok(false);
        };
        let threads = self.attempts.explorer.exploration.threads.unwrap_or(3);
        let stream = &mut self.streams[index];
        let done = match &mut stream.work {
            Work::Small { start, size, rest } => match rest.next() {
                Some(threads) => {
                    let (level, plan) = (
                        (index, *size),
                        start.plan(&self.attempts.explorer.binding, threads),
                    );
                    // Larger scenarios cost more, so that no stream gets far ahead in size.
                    plan.map_or(Ok(0), |plan| self.attempts.first_try(level, plan))?
                        * level.1.pow(2) as u64
                }
                None => {
                    *size += 1;
                    *rest = Box::new(small::of_size(&self.alphabet, *size, threads));
                    stream.is_done = *size > self.largest;
                    0
                }
            },
            Work::Overtakings(plans) => {
                let plan = plans.pop_front();
                stream.is_done = plan.is_none();
                plan.map_or(Ok(0), |plan| self.attempts.overtake(plan))?
            }
            Work::Retries => self.attempts.retry()?,
        };
        let stream = &mut self.streams[index];
        stream.spent = stream.spent.saturating_add(done * stream.price);
        Ok(true)
    }

    fn sum_up(self) -> Result<(), Error> {
        let Attempts {
            explorer, tally, ..
        } = self.attempts;
        let finished_size = |(index, stream): (usize, &Stream)| match stream.work {
            Work::Small { size, .. } => Some(tally.finished_size(index, size)),
            Work::Overtakings(_) | Work::Retries => None,
        };
        let sizes: Vec<_> = self
            .streams
            .iter()
            .enumerate()
            .filter_map(finished_size)
            .collect();
        let (exploration, outcome) = (explorer.exploration, &mut explorer.outcome);
        if sizes.iter().min() != Some(&self.largest) || outcome.failure.is_some() {
            outcome.record([Gap::OpenScenarios]);
        }
        if outcome.failure.is_some() {
            return Ok(());
        }
        outcome.record((exploration.settings.bound).map(|bound| Gap::Preemptions(bound.most())));
        outcome.scenario =
            tally.describe(&sizes, self.extent, explorer.binding.contract().capacity);
        match tally.total().searched {
            0 if exploration.budget.is_none() && outcome.limit.is_none() => {
                Err((exploration.subject).error("its rules allow no generated scenario; give one"))
            }
            0 => Ok(()),
            _ => explorer.check_sight(),
        }
    }
}
