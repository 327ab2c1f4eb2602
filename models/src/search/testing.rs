//! Entry points for `#[test]` functions.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::failure::Failure;
use super::outcome::Verdict;
use super::replay_file::{Replay, file_stem};
use super::settings::Exploration;
use crate::engine::Engine;
use crate::error::Error;
use crate::subject::{Code, Subject};

/// The executions of each engine in [`Subject::assert`]; for `threads`, the operations.
const DEFAULT_EFFORT: [(Engine, u64); 5] = [
    (Engine::States, 50_000),
    (Engine::Shuttle, 20_000),
    (Engine::Weak, 30_000),
    (Engine::Loom, 5_000),
    (Engine::Threads, 10_000),
];

/// Where the package under test keeps its failures.
fn regressions() -> PathBuf {
    let package = std::env::var_os("CARGO_MANIFEST_DIR").map_or_else(PathBuf::new, PathBuf::from);
    package.join("tests").join("veriq-regressions")
}

#[track_caller]
fn fail_with(complaint: Result<Option<String>, Error>) {
    match complaint {
        Ok(None) => {}
        Ok(Some(report)) => panic!("{report}"),
        Err(error) => panic!("{error}"),
    }
}

impl Subject {
    /// Tries generated scenarios under each engine that it has a driver for, as
    /// [`Exploration::assert`] does. It leaves out `progress`, and uses `loom` only for a driver
    /// given with [`on_loom`](Self::on_loom). That takes a few seconds if operations
    /// are short, and longer in proportion to their steps. A structure that blocks can pass.
    ///
    /// # Panics
    ///
    /// Unless every search passes.
    #[track_caller]
    pub fn assert(&self) {
        let efforts: Vec<_> = DEFAULT_EFFORT
            .iter()
            .filter(|(engine, _)| self.supports(*engine))
            .collect();
        assert!(!efforts.is_empty(), "{}", self.error("it has no driver"));
        for &(engine, iterations) in efforts {
            let search = self.explore(engine).iterations(iterations);
            if engine != Engine::Loom || self.is_written_on(&[Code::Loom]) {
                search.assert();
            } else {
                fail_with(search.saved_complaint(&regressions()));
            }
        }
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
        fail_with(self.complaint(&regressions()));
    }

    /// The report of a saved failure that is still there.
    fn saved_complaint(&self, folder: &Path) -> Result<Option<String>, Error> {
        for (path, replay) in self.saved(folder)? {
            if let Some(failure) = self.retry(&replay)? {
                return Ok(Some(format!(
                    "{failure}\nreplayed from {}\n",
                    path.display()
                )));
            }
        }
        Ok(None)
    }

    fn complaint(&self, folder: &Path) -> Result<Option<String>, Error> {
        if let Some(report) = self.saved_complaint(folder)? {
            return Ok(Some(report));
        }
        let outcome = self.run()?;
        let Some(failure) = &outcome.failure else {
            return Ok((outcome.verdict() != Verdict::Pass).then(|| outcome.to_string()));
        };
        let saved = failure.save(folder).and_then(|path| {
            let page = path.with_extension("html");
            std::fs::write(&page, failure.html())
                .map_err(|source| Error::File { path: page, source })?;
            Ok(path)
        });
        Ok(Some(match saved {
            Ok(path) => format!(
                "{failure}\nsaved as {}, which the next run tries first\n",
                path.display()
            ),
            Err(error) => format!("{failure}\nnot saved: {error}\n"),
        }))
    }

    fn saved(&self, folder: &Path) -> Result<Vec<(PathBuf, Replay)>, Error> {
        let prefix = format!("{}-", file_stem(self.subject.name()));
        let is_ours = |path: &PathBuf| {
            let name = path.file_name().and_then(|name| name.to_str());
            name.is_some_and(|name| name.starts_with(&prefix) && name.ends_with(".json"))
        };
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries.map(|entry| entry.path()).filter(is_ours).collect();
        paths.sort();
        let mut saved = Vec::new();
        for path in paths {
            let read = File::open(&path)
                .and_then(|file| Replay::read(file).map_err(std::io::Error::other));
            let replay = read.map_err(|source| Error::File {
                path: path.clone(),
                source,
            })?;
            if replay.subject == self.subject.name() && replay.engine == self.engine {
                saved.push((path, replay));
            }
        }
        Ok(saved)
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
        again.preemptions = replay
            .settings
            .preemptions
            .map(|saved| saved.max(self.preemptions.unwrap_or(0)));
        again.preemptions = again.preemptions.filter(|_| self.engine.is_systematic());
        match again.run() {
            Err(Error::Scenario(_)) => Ok(None),
            outcome => Ok(outcome?.failure),
        }
    }
}
