//! Input that would pass if a reader dropped part of it, and the legal input next to it.

use veriq_linearizability::format::{HistoryFile, read, read_text};
use veriq_linearizability::{Action, Value};

use crate::notation::{assert_has, edn, judge, warnings};

#[track_caller]
fn refused(text: &str, expected: &str) {
    let error = read(text.as_bytes()).unwrap_err().to_string();
    assert!(error.starts_with(expected), "{error}, not {expected}");
}

#[track_caller]
fn accepted(text: &str, operations: usize) -> HistoryFile {
    let file = read(text.as_bytes()).unwrap();
    assert_eq!(file.history.len(), operations);
    file
}

#[test]
fn text_is_decoded_or_refused() {
    assert_eq!(read_text(&b"\xff\xfea\0\r\0\n\0"[..]).unwrap(), "a\n");
    let error = read_text(&b"a\ncaf\xe9"[..]).unwrap_err().to_string();
    assert!(error.starts_with("line 2: this is not UTF-8"), "{error}");
}

#[test]
fn a_header_hides_no_operations() {
    let deq = r#"{"op":"deq","value":9,"call":0,"return":1}"#;
    refused(
        &format!("{{\"spec\":\"fifo\",\"ops\":[{deq}]}}\n{deq}"),
        "line 1: `ops` is not read",
    );
    refused(
        r#"{"spec":"fifo","run":{"ops":[ {"f":"deq"}]}}"#,
        "line 1: `run` is not read",
    );
    refused(
        r#"{"spec":"fifo","f":"deq","value":9,"call":0}"#,
        "line 1: `op` is missing",
    );
    accepted(
        &format!("{{\"spec\":\"fifo\",\"hosts\":[{{\"cores\":2}}]}}\n{deq}"),
        1,
    );
}

#[test]
fn a_log_loses_no_event() {
    let log = |line| format!("INFO jepsen.util - 0 :invoke :read nil\n{line}");
    for line in [
        "INFO jepsen.util - c1 :ok :read 7",
        "INFO jepsen.core - 0 :ok :read 7",
        "INFO jepsen.util - 1 :invoke :write 1 INFO jepsen.util - 0 :ok :read 7",
        "INFO jepsen.util - :nemesis :info :start nil INFO jepsen.util - 0 :ok :read 7",
        "INFO [10:00:00,001] jepsen worker 0 - jepsen.ut",
    ] {
        refused(&log(line), "line 2: `");
    }
    for line in [
        "INFO jepsen.core - {:op {:process 0 :type :ok :f :read :value 7}}",
        "INFO jepsen.print - :nemesis :info :start nil",
        "INFO jepsen.util - 0 :fail :read nil :timeout\nINFO jepsen.util - 0 :invoke :read nil",
        "# INFO jepsen.util - 1 :invoke :read nil",
    ] {
        accepted(&log(line), 1);
    }
}

#[test]
fn a_misspelt_return_gets_a_warning() {
    let typo = r#"{"op":"deq","value":9,"call":0,"ret":1,"end":1}"#;
    assert!(accepted(typo, 1).warnings[0].ends_with("`end`, `ret`"));
    let complete = r#"{"op":"enq","value":9,"call":0,"return":1}"#;
    let warnings = accepted(&format!("{complete}\n{typo}"), 2).warnings;
    assert!(
        warnings[0].starts_with("line 2:") && warnings[0].ends_with("`ret`"),
        "{warnings:?}"
    );
    for pending in [
        r#"{"op":"deq","call":0}"#,
        r#"{"op":"deq","call":0,"return":null,"id":1}"#,
    ] {
        assert!(accepted(pending, 1).warnings.is_empty());
    }
}

#[test]
fn a_completion_agrees_with_its_invocation() {
    let write = "0 invoke write :value 1";
    refused(
        &edn(&[write, "0 ok write :value 2"]),
        "line 2: the :value is not that",
    );
    accepted(&edn(&[write, "0 ok write"]), 1);
    accepted(&edn(&[write, "0 info write :value :timed-out"]), 1);
    refused(
        &edn(&["0 invoke get :key 1", "0 ok get :key 2 :value 1"]),
        "line 2: the :key is not that",
    );
    let dequeue = "0 invoke dequeue :key 1";
    refused(
        &edn(&[dequeue, "1 invoke dequeue"]),
        "line 2: there is no `key`",
    );
    accepted(&edn(&[dequeue, "1 invoke dequeue :key 1"]), 2);
}

#[test]
fn events_are_in_order() {
    let reads = |key, [a, b, c, d]: [u32; 4]| {
        edn(&[
            &format!("0 invoke read {key} {a}"),
            &format!("0 ok read :value 1 {key} {b}"),
            &format!("1 invoke read {key} {c}"),
            &format!("1 ok read :value 1 {key} {d}"),
        ])
    };
    refused(
        &reads(":index", [2, 3, 0, 1]),
        "line 3: the :index is less than on line 2",
    );
    refused(
        &reads(":time", [2, 3, 0, 1]),
        "line 4: the :time is less than on line 1",
    );
    refused(
        &reads(":time", [1, 0, 2, 3]),
        "line 2: the :time is less than on line 1",
    );
    assert!(
        accepted(&reads(":time", [0, 2, 1, 3]), 2).warnings[0].starts_with("line 3: the :time")
    );
    assert!(
        accepted(&reads(":time", [0, 1, 1, 3]), 2)
            .warnings
            .is_empty()
    );
}

