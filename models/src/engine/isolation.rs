//! Runs a search of compiled code in a process of its own, and brings its result back.
//!
//! Each run puts the program's statics back, which no other test may see.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::front::compiled;
use crate::machine::Halt;
use crate::platform;

use super::result::{End, SearchResult};
use super::supervisor::Heartbeat;
use crate::panics;

/// The right to look up symbols, which takes a lock of its own.
fn symbols() -> MutexGuard<'static, ()> {
    static SYMBOLS: Mutex<()> = Mutex::new(());
    SYMBOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn isolated(heartbeat: &Heartbeat, work: impl FnOnce() -> SearchResult) -> SearchResult {
    // A lock that another thread held would stay taken in the copy for ever.
    let locks = (
        symbols(),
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
    let _symbols = symbols();
    if let End::Halted(Halt::Failed(_, text) | Halt::CutOff(text) | Halt::Misuse(text)) =
        &mut result.end
    {
        compiled::resolve(text);
    }
    result
        .statistics
        .unseen
        .iter_mut()
        .for_each(compiled::resolve);
    result.execution.trace.refine(compiled::resolve_line);
    result
}
