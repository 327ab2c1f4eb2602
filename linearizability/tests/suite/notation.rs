//! Short ways to write a history and to check it.

use veriq_linearizability::{
    Action, History, Operation, Options, Outcome, SpecName, Violation, check, format,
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

/// EDN maps from events such as `0 ok read :value 1`: a process, a type, a function and other entries.
pub fn edn(events: &[&str]) -> String {
    let map = |event: &&str| {
        let words: Vec<_> = event.splitn(3, ' ').collect();
        format!(
            "{{:process {} :type :{} :f :{}}}\n",
            words[0], words[1], words[2]
        )
    };
    events.iter().map(map).collect()
}

/// Reads a file and checks it. Gives its spec and `pass` or the violation's name, or else the error.
pub fn judge(file: impl AsRef<[u8]>) -> String {
    let file = match format::read(file.as_ref()) {
        Ok(file) => file,
        Err(error) => return error.to_string(),
    };
    let spec = file.spec.unwrap_or(SpecName::Fifo);
    let verdict = outcome(spec, &file.history).verdict;
    format!(
        "{spec} {}",
        verdict
            .violation()
            .map_or(verdict.name(), |found| found.kind.name())
    )
}

/// The warnings about a file, one on each line.
pub fn warnings(file: impl AsRef<[u8]>) -> String {
    format::read(file.as_ref()).unwrap().warnings.join("\n")
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{text:?} lacks {part:?}");
}
