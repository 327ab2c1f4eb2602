//! `veriq check`: judge history files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use veriq_linearizability::format::{self, HistoryFile, ReadError};
use veriq_linearizability::{
    Checker, Coverage, Options, Outcome, Report, Row, SpecName, Table, Verdict, check, hint,
    printable,
};

use crate::output::{Output, Status, progress_bar};
use crate::paths::{is_same_file, is_stdin, overwrites};

#[derive(clap::Args)]
pub struct Args {
    /// History files; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The spec, in place of the one that a file names or implies
    #[arg(long, ignore_case = true, value_parser = spec_names())]
    spec: Option<SpecName>,

    /// What a register or a counter holds at first [default: nil, or 0]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    initial: Option<String>,

    /// The most elements in a queue or a stack, which refuses an enqueue when it is full
    #[arg(long, value_name = "N")]
    capacity: Option<usize>,

    /// The algorithm; `auto` takes a monitor where one is exact, and Wing-Gong otherwise
    #[arg(long, ignore_case = true, default_value = "auto", value_parser = checker_names())]
    checker: Checker,

    /// Give up on a file's search after this long [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// Refuse a file that needs more memory than this, and give up on a search that does
    #[arg(long, value_name = "MIB", default_value_t = 1024)]
    memory: usize,

    /// After a violation, write the part of the history that shows it
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,

    /// Write a page with the timeline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

fn spec_names() -> impl TypedValueParser<Value = SpecName> {
    let names = SpecName::ALL.iter().map(|spec| spec.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<SpecName>())
}

fn checker_names() -> impl TypedValueParser<Value = Checker> {
    let names = Checker::ALL.iter().map(|checker| checker.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Checker>())
}

/// Parses a `--timeout`.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a number of seconds, such as 30 or 0.5")
}

/// One line of `--json`.
#[derive(Default, Serialize)]
struct Record {
    file: String,
    verdict: &'static str,
    operations: Option<usize>,
    objects: Option<usize>,
    pending: Option<usize>,
    overlapping: Option<usize>,
    violation: Option<&'static str>,
    message: String,
    format: Option<String>,
    spec: Option<&'static str>,
    checker: Option<&'static str>,
    witness_lines: Option<Vec<u32>>,
    cycle: Option<String>,
    hint: Option<String>,
    warnings: Vec<String>,
}

struct Judged {
    file: HistoryFile,
    spec: SpecName,
    outcome: Outcome,
    report: Report,
    /// After a pass, what it rests on.
    coverage: Option<Coverage>,
    /// After a violation, its likely cause.
    hint: Option<String>,
}

pub fn run(args: &Args, output: &mut Output) -> Status {
    if let Err(message) = args.validate_outputs() {
        return output.error(message);
    }
    let progress = progress_bar(
        "{spinner} {pos}/{len} {elapsed} {wide_msg}",
        args.files.len(),
    );
    let mut status = Status::Pass;
    for path in &args.files {
        let name = if is_stdin(path) {
            "standard input".into()
        } else {
            path.to_string_lossy()
        };
        progress.set_message(printable(&name));
        let file = args.read(path);
        let mut record = Record {
            file: path.to_string_lossy().into(),
            warnings: file.iter().flat_map(|file| file.warnings.clone()).collect(),
            ..Record::default()
        };
        let judged = file
            .map_err(|error| error.to_string())
            .and_then(|file| args.judge(file, &name));
        let coverage = judged.iter().filter_map(|judged| judged.coverage.as_ref());
        record
            .warnings
            .extend(coverage.flat_map(|coverage| coverage.warnings.clone()));
        for warning in &record.warnings {
            progress.suspend(|| output.warning(format_args!("{name}: {warning}")));
        }
        status = status.max(progress.suspend(|| match judged {
            Ok(judged) => judged.print(record, output).max(judged.save(args, output)),
            Err(cause) => {
                let message = format!("{name}: {cause}");
                let status = output.error(&message);
                output.json(&Record {
                    verdict: "error",
                    message,
                    ..record
                });
                status
            }
        }));
        progress.inc(1);
    }
    status
}

impl Args {
    /// Refuses settings under which one file would overwrite another.
    fn validate_outputs(&self) -> Result<(), String> {
        for (flag, path) in [("--witness", &self.witness), ("--html", &self.html)] {
            let Some(path) = path else { continue };
            if self.files.len() > 1 {
                return Err(format!(
                    "{flag} takes one history, and {} were given",
                    self.files.len()
                ));
            }
            if is_stdin(path) {
                return Err(format!(
                    "{flag} needs a file name; standard output has the results"
                ));
            }
            if overwrites(path, &self.files[0]) {
                return Err(format!(
                    "{flag} would overwrite the input {}",
                    path.display()
                ));
            }
        }
        match (&self.witness, &self.html) {
            (Some(witness), Some(html)) if is_same_file(witness, html) => {
                Err(format!("--witness and --html both name {}", html.display()))
            }
            _ => Ok(()),
        }
    }

    fn memory_bytes(&self) -> usize {
        self.memory.saturating_mul(1 << 20)
    }

