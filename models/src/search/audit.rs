//! The ordering audit: which orderings does a search show to be needed?

use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;

use veriq::atomics::Ordering;

use super::settings::Exploration;
use crate::engine::{Engine, Search, SearchResult};
use crate::error::Error;
use crate::front::{Audit, Strength};
use crate::subject::Code;
use veriq_core::search::End;
use veriq_core::{Halt, SourceLine};
use veriq_runtime::Searcher;

/// What came of weakening one access.
///
/// Only [`Needed`](Self::Needed) proves anything. Another scenario or a higher bound
/// may need an ordering that these searches did not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Need {
    /// No search failed with `Relaxed`.
    NotShown,
    /// A search failed with `Relaxed`, but none with `Acquire`, `Release` or `AcqRel` for `SeqCst`.
    SeqCstNotShown,
    /// A search failed with `Relaxed`, and for `SeqCst` also with `Acquire`, `Release` or
    /// `AcqRel`. The two halves of a read-modify-write are not weakened apart.
    Needed,
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NotShown => "not shown to be needed",
            Self::SeqCstNotShown => "Relaxed is caught; SeqCst is not shown to be needed",
            Self::Needed => "needed",
        })
    }
}

/// One call site's result in an [`audit`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Weakening {
    /// Where the access or fence is.
    pub site: &'static Location<'static>,
    /// Whether it is `SeqCst` as written.
    pub seq_cst: bool,
    /// What weakening it showed.
    pub need: Need,
    /// The name of a failure that a weaker ordering caused.
    pub failure: Option<String>,
}

/// Weakens each access above `Relaxed` in turn, by call site, and reruns the searches.
///
/// Each search needs the `weak` or the `loom` engine, a scenario and a driver on [`Model`](crate::Model).
/// Only accesses that the scenarios' threads make are listed.
///
/// # Errors
///
/// If a search is not of that kind, or does not pass with the orderings as written.
///
/// # Examples
///
/// ```
/// use veriq_models::{Engine, Need, audit, catalogue};
///
/// let search = catalogue::find("spsc")?.explore(Engine::Weak).scenario("enq(1) | deq".parse()?);
/// let weakenings = audit(&[search])?;
/// assert!(weakenings.iter().any(|weakening| weakening.need > Need::NotShown));
/// # Ok::<(), veriq_models::Error>(())
/// ```
pub fn audit(explorations: &[Exploration]) -> Result<Vec<Weakening>, Error> {
    let mut sites: BTreeMap<_, (Strength, Vec<Search>)> = BTreeMap::new();
    for exploration in explorations {
        let mut explorer = exploration.start()?;
        let subject = &exploration.subject;
        let (Some(scenario), Engine::Weak | Engine::Loom, Code::Model) = (
            &exploration.scenario,
            exploration.engine,
            explorer.binding.code,
        ) else {
            return Err(subject.error(
                "an audit needs the weak or the loom engine, a scenario and a driver on `Model`",
            ));
        };
        let mut search = explorer.search(explorer.binding.plan(scenario)?, u64::MAX);
        search.settings.sharing = None;
        let mut listing = search.clone();
        listing.config.audit = Some(Audit::default());
        let found = listing.run();
        if !matches!(found.end, End::Finished) {
            return Err(subject.error(format!(
                "{exploration} does not pass with its orderings as written"
            )));
        }
        // A weaker ordering can only add executions; the time limit was for these.
        search.settings.deadline = None;
        for (site, strength) in found.findings.ordered_sites {
            let (strongest, searches) = sites.entry(site).or_insert((strength, Vec::new()));
            *strongest = strength.max(*strongest);
            if searches
                .last()
                .is_none_or(|last| !std::sync::Arc::ptr_eq(&last.plan, &search.plan))
            {
                searches.push(search.clone());
            }
        }
    }
    let weakening = |(site, (strength, searches)): (SourceLine, (Strength, Vec<Search>))| {
        let failure_with = |order| {
            searches.iter().find_map(|search| {
                let mut search = search.clone();
                search.config.audit = Some(Audit {
                    weakened: Some((site, order)),
                    ..Audit::default()
                });
                failure_name(&search, &search.run())
            })
        };
        let seq_cst = strength == Strength::SeqCst;
        let failure = failure_with(Ordering::Relaxed);
        let need = match failure {
            None => Need::NotShown,
            Some(_) if seq_cst && failure_with(Ordering::AcqRel).is_none() => Need::SeqCstNotShown,
            Some(_) => Need::Needed,
        };
        Weakening {
            site: site.0,
            seq_cst,
            need,
            failure,
        }
    };
    Ok(sites.into_iter().map(weakening).collect())
}

fn failure_name(search: &Search, found: &SearchResult) -> Option<String> {
    match &found.end {
        End::Halted(Halt::Failed(kind, _)) => Some(format!("{kind:?}")),
        End::Halted(Halt::Rejected) => {
            let evidence = search
                .plan
                .binding
                .contract()
                .evidence(&found.findings.last_run.records)
                .ok()?;
            Some(
                evidence
                    .check(&Default::default())
                    .ok()?
                    .verdict
                    .violation()?
                    .kind
                    .to_string(),
            )
        }
        _ => None,
    }
}