#[test]
fn joined_files_are_refused() {
    refused(
        "# queue\nenq 1 0 1\n# Stack\npop 1 2 3",
        "line 3: a second header",
    );
    refused("# queue\n# stack\npush 1 2 3", "line 2: a second header");
    refused(
        &"# @object atomic-queue\n[1] call remove\n".repeat(2),
        "line 3: a second header",
    );
    accepted("# queue\nenq 1 0 1\n# queue is not empty\ndeq 1 2 3", 2);
}

#[test]
fn a_failed_operation_does_not_count_as_done() {
    let failed =
        |op, value| format!(r#"{{"op":"{op}","value":{value},"ok":false,"call":0,"return":1}}"#);
    refused(&failed("write", "1"), "line 1: `ok` is false");
    let offer = accepted(&failed("offer", "1"), 1).history;
    assert_eq!(offer.operations()[0].op, Action::FailedEnqueue(1.into()));
    refused(&failed("poll", "0"), "line 1: `ok` is false");
    accepted(&failed("poll", "null"), 1);
    refused(&failed("drain", "[1]"), "line 1: `ok` is false");
    accepted(&failed("drain", "[]"), 1);
    refused(
        &failed("cas", "[1,2]").replace("false", "\"perhaps\""),
        "line 1: `ok` must be true or false",
    );
}

#[test]
fn different_values_stay_different() {
    for name in [":a", "true"] {
        let bare = format!("0 invoke write :value {name}");
        let quoted = format!("1 invoke cas :value [1 \"{name}\"]");
        refused(&edn(&[&bare, &quoted]), &format!("line 2: {name} and"));
        accepted(&edn(&[&quoted]), 1);
    }
    let file = accepted(r#"{"op":"enq","value":9007199254740993.0,"call":0}"#, 1);
    let exact = Value::from(9_007_199_254_740_993_u64);
    assert_eq!(file.history.operations()[0].op, Action::Enqueue(exact));
}

#[test]
fn in_kv_a_number_stands_for_its_text() {
    let put = |value| {
        accepted(
            &format!(r#"{{"op":"put","key":1,"value":{value},"call":0}}"#),
            1,
        )
    };
    assert_eq!(put("1"), put("\"1\""));
}

#[test]
fn a_key_that_is_not_understood_is_named() {
    let enqueue = |more| format!(r#"{{"op":"enq","value":1,"call":0,"return":1,{more}}}"#);
    for (more, named) in [
        (r#""status":"failed""#, "`status`"),
        (r#""queue":"b""#, "`queue`"),
        (r#""index":3"#, "`index`"),
        (r#""version":3"#, "`version`"),
        (r#""ok":"perhaps""#, "`ok`"),
        (r#""priority":true"#, "`priority`"),
        (r#""key":true"#, "`key`"),
        (r#""success":"maybe""#, "`success`"),
        (r#""success":true"#, "`success` is read as `ok`"),
    ] {
        assert_has(&warnings(enqueue(more)), named);
    }
    assert_eq!(warnings(enqueue(r#""id":7,"line":2"#)), "");
    let header = r#"{"spec":"fifo","capacity":2}"#;
    let fifo = warnings(format!("{header}\n{}", enqueue(r#""priority":1"#)));
    assert_has(&fifo, "`capacity` is ignored");
    assert_has(&fifo, "`priority` is ignored");
    assert_has(
        &warnings("op,value,call,return,Outcome\nenq,1,0,1,failed"),
        "`Outcome`",
    );
    assert_has(
        &warnings("op,key,index,value,call,return\nput,k,,x,0,1\nget,k,3,x,2,3"),
        "line 3: `index` is ignored",
    );
    let weak = warnings(edn(&[
        "0 invoke read :stale? true",
        "0 ok read :value nil :error :odd",
    ]));
    assert_has(&weak, "`stale?`, `error`");
}

#[test]
fn a_key_that_names_no_object_hides_no_violation() {
    let overtaken = |keys: [&str; 4]| {
        let rows = ["enq,1,0,1", "enq,2,2,3", "deq,2,4,5", "deq,1,6,7"];
        let rows = rows
            .iter()
            .zip(keys)
            .map(|(row, key)| format!("{row},{key}\n"));
        format!("op,value,call,return,key\n{}", String::from_iter(rows))
    };
    assert_eq!(judge(overtaken(["a", "b", "b", "a"])), "fifo pass");
    for keys in [["a", "b", "", ""], ["r1", "r2", "r3", "r4"]] {
        assert_eq!(judge(overtaken(keys)), "fifo NotOrd");
        assert_has(&warnings(overtaken(keys)), "`key`");
    }
}

#[test]
fn a_register_for_each_operation_gets_a_warning() {
    let rows = "op,value,call,return,key\nwrite,1,0,1,a\nwrite,2,2,3,b\nread,,4,5,c\nread,,6,7,d";
    assert_has(&warnings(rows), "`key` makes 4 objects");
    assert_eq!(warnings(rows.replace(",d", ",c")), "");
}

#[test]
fn an_object_is_not_its_own_priority() {
    let jobs = |[first, second]: [&str; 2]| {
        let (late, soon) = (r#"{"id":"a","rank":2}"#, r#"{"id":"b","rank":1}"#);
        format!(
            r#"{{"spec":"priority"}}
            {{"op":"insert","value":{late},"call":0,"return":1{first}}}
            {{"op":"insert","value":{soon},"call":2,"return":3{second}}}
            {{"op":"poll","value":{late},"call":4,"return":5}}"#
        )
    };
    refused(&jobs(["", ""]), "line 2: an object, a set or a tagged");
    let ranked = jobs([r#","priority":2"#, r#","priority":1"#]);
    assert_eq!(judge(ranked), "priority NotOrd");
}
