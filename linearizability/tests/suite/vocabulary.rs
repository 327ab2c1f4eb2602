//! The names and spellings that files use for keys, operations and values.

use veriq_linearizability::SpecName;
use veriq_linearizability::format::{read, read_as, write};

use crate::notation::{assert_has, edn, judge, outcome, warnings};

/// A table of operations that follow one another. `|` parts its rows.
fn table(columns: &str, rows: &str) -> String {
    let timed = |(turn, row)| format!("{row},{},{}\n", 2 * turn, 2 * turn + 1);
    let rows: String = (0..).zip(rows.split('|')).map(timed).collect();
    format!("op,{columns},call,return\n{rows}")
}

/// Each case has its verdict, and a warning if and only if it names one.
#[track_caller]
fn assert_judged(columns: &str, cases: &[(&str, &str, &str)]) {
    for (rows, verdict, warning) in cases {
        let text = table(columns, rows);
        assert_eq!(judge(&text), *verdict, "{text}");
        assert_has(&warnings(&text), warning);
        assert_eq!(warnings(&text).is_empty(), warning.is_empty(), "{text}");
    }
}

#[test]
fn two_spellings_of_a_number_are_two_values() {
    let (wrong, right) = ("register NotLinearizable", "register pass");
    assert_judged(
        "value",
        &[
            ("write,1.5|write,1.50|read,1.5", wrong, ""),
            ("write,1.5|write,1.50|read,1.50", right, ""),
            ("write,1e3|write,1000|read,1e3", wrong, ""),
            ("write,+5|write,5|read,+5", wrong, ""),
            ("write,0.1|read,0.10000000000000001", wrong, ""),
            ("write,1.50|cas,\"[1.50,2]\"|read,2", right, ""),
            ("write,1.5|write,1.50|cas,\"[1.5,2]\"", wrong, ""),
            ("write,1|read,1.0", right, "line 3: nothing writes `1.0`"),
            ("enq,1.5|enq,1.50|deq,1.50", "fifo NotOrd", ""),
            ("add,2.0|add,2|read,4.0", "counter pass", ""),
        ],
    );
    assert_judged(
        "key,value",
        &[
            ("put,k,1.5|put,k,1.50|get,k,1.5", "kv NotLinearizable", ""),
            ("put,k,1.50|append,k,\" x\"|get,k,1.50 x", "kv pass", ""),
            ("put,k,true|put,k,TRUE|get,k,true", "kv NotLinearizable", ""),
            ("put,1.1,a|put,1.10,b|get,1.1,a", "kv pass", ""),
            ("write,1.1,a|read,1.10,a", wrong, ""),
        ],
    );
    let commas = "op;value;call;return\nwrite;1,5;0;1\ncas;[1.5,2.5];2;3\nread;2,5;4;5";
    assert_eq!(judge(commas), right);
}

#[test]
fn spellings_keep_their_priority_and_survive_a_witness_file() {
    let passes = |rows| {
        let spec = SpecName::Priority;
        let history = read_as(table("value", rows).as_bytes(), spec)
            .unwrap()
            .history;
        let mut saved = Vec::new();
        write(&mut saved, spec, &history).unwrap();
        let passes = outcome(spec, &history).verdict.is_pass();
        assert_eq!(judge(saved) == "priority pass", passes);
        passes
    };
    assert!(passes("add,10|add,9.50|poll,9.50"));
    assert!(passes("add,10|add,9.5|add,9.50|poll,9.50|poll,9.5"));
    assert!(!passes("add,10|add,9.5|add,9.50|poll,9.5|poll,10"));
    assert!(!passes("add,9.5|add,9.50|poll,9.5|poll,9.5"));
}

