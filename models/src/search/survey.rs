//! A search of every small scenario, from young and from aged states.
//!
//! Each state has a stream of scenarios in order of size. The stream that has had the least of its
//! share of the work goes next. Work is counted in executions, so the order is the same on every machine.

use std::collections::{BTreeMap, VecDeque};

use super::aging::{self, Rank, Start};
use super::explorer::Explorer;
use super::shrink::Counterexample;
use super::small;
use super::verdict::Coverage;
use super::walker::{self, Extent};
use crate::engine::{Bound, End, Engine, Search};
use crate::error::Error;
use crate::machine::Halt;
use crate::subject::{Code, Op, Plan};

/// The executions that a short scenario gets at first if time is limited, and the least that a long one gets.
const FIRST_TRY: u64 = 1_000;
const LEAST_TRY: u64 = 200;
/// The executions in which one operation is overtaken.
const OVERTAKING_TRY: u64 = 2_000;
/// Each further try gets this many times more.
const ESCALATION: u64 = 8;
/// The executions that starting a search is worth.
const OVERHEAD: u64 = 40;

/// What a stream consists of.
enum Source {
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
    source: Source,
    /// What an execution costs it, so that it gets its share.
    price: u64,
    spent: u64,
    is_done: bool,
}

/// A stream of small scenarios, and a size.
type Level = (usize, usize);

struct Survey<'a, 'b> {
    explorer: &'a mut Explorer<'b>,
    largest: usize,
    alphabet: Vec<Op>,
    streams: Vec<Stream>,
    retries: VecDeque<(Level, Search)>,
    /// How many scenarios of each level have been searched, and how many of those not to their end.
    tally: BTreeMap<Level, (usize, usize)>,
    overtakings: usize,
    extent: Extent,
}

impl Explorer<'_> {
    /// Searches the scenarios of up to `largest` operations, for as long as there is time.
    pub(super) fn survey(&mut self, largest: usize) -> Result<(), Error> {
        self.check_omissions()?;
        let (starts, extent) = walker::starts(self)?;
        let binding = &self.binding;
        // Whether a call waits is no question of progress.
        let is_apt =
            |&kind: &_| self.settings.engine != Engine::Progress || !binding.contract().waits(kind);
        let kinds = binding.kinds().filter(is_apt).chain(binding.dropper());
        let mut survey = Survey {
            alphabet: small::alphabet(binding, kinds),
            explorer: self,
            largest,
            streams: Vec::new(),
            retries: VecDeque::new(),
            tally: BTreeMap::new(),
            overtakings: 0,
            extent,
        };
        survey.open_streams(starts);
        while !survey.explorer.is_over() && survey.step()? {}
        survey.sum_up()
    }
}

