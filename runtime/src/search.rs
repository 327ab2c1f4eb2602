//! One pass of a search, or one replay, on this thread.

use std::rc::Rc;
use std::sync::Arc;

use veriq_core::search::{self, DepthFirst, Graphs, Turns, Walk};
use veriq_core::{Job, Method};

use crate::executor::Fibers;
use crate::heartbeat::Heartbeat;
use crate::pieces;
use crate::program::Reporting;
use crate::result::SearchResult;

pub fn run<P: Reporting>(
    job: &Job,
    program: P,
    heartbeat: &Arc<Heartbeat>,
) -> SearchResult<P::Findings> {
    let program = Rc::new(program);
    let mut simulator = Fibers::open(job, program.clone(), heartbeat);
    match job.method {
        Method::Weak if job.is_stateless() => {
            pieces::search(Walk::<Graphs, _>::new(simulator), &*program)
        }
        Method::Weak | Method::States | Method::Progress => {
            pieces::search(Walk::<DepthFirst, _>::new(simulator), &*program)
        }
        Method::Sampled | Method::Unordered => {
            let end = search::sample(&mut simulator);
            SearchResult::of(&mut simulator, end, program.findings())
        }
    }
}

/// Runs one schedule, with a trace. It ends as `Finished` if it passes.
pub fn replay<P: Reporting>(
    job: &Job,
    program: P,
    heartbeat: &Arc<Heartbeat>,
    turns: &Turns,
) -> SearchResult<P::Findings> {
    let job = turns.job(job);
    let program = Rc::new(program);
    let mut simulator = Fibers::open(&job, program.clone(), heartbeat);
    let end = search::replay(&mut simulator, turns);
    SearchResult::of(&mut simulator, end, program.findings())
}
