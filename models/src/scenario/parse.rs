//! The scenario syntax.

use std::str::FromStr;

use super::{Call, Scenario};
use crate::error::Error;

const MOST_BYTES: usize = 100_000;
const MOST_THREADS: usize = 64;

impl FromStr for Scenario {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        scenario(text).map_err(Error::Scenario)
    }
}

fn scenario(text: &str) -> Result<Scenario, String> {
    if text.len() > MOST_BYTES {
        return Err(format!("it is longer than {MOST_BYTES} bytes"));
    }
    let (before, threads, after) = match text.split(';').collect::<Vec<_>>()[..] {
        [threads] => ("", threads, ""),
        [before, threads, after] => (before, threads, after),
        ref phases => {
            return Err(format!(
                "it has {} `;`, and needs none or two: `set-up ; threads ; afterwards`",
                phases.len() - 1
            ));
        }
    };
    if before.contains('|') || after.contains('|') {
        return Err("only the middle phase may have several threads".into());
    }
    let threads: Vec<_> = threads.split('|').map(calls).collect::<Result<_, _>>()?;
    if threads.len() > MOST_THREADS {
        return Err(format!("it has more than {MOST_THREADS} threads"));
    }
    if let Some(thread) = threads.iter().position(Vec::is_empty) {
        return Err(format!("thread {thread} has no operation"));
    }
    Ok(Scenario {
        before: calls(before)?,
        threads,
        after: calls(after)?,
    })
}

fn calls(text: &str) -> Result<Vec<Call>, String> {
    let mut calls = Vec::new();
    let mut rest = text.trim();
    while let Some(first) = rest.chars().next() {
        let end = rest
            .find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap_or(rest.len());
        if end == 0 || first.is_ascii_digit() {
            return Err(format!(
                "expected an operation such as `enq(1)`, found {first:?}"
            ));
        }
        let name = rest[..end].to_lowercase();
        rest = rest[end..].trim_start();
        let mut arguments = Vec::new();
        if let Some(open) = rest.strip_prefix('(') {
            let (inside, behind) = open
                .split_once(')')
                .ok_or_else(|| format!("`{name}(` is not closed"))?;
            if !inside.trim().is_empty() {
                arguments = inside
                    .split(',')
                    .map(|text| argument(&name, text))
                    .collect::<Result<_, _>>()?;
            }
            rest = behind.trim_start();
        }
        calls.push(Call { name, arguments });
    }
    Ok(calls)
}

fn argument(name: &str, text: &str) -> Result<u64, String> {
    let text = text.trim();
    text.parse().map_err(|_| {
        format!(
            "`{name}` has the argument {text:?}, which is no whole number from 0 to {}",
            u64::MAX
        )
    })
}
