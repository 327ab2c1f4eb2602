//! A map, or a set.

use std::collections::BTreeMap;

use veriq_linearizability::{CheckError, History, Options, Outcome, Spec, check_with};

use crate::subject::operation::{Answer, Purpose, Signature};
use crate::subject::reference::{Exchange, Reference};

pub(crate) struct Keyed {
    /// A set's `insert` takes no value.
    is_set: bool,
    /// By kind.
    purposes: Vec<Purpose>,
}

impl Keyed {
    pub(crate) fn new(signatures: &[Signature]) -> Self {
        Self {
            is_set: signatures
                .iter()
                .all(|signature| signature.arguments.len() == 1),
            purposes: signatures
                .iter()
                .map(|signature| signature.purpose)
                .collect(),
        }
    }

    fn run(
        &self,
        entries: &BTreeMap<u64, u64>,
        exchange: &Exchange,
    ) -> (BTreeMap<u64, u64>, Answer) {
        let [key, value] = exchange.op.arguments;
        let purpose = self.purposes[exchange.op.kind.0];
        let mut entries = entries.clone();
        let old = match purpose {
            Purpose::Add => entries.insert(key, value),
            Purpose::Take => entries.remove(&key),
            _ => entries.get(&key).copied(),
        };
        match self.is_set {
            true => (entries, (old.is_some() != (purpose == Purpose::Add)).into()),
            false => (entries, old.into()),
        }
    }
}

impl Spec for Keyed {
    type Op = Exchange;
    type State = BTreeMap<u64, u64>;

    fn initial(&self) -> Self::State {
        BTreeMap::new()
    }

    fn step(&self, entries: &Self::State, exchange: &Exchange) -> Option<Self::State> {
        let (entries, answer) = self.run(entries, exchange);
        let is_silent =
            exchange.answer == Answer::Done && self.purposes[exchange.op.kind.0] == Purpose::Add;
        (answer == exchange.answer || is_silent).then_some(entries)
    }

    fn step_pending(&self, entries: &Self::State, exchange: &Exchange) -> Option<Self::State> {
        Some(self.run(entries, exchange).0)
    }
}

impl Reference for Keyed {
    fn check(&self, history: &History<Exchange>, options: &Options) -> Result<Outcome, CheckError> {
        check_with(self, history, options)
    }
}
