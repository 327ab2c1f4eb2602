//! What files can ask of the specs, and the witnesses under each.

use veriq_linearizability::format::read_as;
use veriq_linearizability::{Options, Report, SpecName, check};

use crate::notation::{assert_has, history, judge, outcome, violation};

/// A table of operations that follow one another.
fn table<'a>(columns: &str, rows: impl IntoIterator<Item = &'a str>) -> String {
    let timed = (0..)
        .zip(rows)
        .map(|(turn, row)| format!("{};{};{row}\n", 2 * turn, 2 * turn + 1));
    format!("call;return;op;{columns}\n{}", String::from_iter(timed))
}

#[test]
fn a_priority_can_be_apart_from_the_value() {
    let passes = |spec, columns, rows: [&str; 3]| {
        let file =
            read_as(table(columns, rows).as_bytes(), spec).map_err(|error| error.to_string())?;
        Ok::<_, String>(outcome(spec, &file.history).verdict.is_pass())
    };
    for (rows, smallest, largest) in [
        (["add;a;9", "add;b;1", "poll;b;1"], true, false),
        (["add;a;9", "add;b;1", "poll;a"], false, true),
        (["add;a;1", "add;b;1", "poll;b"], true, true),
        (["add;a;1", "add;b;1", "poll;b;2"], false, false),
    ] {
        assert_eq!(
            passes(SpecName::Priority, "value;priority", rows),
            Ok(smallest)
        );
        assert_eq!(
            passes(SpecName::MaxPriority, "value;priority", rows),
            Ok(largest)
        );
    }
    assert_eq!(
        passes(
            SpecName::Priority,
            "value",
            ["add;[1,5]", "add;[1,6]", "poll;[1,6]"]
        ),
        Ok(true)
    );
    assert_eq!(
        passes(
            SpecName::Priority,
            "value",
            ["add;[1,5]", "add;[2,4]", "poll;[2,4]"]
        ),
        Ok(false)
    );
    for (rows, cause) in [
        (
            ["add;a;1", "add;b", "poll;b"],
            "line 3: there is no `priority`",
        ),
        (
            ["add;a;1", "add;a;2", "poll;a"],
            "line 4: \"a\" was added with several priorities",
        ),
    ] {
        assert_has(
            &passes(SpecName::Priority, "value;priority", rows).unwrap_err(),
            cause,
        );
    }
}

#[test]
fn fastlin_has_sets() {
    for (last, expected) in [
        ("contains_false -1", "set pass"),
        ("insert -1", "set pass"),
        ("contains_true -1", "set NotLinearizable"),
        ("remove -1", "set NotLinearizable"),
    ] {
        assert_eq!(
            judge(format!("# set\ninsert -1 0 1\nremove -1 1 2\n{last} 2 3")),
            expected
        );
    }
}

#[test]
fn an_empty_answer_waits_behind_a_pop_of_the_oldest_element() {
    let history = history("E1 0 0, E2 1 1, D1 3 4, D? 4, D- 4 4");
    assert!(outcome(SpecName::Stack, &history).verdict.is_pass());
}

#[test]
fn a_fault_after_a_long_run_has_a_small_witness() {
    use SpecName::*;
    // A round in which `#` is its number, the fault, and the rows of the witness from the end.
    type Rows = &'static [&'static str];
    let cases: &[(SpecName, Rows, Rows, &[usize])] = &[
        (Register, &["write;#", "read;#"], &["read;48"], &[5, 3, 1]),
        (
            Kv,
            &["put;#;k", "append;x;k", "get;#x;k"],
            &["delete;;k", "get;49x;k"],
            &[4, 2, 1],
        ),
        (
            Mutex,
            &["acquire", "release"],
            &["acquire", "acquire"],
            &[2, 1],
        ),
        (Mutex, &["acquire", "release"], &["release"], &[2, 1]),
        (Set, &["add;#", "remove;#"], &["add;70", "read;[]"], &[2, 1]),
        (Sequence, &["append;#", "get;#;;#"], &["get;;;0"], &[3, 1]),
        (
            Fifo,
            &["enq;#", "deq;#"],
            &["enq;a", "enq;a", "deq;a", "deq;"],
            &[4, 3, 2, 1],
        ),
        (
            Stack,
            &["push;#;a", "pop;#;a"],
            &["push;1;b", "pop;;b"],
            &[2, 1],
        ),
    ];
    for &(spec, round, fault, expected) in cases {
        let rounds = (0..50).flat_map(|number| {
            round
                .iter()
                .map(move |row| row.replace('#', &number.to_string()))
        });
        let rounds: Vec<_> = rounds.collect();
        let rows = rounds
            .iter()
            .map(String::as_str)
            .chain(fault.iter().copied());
        let history = read_as(table("value;key;index", rows).as_bytes(), spec)
            .unwrap()
            .history;
        let witness = violation(spec, &history).witness.operations;
        let from_end: Vec<_> = witness.iter().map(|index| history.len() - index).collect();
        assert_eq!(from_end, expected, "{spec}");
    }
}

#[test]
fn a_stopped_search_says_how_far_it_got() {
    let amounts: String = (1..60)
        .map(|half| format!("add,{},2,\n", 2 * half))
        .collect();
    let text = format!("op,value,call,return\nadd,2,0,1\nread,1001,3,4\n{amounts}");
    let history = read_as(text.as_bytes(), SpecName::Counter).unwrap().history;
    let stopped = check(
        SpecName::Counter,
        &history,
        &Options::default().memory(1 << 16),
    )
    .unwrap();
    let progress = stopped.progress.as_ref().unwrap();
    assert_eq!((progress.ordered, &progress.stuck[..]), (1, &[1][..]));
    assert_has(
        Report::new(&history, &stopped).sentence(),
        "the longest legal order had 1 operation, and was stuck before `read: 1001` (line 3)",
    );
}
