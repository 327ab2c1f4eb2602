//! The result of one shard of a search, and the merge of all shards' results.

use std::fmt;

use serde::{Deserialize, Serialize};

use veriq_core::search::End;
use veriq_core::{Coverage, Digest, Gap, Gaps, Pairs, ReuseEvidence, Settings, Shard};

use super::verdict::Verdict;
use crate::engine::SearchResult;
use crate::error::Error;

/// The most shards of one search.
pub(super) const MOST_PARTS: usize = 1_024;

/// What one shard has done.
#[doc(hidden)]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// All that decides which runs the search has.
    search: String,
    number: usize,
    of: usize,
    state: State,
    bound: Option<u8>,
    gaps: Gaps,
    executions: u64,
    /// Stands for the pieces of all shards.
    pieces: String,
    evidence: ReuseEvidence,
    reused: Pairs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum State {
    Finished,
    CutOff,
    Failed,
}

/// What the shards of a search add up to.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    pub search: String,
    pub verdict: Verdict,
    pub coverage: Coverage,
    pub executions: u64,
    /// Why it is no pass, or else what it has left out.
    pub reason: Option<String>,
}

impl Part {
    pub(super) fn new(
        search: String,
        shard: Shard,
        settings: &Settings,
        found: &SearchResult,
    ) -> Self {
        let statistics = &found.statistics;
        let pieces = (statistics.split.as_ref()).map_or(Digest::default(), |(digest, _)| *digest);
        Self {
            search,
            number: shard.part,
            of: shard.parts,
            state: match found.end {
                End::Finished => State::Finished,
                _ if found.is_failure() => State::Failed,
                _ => State::CutOff,
            },
            bound: settings.bound.map(|bound| bound.most()),
            gaps: found.gaps(settings),
            executions: statistics.executions,
            pieces: format!("{} {:032x}", env!("CARGO_PKG_VERSION"), pieces.bits()),
            evidence: statistics.evidence.clone(),
            reused: statistics.reused.clone(),
        }
    }

    /// A pass only if every shard is there and has finished. One may be there twice, as after a second try.
    ///
    /// # Errors
    ///
    /// If there is none, or they are not shards of one search.
    pub fn merge(parts: &[Self]) -> Result<Merged, Error> {
        let refuse = |reason: String| Err(Error::Setting(reason));
        let Some(first) = parts.first() else {
            return refuse("there is no shard to merge".into());
        };
        for part in parts {
            if !(1..=part.of).contains(&part.number) || part.of > MOST_PARTS {
                return refuse(format!("there is no shard {}/{}", part.number, part.of));
            }
            if (&part.search, part.of, part.bound) != (&first.search, first.of, first.bound) {
                return refuse(format!("these are not of one search: {first}, and {part}"));
            }
        }
        let with = |state: State| parts.iter().filter(move |part| part.state == state);
        let shards = |suits: &dyn Fn(usize) -> bool, what: &str| {
            let numbers = (1..=first.of).filter(|&number| suits(number));
            let names: Vec<_> = numbers
                .map(|number| format!("{number}/{}", first.of))
                .collect();
            let plural = if names.len() > 1 { "s" } else { "" };
            (!names.is_empty()).then(|| format!("{what} shard{plural} {}", names.join(", ")))
        };
        let is = |state, number| with(state).any(|part| part.number == number);
        let failure = shards(&|number| is(State::Failed, number), "a run failed in");
        let missing = [
            shards(
                &|number| parts.iter().all(|part| part.number != number),
                "there is no result of",
            ),
            shards(
                &|number| is(State::CutOff, number) && !is(State::Finished, number),
                "a limit stopped",
            ),
        ];
        let missing: Vec<_> = missing.into_iter().flatten().collect();
        let finished: Vec<_> = with(State::Finished).collect();
        let doubt = (!missing.is_empty()).then(|| missing.join("; "));
        let doubt = doubt.or_else(|| disagreement(&finished).map(String::from));
        let verdict = match (&failure, &doubt) {
            (Some(_), _) => Verdict::Violation,
            (None, Some(_)) => Verdict::Undecided,
            (None, None) => Verdict::Pass,
        };
        let mut gaps = Gaps::default();
        finished.iter().for_each(|part| gaps.add(&part.gaps));
        gaps.extend(failure.or(doubt).map(Gap::Limit));
        Ok(Merged {
            search: first.search.clone(),
            verdict,
            coverage: gaps.coverage(),
            executions: (parts.iter()).fold(0, |all, part| part.executions.saturating_add(all)),
            reason: (gaps.limit().map(Into::into))
                .or_else(|| (!gaps.is_empty()).then(|| gaps.to_string())),
        })
    }
}

/// Why shards that have all finished may still have left something out.
fn disagreement(parts: &[&Part]) -> Option<&'static str> {
    if parts.iter().any(|part| part.pieces != parts[0].pieces) {
        return Some(
            "the shards have split the search differently; run them all with one build and one memory limit",
        );
    }
    let mut evidence = ReuseEvidence::default();
    parts.iter().for_each(|part| evidence.add(&part.evidence));
    let needed = evidence.pairs();
    (parts.iter().any(|part| !part.reused.includes(&needed))).then_some(
        "one shard found an address to reuse that the others did not try; run the search whole",
    )
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "shard {}/{} of {}", self.number, self.of, self.search)
    }
}

impl fmt::Display for Merged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            search,
            verdict,
            coverage,
            executions,
            ..
        } = self;
        write!(
            f,
            "{verdict}: {search}: {coverage}, {executions} executions"
        )?;
        (self.reason.iter()).try_for_each(|reason| write!(f, "; {reason}"))
    }
}
