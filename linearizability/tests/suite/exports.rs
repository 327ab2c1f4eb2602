//! Tables, dates and gzip.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use veriq_linearizability::format::{MAX_UNPACKED_BYTES, read};

use crate::formats::{EDN, FASTLIN, LOG, NATIVE, REPLAY, SAMPLES, VIOLIN};
use crate::notation::{assert_has, judge, warnings};

/// A violation.
pub const TABLE: &str = "\
thread,op,value,call,return
0,enqueue,café,0.5,1.25
0,enqueue,7,2,3
1,dequeue,7,4,5
1,dequeue,café,6,7
2,dequeue,,8,
";

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_way_a_table_is_saved_changes_nothing() {
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\",\""));
    let numbered = |(row, line): (usize, &str)| {
        format!("{}\t{}\n", "1".repeat(row.min(1)), line.replace(',', "\t"))
    };
    let legal = TABLE.replace("7,2,3", "7,1.125,3");
    for (table, expected) in [(TABLE, "fifo NotOrd"), (&legal, "fifo pass")] {
        let variants = [
            table.to_owned(),
            table.replace(',', "\t"),
            table.replace(',', "|"),
            table.replace(',', " , "),
            table.replace(',', ";").replace('.', ","),
            format!("sep=;\n{}", table.replace(',', ";")),
            format!(
                "Error report: run 5,,,,\n\n{}",
                table.replace('\n', "\n,,,,\n\n")
            ),
            format!("# {table}# the end"),
            table.to_uppercase().replace('\n', ",\r\n"),
            table
                .replace("call,return", "Start time,End time")
                .replace(",,8,", ",NULL,8,NULL"),
            table.lines().map(quoted).collect(),
            table.lines().enumerate().map(numbered).collect(),
        ];
        for text in variants {
            assert_eq!(judge(&text), expected, "{text}");
        }
        let latin_1: Vec<_> = table.chars().map(|letter| letter as u8).collect();
        assert_eq!(judge(&latin_1), expected);
        assert_has(&warnings(&latin_1), "Latin-1");
    }
}

#[test]
fn a_damaged_table_is_refused_with_its_line() {
    for (old, new, expected) in [
        (
            "thread",
            "0,enqueue,9,0,0\nthread",
            "line 1: this looks like an operation",
        ),
        ("return", "retrun", "line 1: there is no column `return`"),
        (
            "0,enqueue,7",
            "\n\n0,steal,7",
            "line 5: unknown operation `steal`",
        ),
        ("7,4,5", "7,4,5,6", "line 4: `6` is past the last column"),
        ("7,4,5", "7,4,\"5", "line 4: a quote is not closed"),
        (
            "2,dequeue",
            "thread,op,value,call,return\n2,dequeue",
            "line 6: a second header",
        ),
    ] {
        assert_has(&judge(TABLE.replace(old, new)), expected);
    }
    assert_has(
        &warnings(TABLE.replace("7,4,5", "7,4")),
        "line 4: the row ends before `return`",
    );
    assert_has(
        &judge("op;value;call;return\nenq;1;999;1.234"),
        "line 2: `1.234` may have a decimal mark",
    );
}

#[test]
fn only_the_times_tell_their_decimal_mark() {
    // Read as 1125, the return would let the queue be empty.
    for table in [
        "op,value,call,return,note\nenq,1,0,1.125,\"1,2\"\ndeq,,2,3,",
        "op,value,call,return\nenq,\"1,2\",0,1.125\ndeq,,2.5,3",
        "op\tvalue\tcall\treturn\thost\nenq\t1\t0\t1,125\t10.5\ndeq\t\t2,5\t3",
        "op;value;call;return\nenq;1.5;0;1,125\ndeq;;2,5;3",
        "op;value;call;return\nenq;1,5;0;1,125\ndeq;;2;3",
    ] {
        assert_eq!(judge(table), "fifo FalseEm", "{table}");
    }
    for table in [
        "op,value,call,return\nenq,\"1,2\",0,1.125\ndeq,,2,3",
        "op;value;call;return\nenq;1.5;0;1,125\ndeq;;2;3",
        "op;value;call;return\nenq;1;0,5;1.125\ndeq;;2.5;3",
    ] {
        assert_has(&judge(table), "may have a decimal mark");
    }
}

