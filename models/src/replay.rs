//! Replay files.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use veriq_linearizability::{Options, Report};

use crate::engine::schedule::Schedule;
use crate::engine::{Bound, End, Search};
use crate::model::digest::Digest;
use crate::model::halt::Halt;
use crate::{Engine, Error, Failure, Subject, Verdict};

const FORMAT: &str = "veriq-replay";
const VERSION: u64 = 1;
/// A doubtful loom failure is searched for again, in at least this many executions.
const LEAST_CONFIRMATION: u64 = 20_000;
const MOST_BYTES: u64 = 256 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) seed: u64,
    pub(crate) preemptions: Option<u8>,
    /// Whether weak CASes failed spuriously.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) spurious: bool,
    /// Whether the structure was dropped as the threads left it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) undrained: bool,
}

/// A saved failure: the subject's name, the scenario, the schedule and the history seen.
///
/// # Examples
///
/// ```
/// use veriq_models::{Engine, Replay, Verdict, catalogue};
///
/// let faulty = catalogue::find("mpsc/single-refresh")?;
/// let outcome = faulty.explore(Engine::States).scenario("enq(1) | enq(2) | deq".parse()?).run()?;
/// let text = outcome.failure.expect("the fault shows").replay().to_json();
///
/// let replay = Replay::read(text.as_bytes())?;
/// assert_eq!(replay.run(&faulty)?.verdict, Verdict::Violation);
/// # Ok::<(), veriq_models::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Replay {
    pub(crate) subject: String,
    spec: String,
    pub(crate) scenario: String,
    pub(crate) engine: Engine,
    pub(crate) settings: Settings,
    pub(crate) violation: String,
    schedule: Schedule,
    pub(crate) history: Vec<Json>,
}

/// The result of a [`Replay`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Replayed {
    /// Undecided if the schedule no longer fits the code.
    pub verdict: Verdict,
    /// The run, if it failed again.
    pub failure: Option<Box<Failure>>,
    note: Option<&'static str>,
    history: Vec<Json>,
    page: Option<Report>,
}

impl Replayed {
    /// What else there is to say, in one sentence.
    pub fn note(&self) -> Option<&str> {
        self.note
    }

    /// The operations of the run, as a replay file holds them.
    pub fn history(&self) -> &[impl Serialize] {
        &self.history
    }

    /// The run as one self-contained page, unless the verdict is undecided.
    pub fn html(&self) -> Option<String> {
        self.failure
            .as_ref()
            .map(|failure| failure.html())
            .or_else(|| Some(self.page.as_ref()?.html()))
    }

    fn new(verdict: Verdict, history: &[Json]) -> Self {
        Self {
            verdict,
            failure: None,
            note: None,
            history: history.to_vec(),
            page: None,
        }
    }

    fn failed(failure: Failure) -> Self {
        let replayed = Self::new(Verdict::Violation, &failure.replay.history);
        Self {
            failure: Some(Box::new(failure)),
            ..replayed
        }
    }

    fn undecided(note: &'static str) -> Self {
        Self {
            note: Some(note),
            ..Self::new(Verdict::Undecided, &[])
        }
    }
}

impl Replay {
    pub(crate) fn new(
        subject: &Subject,
        scenario: String,
        engine: Engine,
        settings: Settings,
        schedule: Schedule,
    ) -> Self {
        Self {
            subject: subject.name().into(),
            spec: subject.spec().into(),
            scenario,
            engine,
            settings,
            violation: String::new(),
            schedule,
            history: Vec::new(),
        }
    }

