//! Runs a search of compiled code in a process of its own, and brings its result back.
//!
//! Each run puts the program's statics back, which no other test may see.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use veriq_core::search::End;
use veriq_core::{Halt, Job};

use crate::heartbeat::Heartbeat;
use crate::program::Findings;
use crate::result::SearchResult;
use crate::supervisor::{Progress, supervise};
use crate::{panics, platform, symbols};

/// Does `work` for `job` on a supervised thread, and in a process of its own if it runs compiled code.
pub fn supervise_job<F: Findings>(
    job: Job,
    progress: Option<&Progress>,
    work: impl FnOnce(&Job, &Arc<Heartbeat>) -> SearchResult<F> + Send + 'static,
) -> SearchResult<F> {
    let deadline = job.settings.deadline;
    let work = move |heartbeat: &Arc<Heartbeat>| match job.traits.is_compiled {
        true => isolated(heartbeat, || work(&job, heartbeat)),
        false => work(&job, heartbeat),
    };
    supervise(deadline, progress, work).unwrap_or_else(|(halt, executions)| {
        let mut result = SearchResult::halted(halt);
        (result.statistics.executions, result.last_run.number) = (executions, executions);
        result
    })
}

/// The right to look up symbols, which takes a lock of its own.
fn lock_symbols() -> MutexGuard<'static, ()> {
    static SYMBOLS: Mutex<()> = Mutex::new(());
    SYMBOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn isolated<F: Findings>(
    heartbeat: &Heartbeat,
    work: impl FnOnce() -> SearchResult<F>,
) -> SearchResult<F> {
    // A lock that another thread held would stay taken in the copy for ever.
    let locks = (
        lock_symbols(),
        std::io::stdout().lock(),
        std::io::stderr().lock(),
    );
    let bytes = platform::isolate(&heartbeat.process, locks, || {
        let result = panics::catch(work).unwrap_or_else(|panic| {
            SearchResult::halted(Halt::Misuse(format!("the search {panic}")))
        });
        serde_json::to_vec(&result).expect("a result has only strings as keys")
    });
    let result =
        bytes.and_then(|bytes| serde_json::from_slice(&bytes).map_err(|error| error.to_string()));
    let mut result = result.unwrap_or_else(|reason| SearchResult::halted(Halt::CutOff(reason)));
    let _symbols = lock_symbols();
    if let End::Halted(Halt::Failed(_, text) | Halt::CutOff(text) | Halt::Misuse(text)) =
        &mut result.end
    {
        symbols::resolve(text);
    }
    result.statistics.gaps.edit_texts(symbols::resolve);
    result.last_run.trace.refine(symbols::resolve_line);
    result
}