#[test]
fn a_comment_that_names_columns_makes_no_table() {
    for comment in ["# method\tvalue\tstart\tend", "; op, value, call, return"] {
        for (text, ..) in SAMPLES {
            assert_eq!(judge(format!("{comment}\n{text}")), judge(text), "{text}");
        }
        for text in [NATIVE, VIOLIN, FASTLIN, LOG] {
            assert_eq!(judge(format!("{text}\n{comment}")), judge(text), "{text}");
        }
        assert_eq!(judge(format!("{comment}\n{TABLE}")), judge(TABLE));
        let tabbed = format!("# queue\n{comment}\nenq\t1\t1\t2\ndeq\t-1\t2\t4");
        assert_eq!(judge(tabbed), "fifo FalseEm");
    }
}

#[test]
fn another_history_is_not_the_title_of_a_table() {
    for text in [NATIVE, REPLAY, VIOLIN, FASTLIN, EDN, LOG] {
        let error = read(format!("{text}\n{TABLE}").as_bytes()).unwrap_err();
        assert_has(&error.to_string(), "stands above the header");
    }
}

/// An enqueue that returns at `ret`, and a dequeue from `call` on that finds nothing.
fn enqueue_then_empty(ret: &str, call: &str) -> String {
    judge(format!(
        "op\tvalue\tcall\treturn\nenq\t1\t{ret}\t{ret}\ndeq\t\t{call}\t{call}"
    ))
}

#[test]
fn dates_keep_their_order_in_any_spelling() {
    for [earlier, later] in [
        [
            "2031-05-06T08:00:00.000000001Z",
            "2031-05-06T08:00:00.000000002Z",
        ],
        ["2031-05-06T09:30:00+02:00", "2031-05-06 08:00:00 UTC"],
        ["2031-05-06t08:00:00z", "2031-05-06T04:00:00-0500"],
        ["1969-12-31 23:59:59,5", "1970-01-01"],
        ["20310506T080000", "2031/05/06 08:01"],
        ["31.12.2030 23:00:00", "1 Jan 2031 01:00:00"],
        ["May 6, 2031 11:00:00 AM", "06-May-2031 1:00 pm"],
        ["05/06/2031 08:00:00", "05/06/2031 08:00:01"],
        ["12/31/2031 08:00", "01/02/2032 08:00"],
        ["13/01/2031 08:00", "01/02/2031 08:00"],
    ] {
        assert_eq!(
            enqueue_then_empty(earlier, later),
            "fifo FalseEm",
            "{earlier}"
        );
        assert_eq!(enqueue_then_empty(later, earlier), "fifo pass", "{earlier}");
    }
    for (ret, call, expected) in [
        (
            "01/02/2031 08:00",
            "02/01/2031 08:00",
            "starts with the day or the month",
        ),
        (
            "2031-05-06T08:00:00Z",
            "2031-05-06T09:00:00",
            "is a date without a time zone, and an earlier",
        ),
        ("5", "2031-05-06T09:00:00Z", "an earlier one is a number"),
        ("2031-05-06T09:00:00Z", "5", "is a number, and an earlier"),
        (
            "2031-02-30T09:00:00Z",
            "5",
            "line 2: the time `2031-02-30T09:00:00Z` is not",
        ),
    ] {
        assert_has(&enqueue_then_empty(ret, call), expected);
    }
}

#[test]
fn any_format_can_be_packed_or_have_a_title() {
    for (text, ..) in SAMPLES {
        let (start, end) = text.as_bytes().split_at(20);
        let packed = [gzip(start), gzip(end)].concat();
        assert_eq!(read(&packed[..]).unwrap(), read(text.as_bytes()).unwrap());
        assert_has(
            &judge(&packed[..packed.len() - 5]),
            "the gzip data is damaged or cut short",
        );
        assert_eq!(judge(format!("Nightly run 12\n\n{text}")), judge(text));
    }
    let damaged =
        "\"op\":\"deq\",\"value\":1,\"call\":0,\"return\":1}\n{\"op\":\"deq\",\"call\":0}";
    assert_has(&judge(damaged), "line 1: ");
}

#[test]
fn gzip_that_unpacks_past_the_limit_is_refused() {
    let mebibyte = vec![b'\n'; 1 << 20];
    let packed = gzip(&mebibyte).repeat((MAX_UNPACKED_BYTES >> 20) + 1);
    assert_has(&judge(packed), "unpacks to more than 256 MiB");
}

#[test]
fn a_header_that_is_not_understood_names_the_missing_column() {
    for (table, missing) in [
        (
            "op,value,t0,return\nenq,1,0,1",
            "line 1: there is no column `call` among",
        ),
        (
            "Run 5\n\nwhat;value;call;return\nenq;1;0;1",
            "line 3: there is no column `op` among",
        ),
        (
            "a,b,c,d\nenq,1,0,1",
            "`op` and no column `call` and no column `return`",
        ),
    ] {
        assert_has(&judge(table), missing);
    }
}
