//! Every small scenario, in order of size.
//!
//! Two scenarios are the same if they differ only in the order of their threads, or in which fresh values they use.

use crate::subject::{Argument, Binding, Kind, Op};

/// Keys that are equal, next to each other, and far apart.
const KEYS: [u64; 3] = [1, 2, 17];

/// The values that an argument is tried with. Fresh and earlier ones are filled in later.
fn values(argument: Option<&Argument>) -> Vec<u64> {
    match argument {
        Some(Argument::Key) => KEYS.into(),
        Some(&Argument::Below(limit)) if limit > 3 => vec![0, 1, limit - 1],
        Some(&Argument::Below(limit)) => (0..limit.max(1)).collect(),
        _ => vec![0],
    }
}

/// Each of `kinds` with each choice of arguments.
pub(super) fn alphabet(binding: &Binding, kinds: impl Iterator<Item = Kind>) -> Vec<Op> {
    let mut ops = Vec::new();
    for kind in kinds {
        let [firsts, seconds] =
            [0, 1].map(|index| values(binding.contract().arguments(kind).get(index)));
        for &first in &firsts {
            ops.extend(seconds.iter().map(|&second| Op {
                kind,
                arguments: [first, second],
            }));
        }
    }
    ops
}

/// Gives the fresh arguments of `threads` the values after `fresh`, and the earlier ones their thread's latest.
pub(super) fn fill_in(binding: &Binding, threads: &mut [Vec<Op>], mut fresh: u64) {
    for ops in threads {
        for index in 0..ops.len() {
            let kind = ops[index].kind;
            for (place, argument) in binding.contract().arguments(kind).iter().enumerate() {
                if *argument == Argument::Fresh {
                    fresh += 1;
                    ops[index].arguments[place] = fresh;
                }
            }
            for (place, source) in binding.sources(kind) {
                let latest = ops[..index].iter().rfind(|op| op.kind == source);
                ops[index].arguments[place] = latest.map_or(0, |op| op.arguments[0]);
            }
        }
    }
}

/// The ways to deal `size` operations to at most `threads` threads, none of which gets over `most`.
fn shapes(size: usize, threads: usize, most: usize) -> Vec<Vec<usize>> {
    if size == 0 || threads == 0 {
        return Vec::from_iter((size == 0).then(Vec::new));
    }
    let after = |first: usize| {
        let rests = shapes(size - first, threads - 1, first).into_iter();
        rests.map(move |rest| [vec![first], rest].concat())
    };
    (1..=most.min(size)).rev().flat_map(after).collect()
}

/// The threads of each scenario with `size` operations: on two threads first, then on more, and last on one.
pub(super) fn of_size(
    alphabet: &[Op],
    size: usize,
    threads: usize,
) -> impl Iterator<Item = Vec<Vec<Op>>> + use<> {
    let alphabet = alphabet.to_vec();
    let mut shapes = shapes(size, threads, size);
    shapes.sort_by_key(|shape| (shape.len() == 1, shape.len()));
    let letters = alphabet.len();
    let words = move || {
        std::iter::successors(Some(vec![0; size]).filter(|_| letters > 0), move |word| {
            let mut next = word.clone();
            let place = next.iter().rposition(|&letter| letter + 1 < letters)?;
            next[place] += 1;
            next[place + 1..].fill(0);
            Some(next)
        })
    };
    let dealt = shapes.into_iter().flat_map(move |shape| {
        words().map(move |word| {
            let mut word = word.into_iter();
            let threads = shape
                .iter()
                .map(|&length| word.by_ref().take(length).collect());
            threads.collect::<Vec<Vec<usize>>>()
        })
    });
    dealt
        .filter(|threads| threads.is_sorted_by(|one, next| one.len() > next.len() || one <= next))
        .map(move |threads| {
            let spell =
                |letters: &Vec<usize>| letters.iter().map(|&letter| alphabet[letter]).collect();
            threads.iter().map(spell).collect()
        })
}
