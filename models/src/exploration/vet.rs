//! Refusing a pass that says nothing, because the subject hid from the engine.

use super::Exploration;
use crate::Error;
use crate::model::signs::Signs;
use crate::subject::Code;
use crate::subject::plan::Offer;

/// The executions that a subject gets to clear itself of a suspicion.
const HEARING: u64 = 2_000;

/// The driver has the operations that would show a wrong answer.
pub(super) fn operations(offer: &Offer) -> Result<(), Error> {
    let Some(name) = offer.omission() else {
        return Ok(());
    };
    Err(offer.subject.error(format!(
        "its driver does not offer the spec's `{name}`, so generated scenarios would check too little"
    )))
}

/// A search that passed with these `signs` saw the subject at work.
///
/// One scenario or a tight bound may rightly show little. So a subject is refused only if
/// generated scenarios, with the usual settings, show no more.
pub(super) fn sight(passed: &Exploration, offer: &Offer, mut signs: Signs) -> Result<(), Error> {
    if suspicion(offer, signs).is_none() {
        return Ok(());
    }
    let hearing = Exploration {
        timeout: passed.timeout,
        shrink: false,
        ..Exploration::new(passed.subject.clone(), passed.engine)
    };
    let mut progress = hearing.start()?;
    if progress.generated(HEARING).is_err() || progress.is_over() || !progress.signs.concurrent {
        return Ok(());
    }
    signs |= progress.signs;
    suspicion(offer, signs).map_or(Ok(()), |reason| Err(offer.subject.error(reason)))
}

fn suspicion(offer: &Offer, signs: Signs) -> Option<String> {
    let library = match offer.code {
        Code::Loom => "loom",
        Code::Shuttle => "shuttle",
        Code::Std => return None,
        Code::Model => {
            let site = signs.release.filter(|_| !signs.object_used)?;
            return Some(format!(
                "it releases shared objects at {site}, but never reads one through `Atomics::deref`; \
                 the model cannot see a use after free through a raw pointer"
            ));
        }
    };
    (!signs.interrupted).then(|| {
        format!(
            "{library} never switched threads inside an operation; \
             the structure must use {library}'s types, not std's"
        )
    })
}
