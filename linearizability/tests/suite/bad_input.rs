//! The readers on broken input.

use std::io::{self, Read};

use proptest::prelude::*;
use proptest::sample::{Index, select};
use veriq_linearizability::Report;
use veriq_linearizability::format::{HistoryFile, MAX_LINE_BYTES, read, read_within};

use crate::exports::{TABLE, gzip};
use crate::formats::{EDN, FASTLIN, LOG, NATIVE, REPLAY, SAMPLES, VIOLIN};
use crate::notation::edn;
use crate::random::{Tally, for_all};

#[test]
fn errors_name_the_line_and_the_cause() {
    let cases = [
        (
            NATIVE,
            r#"4,"return":null}"#,
            "4,",
            "line 4: the line is cut short",
        ),
        (
            NATIVE,
            r#""call":2"#,
            r#""call":9"#,
            "line 3: the return at 3 is before the call at 9",
        ),
        (NATIVE, "poll", "steal", "line 3: unknown operation `steal`"),
        (
            NATIVE,
            r#""value":null,"#,
            "",
            "line 3: the value is missing",
        ),
        (
            NATIVE,
            "2.5",
            "18446744073709551616",
            "line 4: `value` does not fit in 64 bits",
        ),
        (
            NATIVE,
            r#""call":4"#,
            r#""call":4,"Call":5"#,
            "line 4: `call` is given twice",
        ),
        (
            NATIVE,
            r#""version":1"#,
            r#""version":2"#,
            "line 1: the file has version 2",
        ),
        (
            NATIVE,
            "fifo",
            "lifo",
            "line 1: unknown spec \"lifo\"; the specs are fifo,",
        ),
        (
            NATIVE,
            "offer",
            "off\0r",
            "line 2: this is not UTF-8 or UTF-16 text",
        ),
        (REPLAY, "fifo", "custom", "line 1: the spec is custom"),
        (
            REPLAY,
            "dequeue",
            "steal",
            "line 5: unknown operation `steal`",
        ),
        (REPLAY, "  ]\n}", "", "line 1: a bracket is not closed"),
        (VIOLIN, "add(2)", "add(2", "line 6: `)` is missing"),
        (
            VIOLIN,
            "return empty",
            "return",
            "line 7: the result is missing",
        ),
        (
            VIOLIN,
            "[1] return",
            "[9] return",
            "line 4: [9] returns before its call",
        ),
        (
            VIOLIN,
            "[3] call",
            "[2] call",
            "line 6: [2] is called again",
        ),
        (
            VIOLIN,
            "remove",
            "steal",
            "line 5: unknown operation `steal`",
        ),
        (
            FASTLIN,
            "-1 2 3",
            "-1 2",
            "line 3: expected `method value start end`",
        ),
        (
            FASTLIN,
            "0 2",
            "2 0",
            "line 2: the return at 0 is before the call at 2",
        ),
        (
            FASTLIN,
            "insert",
            "steal",
            "line 2: unknown operation `steal`",
        ),
        (FASTLIN, "insert 1", "insert -1", "line 2: -1 means empty"),
        (EDN, ":value 2}]", ":val", "line 8: a bracket is not closed"),
        (EDN, ":value nil}", "", "line 7: the brackets do not match"),
        (
            EDN,
            "2, :type :ok",
            "3, :type :ok",
            "line 8: process 3 returns before its call",
        ),
        (EDN, ":read", ":steal", "line 7: unknown operation `steal`"),
        (EDN, ":value nil", ":value", "line 7: a key has no value"),
        (EDN, ":value nil", ":f :write", "line 7: :f is given twice"),
        (
            LOG,
            ":read   2",
            ":read",
            "line 6: expected process, type, function and value",
        ),
        (
            LOG,
            "en.util - 1   :ok     :read   2",
            "",
            "line 6: `INFO  jeps` is not a whole log line",
        ),
        (
            LOG,
            ":ok     :read",
            ":invoke :read",
            "line 6: process 1 is still in its call from line 5",
        ),
        ("a,b,c", "", "", "line 1: `a,b,c` does not start a native,"),
        ("\n# nothing\n", "", "", "there is no history in it"),
    ];
    for (text, old, new, expected) in cases {
        let error = read(text.replace(old, new).as_bytes())
            .expect_err(expected)
            .to_string();
        assert!(error.starts_with(expected), "{error}, not {expected}");
    }
}

#[test]
fn input_beyond_the_limits_is_refused() {
    let endless_line = FASTLIN.as_bytes().chain(io::repeat(b'1'));
    assert_eq!(
        read(endless_line).unwrap_err().to_string(),
        "line 4: the line is longer than 64 MiB"
    );
    for (text, old, opening) in [
        (NATIVE, "[1]", "["),
        (REPLAY, "[0, 1]", "["),
        (EDN, "5", "("),
        (EDN, "5", "#a "),
        (EDN, "5", "#a #_ 1 "),
    ] {
        let error = read(text.replace(old, &opening.repeat(100_000)).as_bytes()).unwrap_err();
        assert_eq!(error.to_string(), "line 2: the nesting is deeper than 128");
    }
}