impl Survey<'_, '_> {
    fn open_streams(&mut self, starts: Vec<Start>) {
        let binding = &self.explorer.binding;
        let firsts = starts
            .iter()
            .filter(|start| start.rank == Rank::First && self.extent.room.is_none());
        let firsts = firsts.filter(|_| self.explorer.settings.engine != Engine::Progress);
        let overtakings = firsts
            .flat_map(|start| start.overtakings(binding))
            .collect();
        let ranks: Vec<_> = starts.iter().map(|start| start.rank).collect();
        // Each price is the inverse of a share, in which all streams of a rank take part.
        let mut priced = vec![
            (Source::Overtakings(overtakings), 60),
            (Source::Retries, 120),
        ];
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
                Source::Small {
                    start,
                    size: 0,
                    rest,
                },
                price * peers,
            ));
        }
        let stream = |(source, price)| Stream {
            source,
            price,
            spent: OVERHEAD * price,
            is_done: false,
        };
        self.streams = priced.into_iter().map(stream).collect();
    }

    /// Does the next piece of work, and says whether there was any.
    fn step(&mut self) -> Result<bool, Error> {
        let is_late = self.explorer.is_out_of_budget();
        let is_ready = |stream: &Stream| match &stream.source {
            // No pass comes before two operations have raced on a new structure.
            Source::Small { start, size, .. } if is_late => {
                !stream.is_done && start.before.is_empty() && *size <= 2
            }
            _ if is_late => false,
            Source::Retries => self.explorer.settings.budget.is_some() && !self.retries.is_empty(),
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
        let threads = self.explorer.settings.threads.unwrap_or(3);
        let stream = &mut self.streams[index];
        let work = match &mut stream.source {
            Source::Small { start, size, rest } => match rest.next() {
                Some(threads) => {
                    let (level, plan) =
                        ((index, *size), start.plan(&self.explorer.binding, threads));
                    // Larger scenarios cost more, so that no stream gets far ahead in size.
                    plan.map_or(Ok(0), |plan| self.first_try(level, plan))? * level.1.pow(2) as u64
                }
                None => {
                    *size += 1;
                    *rest = Box::new(small::of_size(&self.alphabet, *size, threads));
                    stream.is_done = *size > self.largest;
                    0
                }
            },
            Source::Overtakings(plans) => {
                let plan = plans.pop_front();
                stream.is_done = plan.is_none();
                plan.map_or(Ok(0), |plan| self.overtake(plan))?
            }
            Source::Retries => {
                let (level, search) = self.retries.pop_front().expect("the stream is ready");
                self.attempt(level, search)?
            }
        };
        let stream = &mut self.streams[index];
        stream.spent = stream.spent.saturating_add(work * stream.price);
        Ok(true)
    }

    fn first_try(&mut self, level: Level, plan: Plan) -> Result<u64, Error> {
        // Without the compiler's calls, nothing shows the order that an `Arc` gives to two drops.
        let most_drops = if plan.binding.code == Code::Std {
            level.1 - 1
        } else {
            1.min(level.1 - 1)
        };
        if plan.drops() > most_drops {
            return Ok(0);
        }
        let executions = match self.explorer.settings.budget {
            Some(_) => Some((FIRST_TRY / plan.weight()).max(LEAST_TRY)),
            None => (self.explorer.settings.iterations).map(|each| each.div_ceil(plan.weight())),
        };
        let mut search = self.explorer.search(plan, executions.unwrap_or(u64::MAX));
        search.bound = self.explorer.settings.preemptions.map(Bound::Preemptions);
        let tally = self.tally.entry(level).or_default();
        *tally = (tally.0 + 1, tally.1 + 1);
        let unfinished = tally.1;
        let mut work = self.attempt(level, search.clone())?;
        // A search that was cut short has tried only schedules that begin alike.
        if self.tally[&level].1 == unfinished && !self.explorer.is_over() {
            work += self.bounded(search, 2)?;
        }
        Ok(work)
    }

    /// Runs `search`, and returns its result unless that was a failure, with the work that it took.
    fn run(&mut self, search: Search) -> Result<(Option<End>, u64), Error> {
        let mut found = search.run();
        let work = (found.statistics.executions + OVERHEAD) * search.plan.weight();
        // A thread that drops the whole structure frees objects that it never reads.
        if search.plan.drops() > 0 {
            found.statistics.visibility.release = None;
        }
        if search.excuses(&found) || matches!(found.end, End::Halted(Halt::Blind)) {
            found.end = End::Finished;
        }
        if found.is_failure() {
            self.explorer.settle(Counterexample::new(search, found))?;
            return Ok((None, work));
        }
        // Other searches may still settle a scenario that this one cannot.
        let end = match std::mem::replace(&mut found.end, End::Spent) {
            end @ End::Halted(Halt::CutOff(_)) if !search.is_late() => end,
            End::Halted(halt) => {
                found.end = End::Halted(halt);
                End::Spent
            }
            end => end,
        };
        self.explorer.absorb(&found).map(|()| (Some(end), work))
    }

    fn attempt(&mut self, level: Level, search: Search) -> Result<u64, Error> {
        let (end, work) = self.run(search.clone())?;
        let executions = search.executions.saturating_mul(ESCALATION);
        match end {
            Some(End::Finished) => self.tally.entry(level).or_default().1 -= 1,
            Some(End::Spent) => self.retries.push_back((
                level,
                Search {
                    executions,
                    ..search
                },
            )),
            _ => {}
        }
        Ok(work)
    }

    /// A search of the interleavings with few preemptions.
    fn bounded(&mut self, search: Search, preemptions: u8) -> Result<u64, Error> {
        let engine = if search.engine == Engine::Weak {
            Engine::States
        } else {
            search.engine
        };
        let bound = Some(Bound::Preemptions(preemptions));
        Ok(self
            .run(Search {
                engine,
                bound,
                ..search
            })?
            .1)
    }

    fn overtake(&mut self, plan: Plan) -> Result<u64, Error> {
        self.overtakings += 1;
        // The runs in which the one operation stalls come first, and few are needed for them.
        let share = |each: u64| (each / plan.weight()).max(each.min(LEAST_TRY));
        let executions = (self.explorer.settings.iterations).map_or(OVERTAKING_TRY, share);
        let search = self.explorer.search(plan, executions);
        self.bounded(search, 1)
    }

    /// For each start, the size up to which all its scenarios have been searched to their end.
    fn finished_sizes(&self) -> impl Iterator<Item = usize> {
        self.streams
            .iter()
            .enumerate()
            .filter_map(|(index, stream)| {
                let Source::Small { size, .. } = &stream.source else {
                    return None;
                };
                let is_finished = |&size: &usize| {
                    self.tally
                        .get(&(index, size))
                        .is_none_or(|tally| tally.1 == 0)
                };
                Some((1..*size).take_while(is_finished).count())
            })
    }

    fn sum_up(self) -> Result<(), Error> {
        if self.explorer.outcome.failure.is_some() {
            return Ok(());
        }
        let sizes: Vec<_> = self.finished_sizes().collect();
        let least = sizes.iter().copied().min().unwrap_or(0);
        let (searched, unfinished) =
            (self.tally.values()).fold((0, 0), |all, own| (all.0 + own.0, all.1 + own.1));

        let mut claims = Vec::new();
        for size in (least.max(1)..=self.largest)
            .rev()
            .filter(|size| sizes.contains(size))
        {
            let starts = sizes.iter().filter(|&&own| own >= size).count();
            claims.push(match claims.is_empty() {
                true => format!(
                    "all scenarios of up to {}, from {}",
                    count(size, "operation"),
                    count(starts, "starting state")
                ),
                false => format!("of up to {size} from {starts}"),
            });
        }
        let mut parts = Vec::from_iter((!claims.is_empty()).then(|| claims.join(", and ")));
        parts.push(format!(
            "{} scenarios in all to their end",
            searched - unfinished
        ));
        parts.extend((unfinished > 0).then(|| format!("{unfinished} more in part")));
        parts.extend(
            (self.overtakings > 0)
                .then(|| format!("{} long ones with one preemption", self.overtakings)),
        );
        parts.push(format!(
            "up to {} operations in a row",
            self.extent.longest_walk
        ));
        parts.extend(self.extent.room.map(|room| {
            format!(
                "addition {} in a row did not return, which was taken for the structure's size",
                room + 1
            )
        }));

        let capacity = self.explorer.binding.contract().capacity;
        parts.extend(
            (capacity > Some(aging::LARGEST_CAPACITY)).then(|| "it was never filled".into()),
        );

        let is_whole = least == self.largest;
        let Explorer {
            outcome, settings, ..
        } = self.explorer;
        outcome.scenario = parts.join("; ");
        outcome.coverage = match settings.preemptions {
            _ if outcome.limit.is_some() => Coverage::CutOff,
            _ if !is_whole => Coverage::Sampled,
            Some(bound) => Coverage::Bounded(bound),
            None if outcome.has_unseen_code => Coverage::Partial,
            None if outcome.has_cut_loops => Coverage::BoundedLoops,
            None => Coverage::Complete,
        };
        if searched == 0 && settings.budget.is_none() && outcome.limit.is_none() {
            return Err(settings
                .subject
                .error("its rules allow no generated scenario; give one"));
        }
        match searched {
            0 => Ok(()),
            _ => self.explorer.check_sight(),
        }
    }
}

pub(super) fn count(number: usize, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}
