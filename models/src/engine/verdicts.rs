//! Has each run's history checked, and remembers those that have passed.

use veriq_core::{Digest, DigestSet, Graph, Halt};

use super::job::Search;
use super::orders::{Case, Judge};
use super::recorder::Recorder;

#[derive(Default)]
pub(super) struct Verdicts {
    /// The histories that passed in the order in which they were executed.
    passed: DigestSet,
    /// For histories under RC11.
    judge: Judge,
    /// How many histories have passed and been forgotten.
    forgotten: u64,
    /// The history that failed would pass with fences between its operations.
    pub(super) is_unfenced: bool,
}

impl Verdicts {
    /// How many distinct histories have passed.
    pub(super) fn count(&self) -> u64 {
        self.forgotten + (self.passed.len() + self.judge.witnesses.len()) as u64
    }

    /// Those of them that it remembers.
    pub(super) fn histories(&self) -> Vec<Digest> {
        let all = self.passed.iter().chain(self.judge.witnesses.keys());
        all.copied().collect()
    }

    /// Takes in the [`histories`](Self::histories) of a copy of the process.
    pub(super) fn import(&mut self, histories: Vec<Digest>) {
        let is_new = |history: &Digest| !self.judge.witnesses.contains_key(history);
        self.passed.extend(histories.into_iter().filter(is_new));
    }

    /// Checks the recorded history: with every order that the run's `graph` allows, if it has one.
    /// A history that fails is left in the recorder with times that show it.
    pub(super) fn check(
        &mut self,
        search: &Search,
        recorder: &mut Recorder,
        graph: Option<&Graph>,
    ) -> Result<(), Halt> {
        if self.passed.len() + self.judge.remembered() > search.settings.history_entries() {
            *self = Self {
                forgotten: self.count(),
                ..Self::default()
            };
        }
        if let Some(graph) = graph {
            return self.check_orders(search, recorder, graph);
        }
        if !self.passed.contains(&recorder.history) {
            let evidence = search.plan.binding.contract().evidence(&recorder.records)?;
            evidence.judge(&search.checker_options())?;
            self.passed.insert(recorder.history);
        }
        Ok(())
    }

    fn check_orders(
        &mut self,
        search: &Search,
        recorder: &mut Recorder,
        graph: &Graph,
    ) -> Result<(), Halt> {
        let options = || match search.settings.is_late() {
            true => Err(Halt::out_of_time()),
            false => Ok(search.checker_options()),
        };
        let contract = search.plan.binding.contract();
        let mut judged = recorder.records.iter().map(|own| contract.judges(own));
        recorder.spans.retain(|_| judged.next() == Some(true));
        recorder.records.retain(|record| contract.judges(record));
        let refutation = self.judge.judge(&Case {
            graph,
            contract,
            records: &recorder.records,
            spans: &recorder.spans,
            answers: recorder.history,
            options: &options,
        })?;
        refutation.map_or(Ok(()), |refutation| {
            (recorder.records, self.is_unfenced) = (refutation.records, refutation.is_unfenced);
            Err(Halt::Rejected)
        })
    }
}
