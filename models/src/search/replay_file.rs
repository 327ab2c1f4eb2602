//! Replay files.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::engine::{Engine, Schedule};
use crate::error::Error;
use veriq_core::Digest;

const FORMAT: &str = "veriq-replay";
const VERSION: u64 = 1;
/// What stands for the scenario of a `model` test, and for its spec.
pub(super) const CLOSURE_SCENARIO: &str = "run";
pub(super) const CLOSURE_SPEC: &str = "custom";
const MOST_BYTES: u64 = 256 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RunSettings {
    pub(super) seed: u64,
    pub(super) preemptions: Option<u8>,
    /// Whether each operation's first weak CAS at each site failed spuriously.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) spurious: bool,
    /// Whether the structure was dropped as the threads left it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) undrained: bool,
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
    pub(super) subject: String,
    spec: String,
    pub(super) scenario: String,
    pub(super) engine: Engine,
    pub(super) settings: RunSettings,
    pub(super) violation: String,
    pub(super) schedule: Schedule,
    pub(super) history: Vec<Json>,
}

impl Replay {
    pub(super) fn new(
        (subject, spec): (&str, &str),
        scenario: String,
        engine: Engine,
        settings: RunSettings,
        schedule: Schedule,
    ) -> Self {
        Self {
            subject: subject.into(),
            spec: spec.into(),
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

    pub(super) fn has_schedule(&self) -> bool {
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
    pub(super) fn save(&self, folder: &Path) -> Result<PathBuf, Error> {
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
}

/// A subject's name, as the start of a file name.
pub(super) fn file_stem(subject: &str) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() {
            c.to_ascii_lowercase()
        } else {
            '-'
        }
    };
    subject.chars().take(60).map(plain).collect()
}