    fn options(&self) -> Options {
        let mut options = Options::default()
            .checker(self.checker)
            .memory(self.memory_bytes())
            .linearization(self.html.is_some());
        if let Some(timeout) = self.timeout {
            options = options.timeout(timeout);
        }
        if let Some(value) = self.initial.as_deref().and_then(format::parse_value) {
            options = options.initial(value);
        }
        if let Some(elements) = self.capacity {
            options = options.capacity(elements);
        }
        options
    }

    fn read(&self, path: &Path) -> Result<HistoryFile, ReadError> {
        let input: Box<dyn Read> = if is_stdin(path) {
            Box::new(io::stdin().lock())
        } else {
            Box::new(File::open(path)?)
        };
        // Only a register can start as a collection, and its reads may not show that it is one.
        let starts_as_collection = self
            .initial
            .as_ref()
            .is_some_and(|text| text.starts_with(['[', '{', '(', '#']));
        let spec = self
            .spec
            .or(starts_as_collection.then_some(SpecName::Register));
        format::read_within(input, spec, self.initial.as_deref(), self.memory_bytes())
    }

    fn judge(&self, file: HistoryFile, name: &str) -> Result<Judged, String> {
        let spec = file
            .spec
            .ok_or("it names no spec; choose one with --spec, such as fifo, stack or priority")?;
        let options = self.options();
        let outcome = check(spec, &file.history, &options).map_err(|error| {
            match error.index().and_then(|index| file.history.line(index)) {
                Some(line) => format!("line {line}: {error}"),
                None => error.to_string(),
            }
        })?;
        let report = Report::new(&file.history, &outcome).about(&format!("{name} ({spec})"));
        let violation = outcome.verdict.violation();
        Ok(Judged {
            coverage: outcome
                .verdict
                .is_pass()
                .then(|| Coverage::new(&file, &options)),
            hint: violation.and_then(|violation| hint(&file, &options, violation)),
            file,
            spec,
            outcome,
            report,
        })
    }
}

impl Judged {
    fn print(&self, record: Record, output: &mut Output) -> Status {
        let Self {
            file,
            spec,
            outcome,
            report,
            coverage,
            hint,
        } = self;
        let status = match outcome.verdict {
            Verdict::Pass => Status::Pass,
            Verdict::Violation(_) => Status::Violation,
            Verdict::Undecided(_) => Status::Undecided,
        };
        let (headline, sentence) = (status.paint(report.headline()), report.sentence());
        match report.summary() {
            Some(summary) => {
                output.line(format_args!(
                    "{headline}\n{sentence}\n\n{}",
                    report.timeline()
                ));
                if let Some(cycle) = report.cycle() {
                    output.line(format_args!("cycle: {cycle}"));
                }
                output.line(summary);
                if let Some(hint) = hint {
                    output.line(format_args!("hint: {hint}"));
                }
            }
            None => match coverage {
                Some(coverage) => output.line(format_args!("{headline}: {sentence}; {coverage}")),
                None => output.line(format_args!("{headline}: {sentence}")),
            },
        }

        let violation = outcome.verdict.violation();
        output.json(&Record {
            verdict: outcome.verdict.name(),
            operations: Some(file.history.len()),
            objects: coverage.as_ref().map(|coverage| coverage.objects),
            pending: coverage.as_ref().map(|coverage| coverage.pending),
            overlapping: coverage.as_ref().map(|coverage| coverage.overlapping),
            violation: violation.map(|violation| violation.kind.name()),
            message: sentence.to_owned(),
            format: Some(file.format.to_string()),
            spec: Some(spec.name()),
            checker: Some(outcome.checker.name()),
            witness_lines: violation.map(|violation| {
                let indices = violation.witness.operations.iter();
                indices
                    .filter_map(|&index| file.history.line(index))
                    .collect()
            }),
            cycle: report.cycle(),
            hint: hint.clone(),
            ..record
        });
        status
    }

    /// The report, with what the terminal shows around it.
    fn page(&self) -> String {
        let coverage = self.coverage.iter();
        let warnings = coverage.clone().flat_map(|coverage| &coverage.warnings);
        let warnings = self.file.warnings.iter().chain(warnings);
        let rows = coverage
            .map(|coverage| Row::cells(["checked", &coverage.to_string()]))
            .chain(warnings.map(|warning| Row::cells(["warning", warning])))
            .chain(self.hint.iter().map(|hint| Row::cells(["hint", hint])));
        let mut rows = rows.peekable();
        if rows.peek().is_none() {
            return self.report.html();
        }
        let mut notes = Table::new("Notes", ["kind", "note"]);
        rows.for_each(|row| notes.push(row));
        self.report.clone().with_table(notes).html()
    }

    /// Writes the witness and the page, where they were asked for.
    fn save(&self, args: &Args, output: &mut Output) -> Status {
        let mut status = Status::Pass;
        if let (Some(path), Some(violation)) = (&args.witness, self.outcome.verdict.violation()) {
            let witness = violation.witness.extract(&self.file.history);
            let mut bytes = Vec::new();
            format::write(&mut bytes, self.spec, &witness).expect("a vector takes any bytes");
            status = output.write_file(path, &String::from_utf8_lossy(&bytes));
        }
        if let Some(path) = &args.html {
            status = status.max(output.write_file(path, &self.page()));
        }
        status
    }
}
