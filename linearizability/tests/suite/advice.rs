//! What is said beside a verdict: the warnings about a pass, and the hints about a violation.

use veriq_linearizability::format::{read, read_as};
use veriq_linearizability::{Coverage, Options, SpecName, hint};

use crate::notation::{assert_has, edn, outcome, violation};

/// Everything that is said about a table that passes.
fn remarks(spec: SpecName, table: &str) -> String {
    let file = read_as(table.replace(' ', "\n").as_bytes(), spec).unwrap();
    assert!(outcome(spec, &file.history).verdict.is_pass(), "{table}");
    let coverage = Coverage::new(&file, &Options::default());
    [file.warnings, coverage.warnings].concat().join("\n")
}

#[test]
fn a_hollow_pass_gets_a_warning_and_a_sound_one_does_not() {
    use SpecName::*;
    let (plain, keyed, threads) = (
        "op,value,call,return",
        "op,key,value,call,return",
        "thread,op,value,call,return",
    );
    let cases = [
        (
            Fifo,
            keyed,
            "enq,a,1,0,1 enq,b,2,2,3 deq,b,2,4,5 deq,a,1,6,7",
            "`key` makes 2 objects",
        ),
        (
            Fifo,
            keyed,
            "enq,a,1,0,1 enq,a,2,2,3 deq,a,1,4,5 deq,b,,6,7",
            "",
        ),
        (
            Priority,
            keyed,
            "enq,1,7,0,1 enq,1,8,0,1 enq,5,3,2,3 enq,5,4,2,3 deq,5,3,4,5",
            "rename it to `priority`",
        ),
        (
            Priority,
            "op,key,priority,value,call,return",
            "enq,a,1,7,0,1 enq,a,2,8,2,3 enq,b,1,3,4,5 enq,b,2,4,6,7 deq,b,,3,8,9",
            "",
        ),
        (
            Kv,
            keyed,
            "put,a,1,0,1 put,b,2,2,3 get,c,,4,5 get,d,,6,7",
            "`key` makes 4 objects",
        ),
        (
            Fifo,
            threads,
            "0,enq,1,0,1 0,enq,2,1,2 0,deq,2,3,4",
            "line 3: thread 0 calls before its operation on line 2",
        ),
        (
            Fifo,
            threads,
            "0,enq,1,0,9 1,enq,2,1,2 1,enq,3,3,4 0,deq,2,5,10",
            "line 5: thread 0",
        ),
        (Fifo, threads, "0,enq,1,0,1 1,enq,2,1,2 0,deq,2,3,4", ""),
        (Fifo, threads, "0,enq,1,0, 0,enq,2,1,2 0,deq,2,3,4", ""),
        (
            Fifo,
            plain,
            "enq,1,1.7E+18,1.7E+18 deq,,1.7E+18,1.7E+18 deq,1,1.8E+18,1.8E+18",
            "2 of 3 operations take no time",
        ),
        (Fifo, plain, "enq,1,1,1 deq,1,2,2", ""),
        (
            Fifo,
            plain,
            "enq,1,0,9 enq,2,1,9 deq,2,2,9 deq,1,3,9",
            "no operation returns before another",
        ),
        (
            Fifo,
            plain,
            "enq,1,0, enq,2,1, deq,2,2,3",
            "2 of 3 operations are pending",
        ),
        (
            Fifo,
            plain,
            "enq,1,0,1 enq,2,2,3 deq,,4,",
            "1 of 1 results are not checked",
        ),
        (
            Fifo,
            plain,
            "enq,1,0,1 deq,1,2,3 deq,9,4,",
            "line 4: an operation without `return` is pending",
        ),
        (Fifo, plain, "enq,1,0,1 deq,1,2,3 deq,,4,", ""),
        (
            Register,
            plain,
            "write,1,0,1 write,2,2,3",
            "no operation has a result",
        ),
    ];
    for (spec, header, rows, expected) in cases {
        let remarks = remarks(spec, &format!("{header} {rows}"));
        assert_has(&remarks, expected);
        assert_eq!(remarks.is_empty(), expected.is_empty(), "{rows}: {remarks}");
    }
    let drained = remarks(
        Fifo,
        &format!("{threads} 0,enq,1,0,1 1,enq,2,2,5 0,drain,[1],4,6"),
    );
    assert!(!drained.contains("thread"), "{drained}");
}

