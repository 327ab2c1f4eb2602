//! `veriq merge`: what the shards of one search add up to.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;
use veriq_linearizability::format::read_text;
use veriq_linearizability::printable;
use veriq_models::{Error, Part};

use crate::explore::print_report;
use crate::output::{Output, Status};

const MOST_BYTES: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// What `veriq explore --shard K/N --json` has printed; a file may hold several shards
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

/// What a merge needs of `explore`'s record.
#[derive(Deserialize)]
struct Record {
    shard: Option<Part>,
    replay: Option<PathBuf>,
    message: Option<String>,
}

/// The records in a file. Other text and JSON around them, as in a log, is skipped.
fn read(path: &Path) -> Result<Vec<Record>, String> {
    let mut bytes = Vec::new();
    (File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes)))
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(format!("it is larger than {} MiB", MOST_BYTES >> 20));
    }
    let text = read_text(&bytes[..]).map_err(|error| error.to_string())?;
    let (mut rest, mut records) = (&text[..], Vec::new());
    while let Some(start) = rest.find('{') {
        rest = &rest[start..];
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<Value>();
        let refuse = |error| format!("record {}: {error}", records.len() + 1);
        rest = match values.next() {
            Some(Ok(value)) => {
                if value.get("verdict").is_some() {
                    let record = Record::deserialize(value).map_err(refuse)?;
                    records.push(record);
                }
                &rest[values.byte_offset()..]
            }
            Some(Err(error)) if rest[1..].trim_start().starts_with("\"subject\"") => {
                return Err(refuse(error));
            }
            _ => rest.trim_start_matches(|c| c != '\n' && c != '\r'),
        };
    }
    Ok(records)
}

pub fn run(args: &Args, output: &mut Output) -> Result<Status, Error> {
    let (mut parts, mut replay) = (Vec::new(), None);
    for path in &args.files {
        let refuse = |reason: String| Error::Setting(format!("{}: {reason}", path.display()));
        let records = read(path).map_err(refuse)?;
        if records.is_empty() {
            output.warning(format_args!(
                "{} holds no result of `explore --shard K/N --json`",
                path.display()
            ));
        }
        for record in records {
            let message = record
                .message
                .map_or(String::new(), |message| format!(" ({message})"));
            let reason = format!("a record is not from `explore --shard K/N --json`{message}");
            parts.push(record.shard.ok_or_else(|| refuse(reason))?);
            replay = replay.or(record.replay);
        }
    }
    let merged = Part::merge(&parts)?;
    let status = merged.verdict.into();
    print_report(
        status,
        printable(&merged.to_string()),
        replay.as_deref(),
        output,
    );
    output.json(&serde_json::json!({
        "search": merged.search,
        "verdict": merged.verdict.to_string(),
        "coverage": merged.coverage.name(),
        "executions": merged.executions,
        "message": merged.reason,
        "replay": replay,
    }));
    Ok(status)
}
