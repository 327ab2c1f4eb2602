//! Runs an exploration, and refuses a pass that says nothing because the subject hid from the engine.

use super::outcome::Outcome;
use super::settings::Exploration;
use crate::engine::Engine;
use crate::error::Error;
use crate::subject::{Binding, Code};
use veriq_core::Visibility;

/// The executions that a subject gets to clear itself of a suspicion.
const HEARING: u64 = 2_000;
/// The runs of short scenarios on real threads before the long workload.
const SHORT_THREAD_RUNS: u64 = 1_000;

impl Exploration {
    /// Runs the search. A failure of the subject is an [`Outcome`], not an error.
    ///
    /// # Errors
    ///
    /// If the scenario or a setting does not suit the subject and the engine, or the
    /// subject is not deterministic under a systematic engine.
    pub fn run(&self) -> Result<Outcome, Error> {
        let mut explorer = self.start()?;
        match &self.scenario {
            Some(scenario) => explorer.given(scenario)?,
            None if let Some(largest) = self.largest => explorer.survey(largest)?,
            None if self.engine == Engine::Threads => {
                explorer.generated(SHORT_THREAD_RUNS)?;
                explorer.long_workload(self.iterations.unwrap_or(1_000_000))?;
            }
            None => explorer.generated(self.iterations.unwrap_or(match self.engine {
                Engine::Loom => 50_000,
                _ => 500_000,
            }))?,
        }
        if !explorer.is_over() {
            refuse_vacuity(self, &explorer.binding, explorer.visibility)?;
        }
        Ok(explorer.outcome)
    }
}

/// A search that passed with this `visibility` saw the subject at work.
///
/// One scenario or a tight bound may rightly show little. So a subject is refused only if
/// generated scenarios, with the usual settings, show no more.
fn refuse_vacuity(
    passed: &Exploration,
    binding: &Binding,
    mut visibility: Visibility,
) -> Result<(), Error> {
    if suspicion(binding, visibility).is_none() {
        return Ok(());
    }
    let hearing = Exploration {
        timeout: passed.timeout,
        shrink: false,
        ..passed.subject.explore(passed.engine)
    };
    let mut explorer = hearing.start()?;
    let is_cut_short = explorer.generated(HEARING).is_err()
        // On the model, a failure may come of a reused address, and shows no use that was hidden.
        || explorer.outcome.limit.is_some()
        || explorer.is_over() && binding.code != Code::Model;
    if is_cut_short || !explorer.visibility.concurrent {
        return Ok(());
    }
    visibility |= explorer.visibility;
    suspicion(binding, visibility).map_or(Ok(()), |reason| Err(binding.subject.error(reason)))
}

fn suspicion(binding: &Binding, visibility: Visibility) -> Option<String> {
    let library = match binding.code {
        Code::Loom => "loom",
        Code::Shuttle => "shuttle",
        Code::Std => return None,
        Code::Model => {
            let site = visibility.release.filter(|_| !visibility.object_used)?.0;
            return Some(format!(
                "it releases shared objects at {site}, but never reads one through `Atomics::deref`; \
                 the model cannot see a use after free through a raw pointer"
            ));
        }
    };
    (!visibility.interrupted).then(|| {
        format!(
            "{library} never switched threads inside an operation; \
             the structure must use {library}'s types, not std's"
        )
    })
}
