//! Every saved failure in `tests/replays/` still fails, with the same history.
//!
//! A change to a queue's accesses can outdate its files. Save a new one with
//! `veriq explore VARIANT --engine ENGINE --scenario TEXT --out tests/replays`.

use std::collections::BTreeSet;
use std::fs::{self, File};

use veriq_models::{Replay, Verdict, catalogue};

#[test]
fn each_variant_has_a_replay_that_fails_again() {
    let mut missing: BTreeSet<_> = catalogue::subjects()
        .iter()
        .filter(|subject| subject.is_faulty())
        .map(|subject| subject.name().to_owned())
        .collect();
    let mut outdated = Vec::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/replays")).unwrap() {
        let path = entry.unwrap().path();
        let saved = Replay::read(File::open(&path).unwrap()).unwrap();
        let replayed = saved
            .run(&catalogue::find(saved.subject()).unwrap())
            .unwrap();
        missing.remove(saved.subject());
        if replayed
            .failure
            .is_none_or(|failure| *failure.replay() != saved)
        {
            outdated.push(path);
        }
    }
    assert!(
        outdated.is_empty(),
        "these no longer fail as saved: {outdated:#?}"
    );
    assert!(missing.is_empty(), "these have no replay file: {missing:?}");
}

/// `tests/replays-v1/` holds files as the first release wrote them. They never change.
#[test]
fn files_of_format_1_open_whole() {
    let mut verdicts = Vec::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/replays-v1")).unwrap() {
        let text = fs::read_to_string(entry.unwrap().path()).unwrap();
        let saved = Replay::read(text.as_bytes()).unwrap();
        assert_eq!(saved.to_json(), text);
        let replayed = saved
            .run(&catalogue::find(saved.subject()).unwrap())
            .unwrap();
        verdicts.push((saved.subject().to_owned(), replayed.verdict));
    }
    assert_eq!(verdicts.len(), 12);
    assert!(
        verdicts
            .iter()
            .all(|(_, verdict)| *verdict == Verdict::Violation),
        "{verdicts:#?}"
    );
}
