//! Runs the catalogue's searches, each as a test of its own.

use libtest_mimic::{Arguments, Trial};
use veriq_models::catalogue::{self, Tier};
use veriq_models::{Engine, Exploration, Verdict};

pub fn run(engines: &[Engine]) {
    let searches = catalogue::campaign(Tier::Suite).into_iter();
    let trials = searches
        .filter(|search| engines.contains(&search.engine()))
        .map(trial)
        .collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(search: Exploration) -> Trial {
    Trial::test(search.to_string(), move || {
        let faulty = search.subject().is_faulty();
        let outcome = search.shrink(!faulty).run()?;
        match (outcome.verdict(), &outcome.failure) {
            (Verdict::Violation, _) if faulty => Ok(()),
            (Verdict::Pass, _) if !faulty => Ok(()),
            (_, Some(failure)) => {
                let path = failure.save("veriq-failures")?;
                Err(format!("{failure}\nreplay: veriq replay {}", path.display()).into())
            }
            (_, None) if faulty => Err(format!("the planted fault was missed\n{outcome}").into()),
            (_, None) => Err(outcome.into()),
        }
    })
}
