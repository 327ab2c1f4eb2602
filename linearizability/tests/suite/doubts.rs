//! Cells whose meaning depends on the rest of the file, on the spec or on the initial value.

use veriq_linearizability::SpecName::{self, Fifo, Kv, Priority, Register};
use veriq_linearizability::{Coverage, Options, check, format};

use crate::notation::assert_has;

/// Checks that `text` passes or not, with `warning` or else with none.
#[track_caller]
fn expect(spec: SpecName, initial: Option<&str>, text: &str, passes: bool, warning: &str) {
    let file = format::read_within(text.as_bytes(), Some(spec), initial, usize::MAX).unwrap();
    let mut options = Options::default();
    if let Some(value) = initial.and_then(format::parse_value) {
        options = options.initial(value);
    }
    let verdict = check(spec, &file.history, &options).unwrap().verdict;
    assert_eq!(verdict.is_pass(), passes, "{text}");
    let warnings = file.warnings.join("\n");
    assert_has(&warnings, warning);
    assert_eq!(warnings.is_empty(), warning.is_empty(), "{text}{warnings}");
}

/// A table of `rows`, which have `|` between them and run one after another.
fn table(columns: &str, rows: &str) -> String {
    let row = |(at, row): (usize, &str)| format!("{row},{},{}\n", 2 * at, 2 * at + 1);
    let rows: String = rows.split('|').enumerate().map(row).collect();
    format!("op,{columns},call,return\n{rows}")
}

#[track_caller]
fn each(spec: SpecName, columns: &str, cases: &[(&str, bool, &str)]) {
    for &(rows, passes, warning) in cases {
        expect(spec, None, &table(columns, rows), passes, warning);
    }
}

#[test]
fn a_result_that_nothing_writes_is_a_status_or_is_named() {
    each(
        Fifo,
        "value,result",
        &[
            ("deq,,drained|enq,1,", true, "`result`"),
            (
                "enq,a,|deq,,a|deq,,drained",
                false,
                "nothing writes `drained`",
            ),
            ("deq,,job7", false, "nothing writes `job7`"),
            ("enq,a,|enq,b,|deq,,b", false, ""),
        ],
    );
    each(
        Kv,
        "key,value,result",
        &[
            ("get,k,,absent|put,k,a,ok|get,k,a,", true, "`result`"),
            ("put,k,a,|append,k,b,|append,k,c,|get,k,,abc", true, ""),
            ("append,k,b,|append,k,c,|get,k,,cb", false, ""),
        ],
    );
    expect(
        Register,
        Some("idle"),
        &table("value,result", "read,,idle"),
        true,
        "",
    );
    let alone = r#"{"op":"deq","result":"ghost","call":0,"return":1}"#;
    expect(Fifo, None, alone, false, "nothing writes `ghost`");
}

#[test]
fn a_null_result_beside_a_value_is_named() {
    each(
        Fifo,
        "value,result",
        &[
            (
                "enq,1,|deq,1,none",
                true,
                "line 3: the verdict does not take",
            ),
            ("enq,1,none|deq,1,", true, ""),
        ],
    );
    let json = r#"{"op":"deq","value":4,"result":null,"call":0,"return":1}"#;
    expect(Fifo, None, json, false, "`result`");
}

