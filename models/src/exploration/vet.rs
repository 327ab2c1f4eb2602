//! Refusing a pass that says nothing, because the subject hid from the engine.

use crate::model::signs::Signs;
use crate::subject::Code;
use crate::subject::plan::Offer;
use crate::{Engine, Error};

/// The driver has the operations that would show a wrong answer.
pub(super) fn operations(offer: &Offer) -> Result<(), Error> {
    let Some(name) = offer.omission() else {
        return Ok(());
    };
    Err(offer.subject.error(format!(
        "its driver does not offer the spec's `{name}`, so generated scenarios would check too little"
    )))
}

/// If objects changed hands, the model saw one being read.
pub(super) fn objects(offer: &Offer, signs: Signs) -> Result<(), Error> {
    let Some(site) = signs.foreign_release.filter(|_| !signs.object_used) else {
        return Ok(());
    };
    Err(offer.subject.error(format!(
        "it releases other threads' objects at {site}, but never reads one through \
         `Atomics::deref`; the model cannot see a use after free through a raw pointer"
    )))
}

/// Code that claims to use the engine's own types could be interrupted.
pub(super) fn direct_code(offer: &Offer, signs: Signs) -> Result<(), Error> {
    let engine = match offer.code {
        Code::Loom if !signs.interrupted => Engine::Loom,
        Code::Shuttle if !signs.interrupted => Engine::Shuttle,
        _ => return Ok(()),
    };
    Err(offer.subject.error(format!(
        "{engine} never switched threads inside an operation; the structure must use {engine}'s types, not std's"
    )))
}