#[test]
fn readers_survive_arbitrary_bytes() {
    let words = [
        "{", "}", "[", "]", "(", "\"", "\\", "#", "#_", ":", ";", "\n", " ", "-", "1e999", "9",
        "é", "\\é", "nil", "/", "##Inf", ",", "\t",
    ];
    let noise = prop_oneof![
        prop::collection::vec(any::<u8>(), 0..4),
        select(words.to_vec()).prop_map(Vec::from)
    ];
    let edits = prop::collection::vec((any::<Index>(), 0..4_usize, noise), 1..3);
    let drained = edn(&[
        "0 invoke enqueue :value #{1}",
        "1 invoke drain",
        "0 ok enqueue",
        "1 ok drain :value [#{1} 2]",
    ]);
    let texts = SAMPLES.iter().map(|sample| sample.0).chain([
        TABLE,
        &drained,
        "# set\ninsert 1 0 1\ncontains_true 1 2 3\n",
    ]);
    let files: Vec<_> = texts.map(Vec::from).chain([gzip(EDN.as_bytes())]).collect();
    let mutants = (select(files), edits).prop_map(|(mut bytes, edits)| {
        for (place, length, noise) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), noise);
        }
        bytes
    });
    let tally = Tally::default();
    let inputs = prop_oneof![9 => mutants, 1 => prop::collection::vec(any::<u8>(), 0..100)];
    for_all(30_000, inputs, |bytes| {
        let file = read(&bytes[..]);
        tally.count(file.is_ok());
        if let Ok(HistoryFile {
            spec: Some(spec),
            history,
            ..
        }) = file
            && let Ok(outcome) = veriq_linearizability::check(spec, &history, &Default::default())
        {
            prop_assert!(
                Report::new(&history, &outcome)
                    .to_string()
                    .starts_with(outcome.verdict.name())
            );
        }
        Ok(())
    });
    tally.assert_both_are_common();
}

/// `start`, and then `piece` without end.
fn endless(start: &'static str, piece: &'static str) -> impl Read {
    struct Cycle(std::iter::Cycle<std::str::Bytes<'static>>);
    impl Read for Cycle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            buffer.fill_with(|| self.0.next().unwrap());
            Ok(buffer.len())
        }
    }
    start.as_bytes().chain(Cycle(piece.bytes().cycle()))
}

#[test]
fn a_history_that_needs_too_much_memory_is_refused() {
    let is_refused = |input: &mut dyn Read| {
        let error = read_within(input, None, None, 1 << 20)
            .unwrap_err()
            .to_string();
        assert!(error.contains("1 MiB; raise --memory"), "{error}");
    };
    for (start, piece) in [
        ("op,value,call,return\n", "enq,1,0,1\n"),
        ("# queue\n", "enq 1 0.5 1\n"),
        ("", "[1] call add(1)\n[1] return\n"),
        ("", "{\"op\":\"enq\",\"value\":1,\"call\":0}\n"),
        ("[", "{\"op\":\"enq\",\"value\":1,\"call\":0},"),
        (
            "",
            "{:process 0 :type :invoke :f :read} {:process 0 :type :info :f :read}\n",
        ),
        ("{:process 0 :value [", "1\n"),
        ("", "0 :invoke :read nil\n0 :ok :read 1\n"),
    ] {
        is_refused(&mut endless(start, piece));
    }
    // These are short as text.
    let members = "[],".repeat(20_000);
    is_refused(&mut format!(r#"{{"op":"enq","value":[{members}1],"call":0}}"#).as_bytes());
    let rows = format!("op,value,call,return\n{}", "deq,,0,1\n".repeat(20_000));
    is_refused(&mut &gzip(rows.as_bytes())[..]);
}

#[test]
fn an_array_can_be_longer_than_any_other_line() {
    let operation = r#"{"op":"enq","value":1,"call":0}"#;
    let (start, end) = (format!("[{operation},"), format!("{operation}]"));
    let blanks = io::repeat(b' ').take(MAX_LINE_BYTES as u64);
    let file = read(start.as_bytes().chain(blanks).chain(end.as_bytes()));
    assert_eq!(file.unwrap().history.len(), 2);
}

#[test]
fn a_value_can_span_the_pieces_in_which_a_document_is_read() {
    let event = |kind| format!("{{:process 0\n:type :{kind} :f :write :value \"a\n]\"}} ; c\n");
    let text = format!("[{}]", (event("invoke") + &event("ok")).repeat(3000));
    let history = read(text.as_bytes()).unwrap().history;
    assert_eq!((history.len(), history.line(2999)), (3000, Some(17_995)));
}
