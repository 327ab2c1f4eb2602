//! The scenario syntax.

use std::str::FromStr;

use super::repeats::Pattern;
use super::{Call, Scenario};
use crate::error::Error;

const MOST_BYTES: usize = 100_000;
const MOST_THREADS: usize = 64;
/// In one thread or phase.
const MOST_CALLS: usize = 100_000;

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
    if threads.split('|').count() > MOST_THREADS {
        return Err(format!("it has more than {MOST_THREADS} threads"));
    }
    let threads: Vec<_> = threads.split('|').map(calls).collect::<Result<_, _>>()?;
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
    let (mut calls, mut rest) = (Vec::new(), text.trim());
    while !rest.is_empty() {
        let Some((rounds, inside)) = repetition(&mut rest)? else {
            let Pattern { call, rises } = pattern(&mut rest)?;
            if rises.contains(&true) {
                return Err(format!(
                    "`{call}` has a `+` outside a repetition such as `3*[enq(1+)]`"
                ));
            }
            calls.push(call);
            continue;
        };
        let (mut round, mut inside) = (Vec::new(), inside.trim());
        while !inside.is_empty() {
            round.push(pattern(&mut inside)?);
        }
        if rounds
            .saturating_mul(round.len().max(1))
            .saturating_add(calls.len())
            > MOST_CALLS
        {
            return Err(format!(
                "a thread or phase has more than {MOST_CALLS} operations"
            ));
        }
        for (index, pattern) in
            (0..rounds).flat_map(|index| round.iter().map(move |own| (index, own)))
        {
            calls.push(pattern.in_round(index).ok_or_else(|| {
                format!("an argument of `{}` rises past {}", pattern.call, u64::MAX)
            })?);
        }
    }
    Ok(calls)
}

/// Takes `3*[...]` from the start of `rest`, if it is there.
fn repetition<'a>(rest: &mut &'a str) -> Result<Option<(usize, &'a str)>, String> {
    let (digits, behind) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(0));
    let open = behind
        .trim_start()
        .strip_prefix('*')
        .and_then(|behind| behind.trim_start().strip_prefix('['));
    let Some(open) = open.filter(|_| !digits.is_empty()) else {
        return Ok(None);
    };
    let (inside, behind) = open
        .split_once(']')
        .ok_or_else(|| format!("`{digits}*[` is not closed"))?;
    *rest = behind.trim_start();
    Ok(Some((digits.parse().unwrap_or(usize::MAX), inside)))
}

/// Takes one operation from the start of `rest`.
fn pattern(rest: &mut &str) -> Result<Pattern, String> {
    let first = rest.chars().next().unwrap_or(' ');
    let end = rest
        .find(|c: char| !c.is_alphanumeric() && c != '_')
        .unwrap_or(rest.len());
    if end == 0 || first.is_ascii_digit() {
        return Err(format!(
            "expected an operation such as `enq(1)`, found {first:?}"
        ));
    }
    let name = rest[..end].to_lowercase();
    *rest = rest[end..].trim_start();
    let (mut arguments, mut rises) = (Vec::new(), Vec::new());
    if let Some(open) = rest.strip_prefix('(') {
        let (inside, behind) = open
            .split_once(')')
            .ok_or_else(|| format!("`{name}(` is not closed"))?;
        for text in inside.split(',').filter(|_| !inside.trim().is_empty()) {
            let rising = text.trim_end().strip_suffix('+');
            arguments.push(argument(&name, rising.unwrap_or(text))?);
            rises.push(rising.is_some());
        }
        *rest = behind.trim_start();
    }
    let call = Call { name, arguments };
    Ok(Pattern { call, rises })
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