#[test]
fn coverage_counts_within_each_object() {
    let table = "op,key,value,call,return\nwrite,a,1,0,9\nread,a,1,1,2\nread,a,1,10,11\nread,b,,0,20\nwrite,b,1,0,";
    let coverage = Coverage::new(&read(table.as_bytes()).unwrap(), &Options::default());
    assert_eq!(coverage.to_string(), "2 objects, 1 pending, 2 overlapping");
}

fn hint_for(text: &str) -> String {
    let file = read(text.as_bytes()).unwrap();
    let violation = violation(file.spec.unwrap(), &file.history);
    hint(&file, &Options::default(), &violation).unwrap_or_default()
}

/// Operations in turn, each as its type of completion, its function and its entries.
fn events(operations: &[&str]) -> String {
    let both = |operation: &&str| {
        let (_, call) = operation.split_once(' ').unwrap();
        edn(&[&format!("0 invoke {call}"), &format!("0 {operation}")])
    };
    operations.iter().map(both).collect()
}

#[test]
fn a_hint_names_the_cause_that_fits() {
    let cases: &[(&[&str], &str)] = &[
        (
            &["fail write :value 5", "ok read :value 5"],
            "the `write 5` of line 1 ended in :fail",
        ),
        (
            &[
                "ok write :value 1",
                "fail cas :value [1 5]",
                "ok read :value 5",
            ],
            "`cas 1 to 5` of line 3",
        ),
        (
            &["fail write :key 1 :value 5", "ok read :key 1 :value 5"],
            "line 1 ended in :fail",
        ),
        (
            &["fail enqueue :value 5", "ok drain :value [5]"],
            "`enqueue 5` of line 1",
        ),
        (
            &["fail add :value 5", "ok read :value #{5}"],
            "`add 5` of line 1",
        ),
        (
            &["fail add :value 5", "ok read :value 5"],
            "`add 5` of line 1",
        ),
        (
            &[
                "fail append :key 1 :value \"x\"",
                "ok get :key 1 :value \"x\"",
            ],
            "line 1 ended in :fail",
        ),
        (&["ok read :value 5", "fail write :value 5"], "--initial 5"),
        (
            &["fail cas :value [1 5]", "ok read :value 5"],
            "--initial 5",
        ),
        (
            &[
                "ok write :value 1",
                "fail cas :value [2 5]",
                "ok read :value 5",
            ],
            "",
        ),
        (
            &[
                "ok write :key 2 :value 1",
                "fail write :key 1 :value 5",
                "ok read :key 2 :value 5",
            ],
            "",
        ),
        (
            &["ok write :value 6", "ok read :value \"6\""],
            "the \"6\" of line 3, but line 1 writes 6,",
        ),
        (
            &["ok push :value 6", "ok pop :value \"６\""],
            "line 1 writes 6",
        ),
        (
            &["ok push :value \"a\"", "ok pop :value :a"],
            "line 1 writes \"a\"",
        ),
        (
            &["ok add :value 6", "ok read :value [\"6\"]"],
            "line 1 writes 6",
        ),
        (
            &["ok write :key 6 :value 1", "ok read :key \"6\" :value 1"],
            "line 1 writes under 6",
        ),
        (
            &["ok write :value 6", "ok write :value 7", "ok read :value 6"],
            "",
        ),
    ];
    for (operations, expected) in cases {
        let hint = hint_for(&events(operations));
        assert_has(&hint, expected);
        assert_eq!(
            hint.is_empty(),
            expected.is_empty(),
            "{operations:?}: {hint}"
        );
    }
    assert_has(
        &hint_for("op,value,call,return\nwrite,1.50,0,1\nread,1.5,2,3"),
        "line 2 writes 1.50",
    );
}
