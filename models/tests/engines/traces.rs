//! Whole reports, against the files in `golden/`. Set `VERIQ_BLESS` to write those anew.

use std::path::Path;

use veriq::atomics::Ordering::{Acquire, Relaxed, Release, SeqCst};
use veriq_models::{Driver, Engine, Failure, Sequential, Subject};

use crate::{Board, fails, roles, search};

#[track_caller]
fn matches(name: &str, failure: &Failure) {
    let file =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/engines/golden/{name}.txt"));
    let report = format!("{failure}\n");
    if std::env::var_os("VERIQ_BLESS").is_some() {
        std::fs::write(&file, &report).unwrap();
    }
    assert_eq!(report, std::fs::read_to_string(file).unwrap(), "\n{report}");
}

#[test]
fn a_stale_read_names_the_store_that_it_missed() {
    let write = |board: &Board| {
        board.words[0].store(7, Relaxed);
        board.words[1].store(1, Relaxed);
    };
    let read = |board: &Board| {
        let ready = board.words[1].load(Acquire);
        let value = board.words[0].load(Relaxed);
        assert!(ready == 0 || value == 7);
    };
    matches(
        "stale",
        &fails(roles(Engine::Weak, &[write, read]), "Panic"),
    );
}

#[test]
fn a_wrong_answer_comes_with_the_right_ones() {
    let spec = Sequential::new(100_u64).op("next", [], |count, []| {
        *count += 1;
        *count
    });
    let driver = Driver::shared(Board::default).op("next", |board, []| {
        let count = board.words[0].load(SeqCst) + 1;
        board.words[0].store(count, Release);
        100 + count
    });
    let subject = Subject::new("counter", spec).on_model(driver);
    let failure = fails(
        search(&subject, Engine::States, "next | next"),
        "NotLinearizable",
    );
    matches("answer", &failure);
    let page = failure.html();
    for part in [
        "<th>thread 0</th><th>thread 1</th>",
        "allows thread 0&#39;s <code>next: 101</code>",
        "<td class=\"step wrong\"><b>return</b> <span>101</span> <strong>(wrong; the spec allowed 102)</strong></td><td></td>",
        "<td></td><td class=\"step\"><code>board.words[0].store(count, Release);</code> <b>store Release</b>",
    ] {
        assert!(page.contains(part), "{part}\n{page}");
    }
}
