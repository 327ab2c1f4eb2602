//! Schedules, as replay files hold them.

use serde::{Deserialize, Serialize};
use veriq_core::Action;
use veriq_core::search::Turns;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Schedule {
    /// Real threads have none.
    #[default]
    None,
    Turns(Turns),
    Loom(LoomPath),
}

impl Schedule {
    /// Whether one of its choices has an action that is `wanted`.
    pub(crate) fn has(&self, wanted: fn(&Action) -> bool) -> bool {
        matches!(self, Self::Turns(turns) if turns.choices.iter().any(|choice| wanted(&choice.action)))
    }
}

/// One of loom's executions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LoomPath {
    /// Its number in the search that found it.
    pub(crate) execution: u64,
    /// How many atomic steps each thread took.
    pub(crate) steps: Vec<u64>,
    /// loom's checkpoint.
    pub(crate) path: serde_json::Value,
}

impl LoomPath {
    /// Whether some load on it could read more than one store.
    pub(crate) fn picks_a_store(&self) -> bool {
        let branches = self.path["branches"]["entries"].as_array();
        branches.is_none_or(|all| {
            all.iter()
                .any(|branch| branch["Load"]["len"].as_u64() > Some(1))
        })
    }
}
