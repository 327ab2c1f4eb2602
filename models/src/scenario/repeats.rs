//! Writes a long run of similar operations as `300*[enq(1+) deq]`.

use super::Call;

/// A shorter run is written out.
const SHORTEST: usize = 16;
const LONGEST_ROUND: usize = 4;

/// An operation of a round. Each argument that `rises` goes up by one from round to round.
pub(super) struct Pattern {
    pub(super) call: Call,
    pub(super) rises: Vec<bool>,
}

impl Pattern {
    fn between(first: &Call, second: &Call) -> Self {
        let pairs = first.arguments.iter().zip(&second.arguments);
        Self {
            call: first.clone(),
            rises: pairs.map(|(first, second)| first != second).collect(),
        }
    }

    /// `None` if an argument overflows.
    pub(super) fn in_round(&self, round: usize) -> Option<Call> {
        let mut call = self.call.clone();
        for (argument, _) in call
            .arguments
            .iter_mut()
            .zip(&self.rises)
            .filter(|(_, rises)| **rises)
        {
            *argument = argument.checked_add(round as u64)?;
        }
        Some(call)
    }

    fn text(&self) -> String {
        let argument = |(index, value): (usize, &u64)| match self.rises.get(index) {
            Some(true) => format!("{value}+"),
            _ => value.to_string(),
        };
        let arguments: Vec<_> = self
            .call
            .arguments
            .iter()
            .enumerate()
            .map(argument)
            .collect();
        match arguments.is_empty() {
            true => self.call.name.clone(),
            false => format!("{}({})", self.call.name, arguments.join(",")),
        }
    }
}

/// The text of the run that `calls` start with, and how many it stands for.
fn run(calls: &[Call], length: usize) -> Option<(String, usize)> {
    let pairs = calls.iter().zip(calls.get(length..2 * length)?);
    let round: Vec<_> = pairs
        .map(|(first, second)| Pattern::between(first, second))
        .collect();
    let fits = |(index, chunk): &(usize, &[Call])| {
        (round.iter().zip(*chunk))
            .all(|(pattern, call)| pattern.in_round(*index).as_ref() == Some(call))
    };
    let rounds = calls
        .chunks_exact(length)
        .enumerate()
        .take_while(fits)
        .count();
    (rounds * length >= SHORTEST).then(|| {
        let texts: Vec<_> = round.iter().map(Pattern::text).collect();
        (format!("{rounds}*[{}]", texts.join(" ")), rounds * length)
    })
}

pub(super) fn text(mut calls: &[Call]) -> String {
    let mut words = Vec::new();
    while let Some(first) = calls.first() {
        let found = (1..=LONGEST_ROUND).find_map(|length| run(calls, length));
        let (word, count) = found.unwrap_or_else(|| (first.to_string(), 1));
        words.push(word);
        calls = &calls[count..];
    }
    words.join(" ")
}
