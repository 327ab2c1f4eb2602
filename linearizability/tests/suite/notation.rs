//! Short ways to write a history and to check it.

use veriq_linearizability::{
    Action, History, Operation, Options, Outcome, SpecName, Violation, check,
};

/// Parses operations such as `E1 0 3, D1 2 5, D- 6 7, P1 8 9, D? 4`: an enqueue, a dequeue, an empty
/// dequeue, a peek and a pending dequeue, with their times. Each gets a thread of its own.
pub fn history(text: &str) -> History {
    let operation = |(thread, text): (usize, &str)| {
        let mut words = text.split_whitespace();
        let (kind, value) = words.next().unwrap().split_at(1);
        let value = value.parse::<i64>().ok().map(Into::into);
        let op = match kind {
            "E" => Action::Enqueue(value.unwrap()),
            "D" => Action::Dequeue(value),
            _ => Action::Peek(value),
        };
        let mut times = words.map(|time| time.parse().unwrap());
        Operation {
            thread: Some(thread.into()),
            op,
            call: times.next().unwrap(),
            ret: times.next(),
        }
    };
    text.split(',').enumerate().map(operation).collect()
}

pub fn outcome(spec: SpecName, history: &History) -> Outcome {
    check(spec, history, &Options::default().linearization(true)).unwrap()
}

pub fn violation(spec: SpecName, history: &History) -> Violation {
    outcome(spec, history)
        .verdict
        .violation()
        .expect("a violation")
        .clone()
}
