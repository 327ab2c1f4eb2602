//! The observers of one search.

use super::costs::Costs;
use super::footprint::Footprint;
use super::hashes::Hashes;
use super::learner::ReuseLearner;
use super::loops::Loops;
use super::novelty::Novelties;
use super::tracer::Tracer;
use super::visibility::Visibility;
use crate::event::Event;
use crate::settings::Job;
use crate::state::State;

#[derive(Default)]
pub struct Observers {
    /// Every scheduler has to know who waits.
    pub(crate) loops: Loops,
    pub visibility: Visibility,
    pub(crate) hashes: Option<Hashes>,
    /// Of the step in progress, or the last one.
    pub(crate) footprint: Option<Footprint>,
    pub(crate) learner: Option<ReuseLearner>,
    pub(crate) novelties: Option<Novelties>,
    pub(crate) costs: Option<Costs>,
    pub(crate) tracer: Option<Tracer>,
}

impl Observers {
    pub(crate) fn new(job: &Job) -> Self {
        let is_systematic = job.is_systematic();
        Self {
            hashes: is_systematic.then(|| Hashes::new(job)),
            footprint: (is_systematic && !job.is_stateless()).then(Footprint::default),
            learner: job.learns_reuse().then(ReuseLearner::default),
            novelties: job.settings.notes_novelties.then(Novelties::default),
            costs: job.settings.counts_steps.then(Costs::default),
            ..Self::default()
        }
    }

    /// A run begins with so many threads.
    pub(crate) fn reset(&mut self, threads: usize) {
        let actors = threads + 1;
        self.loops.reset(actors);
        self.visibility.concurrent |= threads > 1;
        self.hashes.iter_mut().for_each(|own| own.reset(actors));
        self.learner.iter_mut().for_each(|own| own.reset(actors));
        self.novelties.iter_mut().for_each(Novelties::reset);
        self.costs.iter_mut().for_each(|own| own.reset(actors));
        self.tracer.iter_mut().for_each(Tracer::clear);
    }

    /// It is inlined, as is each `observe`, so a caller pays only for the arms of its own event.
    #[inline(always)]
    pub(crate) fn observe(&mut self, state: &State, event: Event<'_>) {
        if let Some(tracer) = &mut self.tracer {
            tracer.observe(state, &self.loops, event);
        }
        self.loops.observe(state, event);
        self.visibility.observe(state, event);
        if let Some(hashes) = &mut self.hashes {
            hashes.observe(state, event);
            if let Some(footprint) = &mut self.footprint {
                footprint.observe(state, hashes, event);
            }
        }
        if let Some(learner) = &mut self.learner {
            learner.observe(state, event);
        }
        if let Some(novelties) = &mut self.novelties {
            novelties.observe(state, event);
        }
        if let Some(costs) = &mut self.costs {
            costs.observe(state, event);
        }
    }
}
