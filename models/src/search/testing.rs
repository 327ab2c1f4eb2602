//! Entry points for `#[test]` functions.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use veriq_core::{Bound, Gap};

use super::failure::Failure;
use super::outcome::Outcome;
use super::replay_file::{Replay, file_stem};
use super::settings::{Exploration, LARGEST};
use super::verdict::Verdict;
use crate::engine::Engine;
use crate::error::Error;
use crate::subject::{Code, Subject};

/// The environment variable with the seconds of [`Subject::assert`], and of a sampled `model` test.
const BUDGET: &str = "VERIQ_BUDGET";
const DEFAULT_BUDGET: Duration = Duration::from_secs(10);
/// The parts of it that go to every small scenario, and to the question of blocking.
const SURVEY_SHARE: f64 = 0.75;
const PROGRESS_SHARE: f64 = 0.05;
/// A larger budget multiplies the samples by no more than this.
const MOST_SCALE: u64 = 1_000;
/// The most executions that each engine samples in the default budget; for `threads`, the operations.
const DEFAULT_EFFORT: [(Engine, u64); 5] = [
    (Engine::States, 50_000),
    (Engine::Shuttle, 20_000),
    (Engine::Weak, 30_000),
    (Engine::Loom, 5_000),
    (Engine::Threads, 10_000),
];

/// The time for each test that the environment asks for.
#[track_caller]
pub(super) fn asked_budget() -> Option<Duration> {
    let text = std::env::var(BUDGET).ok()?;
    let seconds = text.trim().parse().ok();
    let budget = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    assert!(
        budget.is_some(),
        "{BUDGET} is {text:?}, which is no number of seconds"
    );
    budget
}

/// Where the package under test keeps its failures.
pub(super) fn regressions() -> PathBuf {
    let package = std::env::var_os("CARGO_MANIFEST_DIR").map_or_else(PathBuf::new, PathBuf::from);
    package.join("tests").join("veriq-regressions")
}

/// The failures that `folder` has of the subject or test of this name.
pub(super) fn saved(name: &str, folder: &Path) -> Result<Vec<(PathBuf, Replay)>, Error> {
    let prefix = format!("{}-", file_stem(name));
    let is_ours = |path: &PathBuf| {
        let name = path.file_name().and_then(|name| name.to_str());
        name.is_some_and(|name| name.starts_with(&prefix) && name.ends_with(".json"))
    };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).filter(is_ours).collect();
    paths.sort();
    let mut saved = Vec::new();
    for path in paths {
        match File::open(&path).and_then(|file| Replay::read(file).map_err(std::io::Error::other)) {
            Ok(replay) => saved.extend((replay.subject == name).then_some((path, replay))),
            Err(source) => return Err(Error::File { path, source }),
        }
    }
    Ok(saved)
}

/// The report of a failure that the file at `path` has brought back.
pub(super) fn replayed(failure: &Failure, path: &Path) -> String {
    format!("{failure}\nreplayed from {}\n", path.display())
}

#[track_caller]
pub(super) fn fail_with(complaint: Result<Option<String>, Error>) {
    match complaint {
        Ok(None) => {}
        Ok(Some(report)) => panic!("{report}"),
        Err(error) => panic!("{error}"),
    }
}

impl Subject {
    /// Looks for a failure without being told where, for about ten seconds, and prints what a pass has covered.
    ///
    /// Under `weak` it searches [every small scenario](Exploration::every_scenario) in order of size, from new
    /// and aged structures. It then samples larger ones under each engine that it has a driver for, and says
    /// whether an operation can block, which is no failure. `loom` runs only for a driver given with
    /// [`on_loom`](Self::on_loom). [`budget`](Self::budget) sets the time. Failures are saved as by [`Exploration::assert`].
    ///
    /// # Panics
    ///
    /// Unless every search passes.
    #[track_caller]
    pub fn assert(&self) {
        let budget = asked_budget().or(self.budget).unwrap_or(DEFAULT_BUDGET);
        let mut efforts = DEFAULT_EFFORT.to_vec();
        efforts.retain(|(engine, _)| self.supports(*engine));
        assert!(!efforts.is_empty(), "{}", self.error("it has no driver"));
        for &(engine, _) in &efforts {
            fail_with(self.explore(engine).saved_complaint(&regressions()));
        }
        efforts.retain(|(engine, _)| *engine != Engine::Loom || self.is_written_on(&[Code::Loom]));

        let (start, mut covered) = (Instant::now(), Vec::new());
        let every = |engine, largest, share| {
            let mut search = self.explore(engine).every_scenario(largest);
            (search.budget, search.settings.abridges_waits) = (Some(budget.mul_f64(share)), true);
            search
        };
        if self.supports(Engine::Weak) {
            let outcome = every(Engine::Weak, LARGEST, SURVEY_SHARE).passed();
            covered.push(format!("weak: {}", outcome.scenario));
            // The line above says which scenarios are still open.
            let gaps = outcome
                .gaps
                .iter()
                .filter(|&gap| *gap != Gap::OpenScenarios);
            covered.extend(gaps.map(Gap::to_string));
            covered.push(blocking(every(Engine::Progress, 3, PROGRESS_SHARE)));
        } else if self.is_written_on(&[Code::Std]) {
            covered.push("no schedules were searched, as that needs `cargo veriq test`".into());
        }
        for (done, &(engine, iterations)) in efforts.iter().enumerate() {
            let left = budget.saturating_sub(start.elapsed());
            let scale = (budget.as_secs() / DEFAULT_BUDGET.as_secs()).clamp(1, MOST_SCALE);
            let mut search = self.explore(engine).iterations(iterations * scale);
            search.settings.abridges_waits = engine == Engine::Weak;
            search.budget = Some(left / (efforts.len() - done) as u32);
            let outcome = search.passed();
            covered.push(format!("{engine}: {} sampled", outcome.scenario));
            covered.extend(
                outcome
                    .note()
                    .filter(|_| engine == Engine::Loom)
                    .map(Into::into),
            );
        }
        println!("pass: {}\n  {}", self.name(), covered.join("\n  "));
    }
}

