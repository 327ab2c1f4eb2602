//! The readers, on clean files and on files as people save them.

use proptest::prelude::*;
use veriq_linearizability::format::{self, Format, HistoryFile, read};
use veriq_linearizability::{Action, History, Operation, SpecName};

use crate::jepsen::{JSON_EVENTS, WHOLE_LOG};
use crate::notation::outcome;
use crate::random::{Mix, for_all, histories};

pub const NATIVE: &str = r#"{"format":"veriq-history","version":1,"spec":"fifo"}
{"thread":"a","op":"offer","value":1,"call":0,"return":1,"note":{"x":[1]}}
{"thread":1,"op":"poll","value":null,"call":2,"return":3}
{"op":"enq","value":2.5,"call":4,"return":null}
"#;

pub const REPLAY: &str = r#"{
  "format": "veriq-replay", "version": 1, "spec": "fifo", "schedule": [0, 1],
  "history": [
    {"op": "enqueue", "value": 1, "call": 0, "return": 1},
    {"op": "dequeue",
     "value": null, "call": 2, "return": 3}
  ]
}
"#;

pub const VIOLIN: &str = "# a comment
# @object atomic-queue
[1] call add(1)
[1] return
  [2] call remove()
[3] call add(2)
  [2] return empty
";

pub const FASTLIN: &str = "# priorityqueue
insert 1 0 2
poll -1 2 3
";

