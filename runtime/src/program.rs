//! What a search runs.

use serde::Serialize;
use serde::de::DeserializeOwned;
use veriq_core::search::Precedence;

/// Code that can be run again and again, as a scenario or a test.
///
/// Each method runs on a fiber, and ends the run through [`halt`](crate::context::halt) if it fails.
pub trait Program {
    /// How many threads a run starts with. They may start more.
    fn threads(&self) -> usize;

    /// What comes before the threads. The statics and the machine have been reset.
    fn set_up(&self) {}

    fn run_thread(&self, thread: usize);

    /// Judges a run whose threads have ended. A scheduler may skip it for a run that shows nothing new.
    fn conclude(&self) {}

    /// From now on, each thread ends after its operation in progress.
    fn wind_down(&self) {}

    /// Frees what the run has made.
    fn tear_down(&self);

    /// See [`Inspector::precedence`](veriq_core::search::Inspector::precedence).
    fn precedence(&self) -> Precedence {
        Precedence::default()
    }
}

/// What a program has to say about a search, beside what the machine knows.
pub trait Findings: Default + Serialize + DeserializeOwned + Send + 'static {
    /// Counts what an `earlier` search of the same program has found too.
    fn add(&mut self, earlier: Self);

    /// Takes what is about the last run from `other`.
    fn take_last_run(&mut self, other: Self);
}

impl Findings for () {
    fn add(&mut self, (): Self) {}

    fn take_last_run(&mut self, (): Self) {}
}

/// A program with findings, which it can bring back from copies of the process.
pub trait Reporting: Program + 'static {
    type Findings: Findings;
    /// What a copy has found that outlasts its runs.
    type Export: Serialize + DeserializeOwned;

    fn findings(&self) -> Self::Findings;

    /// In a new copy of the process: from now on it counts its own work alone.
    fn detach(&self) {}

    fn export(&self) -> Self::Export;

    fn import(&self, export: Self::Export);
}