#[test]
fn a_word_for_null_is_text_if_it_is_written_in_quotes() {
    assert_judged(
        "key,value",
        &[
            (r#"put,k,"NA"|get,k,"NA"|get,j,NULL"#, "kv pass", ""),
            (r#"put,k,"NA"|get,k,"#, "kv NotLinearizable", ""),
            (r#"put,"none",1|get,"none",1"#, "kv pass", ""),
        ],
    );
    assert_judged(
        "value",
        &[
            (
                r#"write,"none"|write,"empty"|read,"none""#,
                "register NotLinearizable",
                "",
            ),
            (
                "write,none|write,empty|read,none",
                "register pass",
                "line 2: `none` is read as null",
            ),
            (
                r#"enq,1|deq,1|deq,"nil""#,
                "fifo pass",
                "line 4: `nil` is read as null in spite of",
            ),
        ],
    );
    assert_has(
        &judge(table("value", "enq,NA")),
        "must not be null: `NA` is read as null",
    );
    let all_quoted = |rows| {
        let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\",\""));
        String::from_iter(table("value", rows).lines().map(quoted))
    };
    assert_eq!(judge(all_quoted("write,NULL|read,")), "register pass");
    assert_eq!(judge(all_quoted("enq,NA|deq,NA|deq,NULL")), "fifo pass");
    assert_eq!(warnings(all_quoted("enq,NA|deq,NA|deq,NULL")), "");
}

#[test]
fn a_result_is_checked_unless_it_says_how_the_operation_went() {
    assert_judged(
        "value,result",
        &[
            ("deq,,9", "fifo NotEnq", ""),
            ("enq,1,ok|deq,,1|deq,,", "fifo pass", ""),
            (
                "write,ok,|read,,ok|write,2,|read,,ok",
                "register NotLinearizable",
                "",
            ),
            ("deq,,ok", "fifo pass", "`result`"),
            ("enq,1,200|deq,1,200|deq,,404", "fifo pass", "`result`"),
        ],
    );
    assert_judged(
        "arg,output",
        &[("add,1,|add,2,|read,,[2]", "set NotLinearizable", "")],
    );
    assert_eq!(
        judge(r#"{"op":"deq","result":9,"call":0,"return":1}"#),
        "fifo NotEnq"
    );
    let no_return = r#"{"op":"enq","value":1,"call":1,"return":2,"time":2}
        {"op":"deq","result":9,"call":3,"time":4}"#;
    assert_has(
        &warnings(no_return),
        "line 2: an operation without `return` is pending",
    );
    assert_has(&warnings(no_return), "`time`");
}

#[test]
fn keys_and_operations_have_other_names() {
    for times in [
        r#""start":0,"end":1"#,
        r#""call":0,"end":1"#,
        r#""startTime":0,"End_Time":1"#,
    ] {
        let text = format!(r#"{{"method":"deq","value":9,{times}}}"#);
        assert_eq!((&*judge(&text), &*warnings(&text)), ("fifo NotEnq", ""));
    }
    assert_judged(
        "value",
        &[
            ("send,1|try_send,2|recv,2", "fifo NotOrd", ""),
            ("SET,1|GET,2", "register NotLinearizable", ""),
            ("store,1|load,1", "register pass", ""),
        ],
    );
    assert_judged(
        "key,value,ok",
        &[
            ("SET,k,1,|GET,k,1,", "kv pass", ""),
            (
                r#"cas,k,"[null,1]",|append,k,2,|cas,k,"[12,3]",|get,k,3,"#,
                "kv pass",
                "",
            ),
            (r#"put,k,1,|cas,k,"[2,3]","#, "kv NotLinearizable", ""),
            (r#"put,k,1,|cas,k,"[1,3]",false"#, "kv NotLinearizable", ""),
            (
                r#"put,k,1,|cas,,"[""k"",1,3]",|get,k,1,"#,
                "kv NotLinearizable",
                "",
            ),
        ],
    );
    let queue = read_as(
        table("value", "put,1|get,1|take,").as_bytes(),
        SpecName::Fifo,
    )
    .unwrap();
    assert!(outcome(SpecName::Fifo, &queue.history).verdict.is_pass());
}

/// A write and then a read, in EDN.
fn write_and_read(written: &str, seen: &str) -> String {
    let (write, read) = (
        format!("0 invoke write :value {written}"),
        format!("0 ok read :value {seen}"),
    );
    edn(&[&write, "0 ok write", "0 invoke read", &read])
}

#[test]
fn edn_values_are_exact() {
    for (written, equal, different) in [
        ("1N", "1", "2N"),
        ("-1.50M", "-1.5", "1.5M"),
        ("[1N {:a 1e2M}]", "(1 {:a 100})", "[1 {:a 10}]"),
        ("0x1F", "2r11111", "-0x1F"),
        (
            "0.10000000000000000001M",
            "0.100000000000000000010M",
            "0.1M",
        ),
        (
            "99999999999999999999N",
            "99999999999999999999N",
            "99999999999999999998N",
        ),
        (r#""\u00e9\t\ud83d\ude00""#, "\"é\t😀\"", r#""\\u00e9""#),
        ("#inst \"2030\"", "#inst #_1 \"2030\"", "\"2030\""),
    ] {
        assert_eq!(
            judge(write_and_read(written, equal)),
            "register pass",
            "{written}"
        );
        assert_eq!(
            judge(write_and_read(written, different)),
            "register NotLinearizable",
            "{written}"
        );
    }
    for bad in ["1/2", "1xN", "##Inf", "#{1 1}", "{1}", r#""\q""#] {
        assert_has(&judge(write_and_read(bad, "1")), "line 1: the :value");
    }
}

#[test]
fn another_workload_is_not_taken_for_a_register() {
    let balances = edn(&["0 invoke read", "0 ok read :value {0 10, 1 10}"]);
    for (text, cause) in [
        (&balances, "Jepsen's bank workload"),
        (&edn(&["0 invoke transfer"]), "Jepsen's bank workload"),
        (&write_and_read("1", "[1 1 1]"), "nothing writes one"),
        (
            &write_and_read("[[:w 1 1]]", "[[:r 1 1]]"),
            "is a transaction",
        ),
    ] {
        assert_has(&read(text.as_bytes()).unwrap_err().to_string(), cause);
    }
    assert!(read_as(balances.as_bytes(), SpecName::Register).is_ok());
}