    /// The name of the subject that failed.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    pub(crate) fn has_schedule(&self) -> bool {
        self.schedule != Schedule::None
    }

    /// Reads a replay file of up to 256 MiB, in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// If it cannot be read, is malformed, or is of a later version.
    pub fn read(input: impl Read) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        input
            .take(MOST_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::Replay(error.to_string()))?;
        if bytes.len() as u64 > MOST_BYTES {
            return Err(Error::Replay(format!(
                "it is larger than {} MiB",
                MOST_BYTES >> 20
            )));
        }
        let text = veriq_linearizability::format::read_text(&bytes[..])
            .map_err(|error| Error::Replay(error.to_string()))?;
        Self::parse(&text).map_err(Error::Replay)
    }

    fn parse(text: &str) -> Result<Self, String> {
        let mut values =
            serde_json::Deserializer::from_str(text).into_iter::<serde_json::Map<String, Json>>();
        let object = values
            .next()
            .ok_or("it is empty")?
            .map_err(|error| error.to_string())?;
        let get = |key: &str| {
            let value = object.iter().find(|(own, _)| own.eq_ignore_ascii_case(key));
            value
                .map(|(_, value)| value)
                .ok_or_else(|| format!("it has no {key:?}"))
        };
        fn typed<T: for<'a> Deserialize<'a>>(key: &str, value: &Json) -> Result<T, String> {
            let lowered = match value {
                Json::Object(fields) => fields
                    .iter()
                    .map(|(key, value)| (key.to_lowercase(), value.clone()))
                    .collect(),
                other => other.clone(),
            };
            T::deserialize(lowered).map_err(|error| format!("in {key:?}: {error}"))
        }
        let text = |key| typed::<String>(key, get(key)?);
        if !text("format").is_ok_and(|format| format.eq_ignore_ascii_case(FORMAT)) {
            return Err(format!(
                "its \"format\" is not {FORMAT:?}; a plain history goes to `veriq check`"
            ));
        }
        let version: u64 = typed("version", get("version")?)?;
        if version != VERSION {
            return Err(format!(
                "it has version {version}, and this veriq reads version {VERSION}"
            ));
        }
        if values.next().is_some() {
            return Err("there is more text after its one object".into());
        }
        Ok(Self {
            subject: text("subject")?,
            spec: text("spec")?,
            scenario: text("scenario")?,
            engine: text("engine")?
                .parse()
                .map_err(|error: Error| error.to_string())?,
            settings: typed("settings", get("settings")?)?,
            violation: text("violation")?,
            schedule: typed("schedule", get("schedule")?)?,
            history: typed("history", get("history")?)?,
        })
    }

    /// The file's text.
    pub fn to_json(&self) -> String {
        let fields = [
            ("format", FORMAT.into()),
            ("version", VERSION.into()),
            ("subject", self.subject.as_str().into()),
            ("spec", self.spec.as_str().into()),
            ("scenario", self.scenario.as_str().into()),
            ("engine", self.engine.name().into()),
            ("settings", serde_json::json!(self.settings)),
            ("violation", self.violation.as_str().into()),
        ];
        let fields: String = fields
            .iter()
            .map(|(key, value)| format!("  \"{key}\": {value},\n"))
            .collect();
        let history: Vec<_> = self
            .history
            .iter()
            .map(|operation| format!("\n    {operation}"))
            .collect();
        let (history, schedule) = (history.join(","), serde_json::json!(self.schedule));
        format!("{{\n{fields}  \"history\": [{history}\n  ],\n  \"schedule\": {schedule}\n}}\n")
    }

    /// The name depends on the content, so one failure never overwrites another.
    pub(crate) fn save(&self, folder: &Path) -> Result<PathBuf, Error> {
        let text = self.to_json();
        let digest = text
            .bytes()
            .fold(Digest::default(), |digest, byte| digest.then(byte.into()));
        let path = folder.join(format!(
            "{}-{:08x}.json",
            file_stem(&self.subject),
            digest.bits() as u32
        ));
        let write = || {
            std::fs::create_dir_all(folder)?;
            // A test that runs in parallel must not see half a file.
            let draft =
                tempfile::Builder::new().make_in(folder, |draft| std::fs::write(draft, &text))?;
            draft.persist(&path).map(drop).map_err(|error| error.error)
        };
        write().map_err(|source| Error::File {
            path: path.clone(),
            source,
        })?;
        Ok(path)
    }

    /// Runs the saved schedule on `subject` as it is now. A failure on real threads
    /// has no schedule, so its saved history is checked again.
    ///
    /// # Errors
    ///
    /// If the scenario or the engine does not suit `subject`.
    pub fn run(&self, subject: &Subject) -> Result<Replayed, Error> {
        if !self.has_schedule() {
            return self.check_history(subject);
        }
        let plan = subject.offer(self.engine)?.plan(&self.scenario.parse()?)?;
        if plan.threads.len() > self.engine.most_threads() {
            return Err(Error::Replay(format!(
                "its scenario has too many threads for {}",
                self.engine
            )));
        }
        let mut search = Search {
            bound: self.settings.preemptions.map(Bound::Preemptions),
            ..Search::new(self.engine, plan)
        };
        search.rules.spurious = self.settings.spurious;
        search.rules.undrained = self.settings.undrained;
        let found = search.replay(&self.schedule);
        let misfit = || Replayed::undecided("the schedule no longer fits the code");
        let misuse = |halt| subject.misuse(halt);
        if found.is_failure() {
            let failure = Failure::new(subject, self.clone(), &found.end, &found.run)?;
            // loom reads whichever store a saved path names, even if the code now forbids that.
            if let Schedule::Loom(path) = &self.schedule
                && (path.picks_a_store() || failure.replay != *self)
            {
                let executions = path.execution.saturating_mul(2).max(LEAST_CONFIRMATION);
                if !(Search {
                    executions,
                    ..search
                })
                .run()
                .is_failure()
                {
                    return Ok(misfit());
                }
            }
            return Ok(Replayed::failed(failure));
        }
        match found.end {
            End::Halted(halt @ (Halt::Misuse(_) | Halt::Blind)) => Err(misuse(halt)),
            End::Halted(_) => Ok(misfit()),
            End::Finished | End::Spent => {
                let evidence = subject
                    .contract()
                    .evidence(&found.run.records)
                    .map_err(misuse)?;
                let outcome = evidence
                    .check(&Options::default().linearization(true))
                    .map_err(misuse)?;
                let page = Some(evidence.report(&outcome).about(subject.name()));
                Ok(Replayed {
                    page,
                    ..Replayed::new(Verdict::Pass, &evidence.to_json(usize::MAX))
                })
            }
        }
    }

    fn check_history(&self, subject: &Subject) -> Result<Replayed, Error> {
        let evidence = subject
            .contract()
            .saved_evidence(&self.history)
            .map_err(Error::Replay)?;
        let outcome = evidence
            .check(&Options::default())
            .map_err(|halt| subject.misuse(halt))?;
        if outcome.verdict.violation().is_none() {
            return Ok(Replayed {
                note: Some("this failure has no schedule, and its saved history does not show it"),
                ..Replayed::new(Verdict::Undecided, &self.history)
            });
        }
        Ok(Replayed {
            note: Some("this failure has no schedule, so its saved history was checked again"),
            ..Replayed::failed(Failure::from_report(
                self.clone(),
                evidence.report(&outcome),
            ))
        })
    }
}

/// A subject's name, as the start of a file name.
pub(crate) fn file_stem(subject: &str) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() {
            c.to_ascii_lowercase()
        } else {
            '-'
        }
    };
    subject.chars().take(60).map(plain).collect()
}