pub const EDN: &str = r#"; a comment
[{:process 0, :type :invoke, :f :write, :value 1, :time 5, :odd [12N "\u00e9"]}
 {:process :nemesis, :type :info, :f :start, :value #{"n1"}}
 {:process 0, :type :ok, :f :write, :value 1} #_{:process 0}
 #jepsen.history.Op{:process 1, :type :invoke, :f :cas, :value [1 2]}
 {:process 1, :type :fail, :f :cas, :value [1 2], :error "]"}
 {:process 2, :type :invoke, :f :read, :value nil}
 {:process 2, :type :ok, :f :read, :value 2}]
"#;

pub const LOG: &str = "INFO  jepsen.core - Worker 0 starting
INFO  jepsen.util - 0\t:invoke\t:write\t1
INFO  jepsen.util - 0\t:info\t:write\t:timed-out
INFO  jepsen.util - :nemesis\t:info\t:start\t\"Cut off {:n1
INFO  jepsen.util - 1   :invoke :read   nil
INFO  jepsen.util - 1   :ok     :read   2
";

pub const DATED: &str = "op;key;value;ok;call;return
add;1;2,5;true;2031-05-06T08:00:00Z;2031-05-06 08:00:01 +00:00
read;2;[1];;6 May 2031 08:00:02 UTC;05/13/2031 09:00:03Z
";

/// Each sample is a violation.
pub const SAMPLES: [(&str, Format, SpecName, &[u32]); 9] = [
    (NATIVE, Format::Native, SpecName::Fifo, &[2, 3, 4]),
    (REPLAY, Format::Replay, SpecName::Fifo, &[4, 5]),
    (VIOLIN, Format::Violin, SpecName::Fifo, &[3, 5, 6]),
    (FASTLIN, Format::Fastlin, SpecName::MaxPriority, &[2, 3]),
    (EDN, Format::Jepsen, SpecName::Register, &[2, 7]),
    (LOG, Format::Jepsen, SpecName::Register, &[2, 5]),
    (WHOLE_LOG, Format::Jepsen, SpecName::Register, &[8, 9, 16]),
    (JSON_EVENTS, Format::Jepsen, SpecName::Register, &[2, 5]),
    (DATED, Format::Csv, SpecName::Set, &[2, 3]),
];

fn lines(history: &History) -> Vec<u32> {
    (0..history.len())
        .map(|index| history.line(index).unwrap())
        .collect()
}

fn passes(file: &HistoryFile) -> bool {
    outcome(file.spec.unwrap_or(SpecName::Fifo), &file.history)
        .verdict
        .is_pass()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn each_format_is_recognised() {
    for (text, format, spec, expected_lines) in SAMPLES {
        let file = read(text.as_bytes()).unwrap();
        assert_eq!((file.format, file.spec), (format, Some(spec)));
        assert_eq!(lines(&file.history), expected_lines, "{text}");
        assert!(!passes(&file), "{text}");
    }
}

#[test]
fn the_way_a_file_is_saved_changes_nothing() {
    for (text, ..) in SAMPLES {
        let clean = read(text.as_bytes()).unwrap();
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let same_lines = [
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            marked.into(),
            text.replace('\n', "\r").into(),
            text.replace('\n', " \t\n").into(),
            text.trim_end().into(),
        ];
        for bytes in same_lines {
            assert_eq!(read(&bytes[..]).unwrap(), clean);
        }
        let same_operations = [
            format!("\n\n{}", text.replace('\n', "\n  \n")).into_bytes(),
            text.to_uppercase().replace("NULL", "null").into(),
            [b"# caf\xe9\n", text.as_bytes()].concat(),
        ];
        let actions = |file: &HistoryFile| -> Vec<_> {
            file.history
                .operations()
                .iter()
                .map(|operation| operation.op.clone())
                .collect()
        };
        for bytes in same_operations {
            let file = read(&bytes[..]).unwrap();
            assert_eq!(
                (file.spec, actions(&file), passes(&file)),
                (clean.spec, actions(&clean), false)
            );
        }
    }
}

#[test]
fn characters_and_line_ends_survive_the_edges_of_blocks() {
    let line = "{\"op\":\"enqueue\",\"value\":\"é€😀\",\"call\":0}\r\n";
    for padding in 0..line.len() {
        let text = " ".repeat(padding) + &line.repeat(1500);
        for bytes in [utf16(&text, u16::to_le_bytes), text.into_bytes()] {
            let history = read(&bytes[..]).unwrap().history;
            assert_eq!(history.line(1499), Some(1500));
            assert!(
                history
                    .operations()
                    .iter()
                    .all(|operation| operation.op == Action::enqueue("é€😀"))
            );
        }
    }
}

#[test]
fn times_and_values_lose_no_precision() {
    let ascending = [
        "-1e3",
        "-2.5",
        "-2",
        "0",
        "1e-30",
        "7",
        "1734675157.123456788",
        "1734675157.123456789",
        "1734675157123456788",
        "1734675157123456789",
        "18446744073709551615",
        "1.9e19",
    ];
    let enqueue_then_empty = |ret: &str, call: &str| {
        let enqueue = format!(r#"{{"op":"enq","value":1,"call":-1e9,"return":{ret}}}"#);
        let empty = format!(r#"{{"op":"deq","value":null,"call":{call},"return":1e20}}"#);
        passes(&read(format!("{enqueue}\n{empty}").as_bytes()).unwrap())
    };
    for pair in ascending.windows(2) {
        assert!(!enqueue_then_empty(pair[0], pair[1]), "{pair:?}");
        assert!(enqueue_then_empty(pair[1], pair[0]), "{pair:?}");
    }
    assert!(enqueue_then_empty("100", "1.00e2"));
    for (dequeued, expected) in [
        ("18446744073709551615", true),
        ("18446744073709551614", false),
    ] {
        let text = format!("# queue\nenq 18446744073709551615 0 1\ndeq {dequeued} 2.5 3");
        assert_eq!(passes(&read(text.as_bytes()).unwrap()), expected);
    }
}

#[test]
fn in_fastlin_a_return_comes_before_a_call_at_the_same_time() {
    for (times, expected) in [
        (["0 1", "1 2"], false),
        (["1 1", "1 2"], false),
        (["0 1", "1 1"], false),
        (["1 1", "1 1"], true),
        (["0 2", "1 2"], true),
    ] {
        let text = format!("# queue\nenq 1 {}\ndeq -1 {}", times[0], times[1]);
        assert_eq!(passes(&read(text.as_bytes()).unwrap()), expected, "{text}");
    }
}

#[test]
fn what_is_written_reads_back() {
    for &spec in SpecName::ALL {
        for_all(100, histories(spec, Mix::REPEATS, 1..10), |history| {
            let mut bytes = Vec::new();
            format::write(&mut bytes, spec, &history)?;
            let file = read(&bytes[..])?;
            let through_serde: History = serde_json::from_value(serde_json::to_value(&history)?)?;
            prop_assert_eq!(file.spec, Some(spec));
            prop_assert_eq!(file.history.operations(), through_serde.operations());
            let completed = |history: &History| -> Vec<Operation> {
                history
                    .operations()
                    .iter()
                    .filter(|operation| !operation.is_pending())
                    .cloned()
                    .collect()
            };
            prop_assert_eq!(completed(&file.history), completed(&history));
            prop_assert_eq!(passes(&file), outcome(spec, &history).verdict.is_pass());
            Ok(())
        });
    }
}

#[test]
fn a_no_break_space_separates_edn_values() {
    let pasted = EDN.replace(' ', "\u{a0}");
    assert_eq!(
        read(pasted.as_bytes()).unwrap(),
        read(EDN.as_bytes()).unwrap()
    );
}