#[test]
fn a_priority_is_its_number_in_any_spelling() {
    each(
        Priority,
        "value",
        &[
            (r#"enq,2.0|enq,2|enq,3|drain,"[2,2.0,3]""#, true, ""),
            (r#"enq,2.0|enq,2|enq,3|drain,"[2.0,2,3]""#, true, ""),
            (r#"enq,2.0|enq,2|enq,3|drain,"[2,3,2.0]""#, false, ""),
            ("enq,08|enq,11|deq,08", true, ""),
            ("enq,08|enq,11|deq,11", false, ""),
            ("enq,08|deq,8", false, ""),
        ],
    );
    each(
        Priority,
        "priority,value",
        &[
            ("enq,007,a|enq,100,b|deq,,a", true, ""),
            ("enq,007,a|enq,100,b|deq,,b", false, ""),
        ],
    );
    let rows = "enq,bulk,1|enq,bulk,2|enq,urgent,3|enq,urgent,4|deq,bulk,1";
    each(
        Priority,
        "key,value",
        &[(rows, true, "rename it to `priority`")],
    );
}

#[test]
fn the_initial_value_counts_as_written() {
    for (initial, rows, passes, warning) in [
        ("2.50", "read,2.50|write,2.5|read,2.5", true, ""),
        ("2.50", "read,2.50|write,2.5|read,2.50", false, ""),
        ("2.50", "read,2.5|read,2.50", false, ""),
        ("2.5", "read,2.5|read,2.50", false, ""),
        ("2.50", "read,2.5", true, "nothing writes `2.5`"),
        ("2.50", "read,2.50", true, ""),
        ("1", "read,1|write,1.0|read,1", true, "nothing writes `1`"),
        ("NA", r#"read,"NA""#, true, ""),
    ] {
        expect(
            Register,
            Some(initial),
            &table("value", rows),
            passes,
            warning,
        );
    }
}

#[test]
fn a_cas_or_appends_write_a_word_for_null() {
    let cas = r#"write,x|cas,"[""x"",""nil""]"|read,"nil""#;
    each(Register, "value", &[(cas, true, "")]);
    each(
        Kv,
        "key,value",
        &[
            (r#"put,k,no|append,k,ne|get,k,"none""#, true, ""),
            (r#"append,k,ne|get,j,"none""#, true, "read as null"),
        ],
    );
}

#[test]
fn kv_keeps_text_that_looks_like_json() {
    each(
        Kv,
        "key,value",
        &[
            (r#"put,k,"[3,4]"|put,k,"[3, 4]"|get,k,"[3,4]""#, false, ""),
            (r#"put,k,"[3,4]"|put,k,"[3, 4]"|get,k,"[3, 4]""#, true, ""),
            (r#"put,k,[ 3]|cas,k,"[[ 3],[4 ]]"|get,k,[4 ]"#, true, ""),
            (r#"put,k,[ 3]|cas,k,"[[3],5]""#, false, ""),
            ("put,[2.5],a|put,[2.50],b|get,[2.5],a", true, ""),
            ("append,k,[3|append,k,]|get,k,[3]", true, ""),
        ],
    );
    let list = table("key,value", r#"append,k,3|append,k,4|get,k,"[3, 4]""#);
    assert_has(
        &format::read(list.as_bytes()).unwrap_err().to_string(),
        "returns a list",
    );
}

#[test]
fn a_skipped_row_is_named() {
    for (rows, warning) in [
        ("# 2,deq,7,2,3", "line 3: the row starts with"),
        ("# a remark, with, commas", ""),
        ("\"a,deq,7,2,3\nb\",deq,1,4,5", "line 3: a quoted cell"),
        ("\"two\nlines\",deq,1,4,5", ""),
    ] {
        let text = format!("note,op,value,call,return\nx,enq,1,0,1\n{rows}\n");
        expect(Fifo, None, &text, true, warning);
    }
}

#[test]
fn a_coarse_clock_shows_without_threads() {
    for (times, is_coarse) in [
        ([(0, 2), (0, 2), (4, 6), (4, 6)], true),
        ([(0, 2), (2, 4), (4, 6), (6, 8)], true),
        ([(0, 3), (2, 5), (4, 7), (6, 9)], false),
        ([(0, 0), (1, 1), (2, 2), (3, 3)], false),
    ] {
        let rows = times.map(|(call, ret)| format!("deq,,{call},{ret}\n"));
        let text = format!("op,value,call,return\n{}", rows.concat());
        let file = format::read(text.as_bytes()).unwrap();
        let warnings = Coverage::new(&file, &Options::default()).warnings.concat();
        assert_eq!(warnings.contains("too coarse"), is_coarse, "{text}");
    }
}
