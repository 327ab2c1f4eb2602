//! Standard output, standard error and the exit status.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use veriq_linearizability::printable;
use veriq_models::Verdict;

/// How a command ends. Of several, the greatest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Pass,
    Undecided,
    Violation,
    /// Bad usage or unreadable input.
    Error,
}

impl Status {
    /// `text` in this status's colour. [`Output`] drops the colour where it is not wanted.
    pub fn paint(self, text: impl Display) -> String {
        let color = match self {
            Self::Pass => AnsiColor::Green,
            Self::Undecided => AnsiColor::Yellow,
            Self::Violation | Self::Error => AnsiColor::Red,
        };
        let style = Style::new().bold().fg_color(Some(color.into()));
        format!("{style}{text}{style:#}")
    }
}

impl From<Verdict> for Status {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Pass => Self::Pass,
            Verdict::Violation => Self::Violation,
            Verdict::Undecided => Self::Undecided,
        }
    }
}

/// A progress bar on standard error, if that is a terminal. It is cleared when dropped.
pub fn progress_bar(template: &str, length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = ProgressBar::new(length as u64)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Pass => 0,
            Status::Violation => 1,
            Status::Error => 2,
            Status::Undecided => 3,
        })
    }
}

/// Prints results as text or as JSON lines, in colour only on a terminal and without `NO_COLOR`.
///
/// When the reader of a pipe goes away the command carries on in silence, so its exit status still
/// covers all its work.
pub struct Output {
    json: bool,
    failure: Option<io::Error>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self {
            json,
            failure: None,
        }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Writes a file, and says so.
    pub fn write_file(&mut self, path: &Path, text: &str) -> Status {
        let name = printable(&path.to_string_lossy());
        match std::fs::write(path, text) {
            Ok(()) => self.line(format_args!("wrote {name}")),
            Err(error) => return self.error(format_args!("cannot write {name}: {error}")),
        }
        Status::Pass
    }

    /// Prints `text` and a line end, unless JSON was asked for.
    pub fn line(&mut self, text: impl Display) {
        if !self.json && self.failure.is_none() {
            self.failure = writeln!(anstream::stdout(), "{text}").err();
        }
    }

    /// Prints `object` on one line, if JSON was asked for.
    pub fn json(&mut self, object: &impl Serialize) {
        if self.json && self.failure.is_none() {
            let line = serde_json::to_string(object).map_err(io::Error::from);
            self.failure = line
                .and_then(|line| writeln!(io::stdout(), "{}", printable_json(&line)))
                .err();
        }
    }

    /// Prints a one-line message to standard error.
    pub fn error(&self, message: impl Display) -> Status {
        remark(&Status::Error.paint("error:"), message);
        Status::Error
    }

    /// Like [`error`](Self::error), for what does not change the exit status.
    pub fn warning(&self, message: impl Display) {
        remark(&Status::Undecided.paint("warning:"), message);
    }

    /// The exit code: that of `status`, unless results were lost on their way out.
    pub fn finish(self, status: Status) -> ExitCode {
        match &self.failure {
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => self
                .error(format_args!("cannot write to standard output: {error}"))
                .into(),
            _ => status.into(),
        }
    }
}

fn remark(prefix: &str, message: impl Display) {
    let message = printable(&message.to_string());
    // If standard error fails there is nowhere left to say so.
    let _ = writeln!(anstream::stderr(), "{prefix} {message}");
}

/// The same JSON, with escapes for the characters that JSON allows and a terminal would act on.
fn printable_json(json: &str) -> String {
    let mut shown = String::with_capacity(json.len());
    for character in json.chars() {
        let is_plain = matches!(character, ' '..='~') || {
            let text = character.to_string();
            printable(&text) == text
        };
        if is_plain {
            shown.push(character);
        } else {
            for unit in character.encode_utf16(&mut [0; 2]) {
                shown.push_str(&format!("\\u{unit:04x}"));
            }
        }
    }
    shown
}