/// What a search under `progress` says about blocking.
fn blocking(search: Exploration) -> String {
    match search.shrink(false).run() {
        Ok(Outcome {
            failure: Some(failure),
            ..
        }) if failure.name() == "NoProgress" => {
            format!(
                "an operation can block, on {}: {}",
                failure.scenario(),
                failure.sentence()
            )
        }
        Ok(outcome) if outcome.is_pass() && outcome.scenario.starts_with("all") => {
            let scenarios = outcome.scenario.split(';').next().unwrap_or_default();
            format!("progress: nothing blocked in {scenarios}")
        }
        _ => "progress: it is not known whether an operation can block".into(),
    }
}

impl Outcome {
    /// The report, unless it is a pass. A failure is saved in `folder`.
    pub(super) fn complaint(&self, folder: &Path) -> Option<String> {
        let Some(failure) = &self.failure else {
            return (self.verdict() != Verdict::Pass).then(|| self.to_string());
        };
        let saved = failure.save(folder).and_then(|path| {
            let page = path.with_extension("html");
            std::fs::write(&page, failure.html())
                .map_err(|source| Error::File { path: page, source })?;
            Ok(path)
        });
        Some(match saved {
            Ok(path) => format!(
                "{failure}\npage: {}\nsaved as {}, which the next run tries first\n",
                path.with_extension("html").display(),
                path.display()
            ),
            Err(error) => format!("{failure}\nnot saved: {error}\n"),
        })
    }
}

impl Exploration {
    /// Runs the search as a test.
    ///
    /// A failure is saved, as a replay file and a page, in `tests/veriq-regressions/` of
    /// the package under test. The next call tries what this engine saved there for this
    /// subject first: the schedule, and if that no longer fails, a short search of its scenario.
    ///
    /// # Panics
    ///
    /// With the report, unless the search passes.
    #[track_caller]
    pub fn assert(&self) {
        fail_with(self.saved_complaint(&regressions()));
        let _ = self.passed();
    }

    /// Runs the search, and panics unless it passes.
    #[track_caller]
    fn passed(&self) -> Outcome {
        let outcome = match self.run() {
            Ok(outcome) => outcome,
            Err(error) => panic!("{error}"),
        };
        fail_with(Ok(outcome.complaint(&regressions())));
        outcome
    }

    /// The report of a saved failure that is still there.
    pub(super) fn saved_complaint(&self, folder: &Path) -> Result<Option<String>, Error> {
        // A search of every scenario makes some under `states`.
        let is_own =
            |engine| engine == self.engine || self.largest.is_some() && engine == Engine::States;
        for (path, replay) in saved(self.subject.name(), folder)? {
            if is_own(replay.engine)
                && let Some(failure) = self.retry(&replay)?
            {
                return Ok(Some(replayed(&failure, &path)));
            }
        }
        Ok(None)
    }

    fn retry(&self, replay: &Replay) -> Result<Option<Box<Failure>>, Error> {
        // A saved history would fail for ever, so only a schedule is worth replaying.
        let replayed = replay.has_schedule().then(|| replay.run(&self.subject));
        let failure = match replayed.transpose() {
            // The subject's operations or rules have changed since.
            Err(Error::Scenario(_)) => return Ok(None),
            replayed => replayed?.and_then(|replayed| replayed.failure),
        };
        let (None, Ok(scenario)) = (&failure, replay.scenario.parse()) else {
            return Ok(failure);
        };
        let effort = DEFAULT_EFFORT
            .iter()
            .find(|(engine, _)| *engine == self.engine)
            .unwrap_or(&DEFAULT_EFFORT[0]);
        let mut again = self
            .clone()
            .scenario(scenario)
            .iterations(effort.1)
            .seed(replay.settings.seed);
        let own = self.settings.bound.map_or(0, Bound::most);
        let saved = replay
            .settings
            .preemptions
            .filter(|_| self.engine.is_systematic());
        again.settings.bound = saved.map(|saved| Bound::Preemptions(saved.max(own)));
        match again.run() {
            Err(Error::Scenario(_)) => Ok(None),
            outcome => Ok(outcome?.failure),
        }
    }
}
