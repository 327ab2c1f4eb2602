//! Jepsen's histories, in each form that it writes.

use veriq_linearizability::SpecName;
use veriq_linearizability::format::{read, write};

use crate::notation::{assert_has, edn, judge, outcome, warnings};

/// Operations that follow one another, each as `function argument => result`.
fn in_turn(operations: &[&str]) -> String {
    let events = |operation: &&str| {
        let (call, result) = operation.split_once(" => ").unzip();
        let (function, argument) = call.unwrap_or(operation).split_once(' ').unwrap();
        let result = result.unwrap_or(argument);
        edn(&[
            &format!("0 invoke {function} :value {argument}"),
            &format!("0 ok {function} :value {result}"),
        ])
    };
    operations.iter().map(events).collect()
}

/// A violation.
pub const WHOLE_LOG: &str = "\
2031-05-06 08:00:00,000{GMT}\tINFO\t[main] jepsen.cli: Test options:
{:nodes [\"n1\"]
 :nemesis :partition
 :type :ok
 :f :read}
2031-05-06 08:00:01,000{GMT}\tINFO\t[jepsen test runner] jepsen.core: Running test:
2031-05-06 08:00:01,500{GMT}\tINFO\t[jepsen test runner] jepsen.util: 3 nodes are up
2031-05-06 08:00:02,000{GMT}\tINFO\t[jepsen worker 0] jepsen.print: 0\t:invoke\t:write\t1
2031-05-06 08:00:02,100{GMT}\tINFO\t[jepsen worker 1] jepsen.print: 1\t:invoke\t:write\t2
2031-05-06 08:00:03,000{GMT}\tWARN\t[jepsen worker 1] jepsen.generator.interpreter: Process 1 crashed
java.net.SocketTimeoutException: Read timed out
\tat jepsen.util$timeout.invoke(util.clj:310)
2031-05-06 08:00:03,100{GMT}\tINFO\t[jepsen worker 1] jepsen.print: 1\t:info\t:write\t2\tindeterminate: gone
  Detail: the connection closed
2031-05-06 08:00:04,000{GMT}\tINFO\t[jepsen worker 0] jepsen.print: 0\t:ok\t:write\t1
2031-05-06 08:00:05,000{GMT}\tINFO\t[jepsen worker 0] jepsen.print: 0\t:invoke\t:read\tnil
2031-05-06 08:00:06,000{GMT}\tINFO\t[jepsen worker 0] jepsen.print: 0\t:ok\t:read\t3
2031-05-06 08:00:07,000{GMT}\tINFO\t[jepsen test runner] jepsen.core: {:valid? false,
 :op {:process 0, :type :ok, :f :read, :value 3}}

Analysis invalid!
";

/// A violation.
pub const JSON_EVENTS: &str = r#"[
{"process": 0, "type": "invoke", "f": "cas", "value": [1, [null, 2]], "index": 0},
{"process": "nemesis", "type": "info", "f": "start", "value": {"n1": []}, "index": 1},
{"process": 0, "type": "ok", "f": "cas", "value": [1, [null, 2]], "index": 2},
{"process": 0, "type": "invoke", "f": "read", "value": [1, null], "index": 3},
{"process": 0, "type": "ok", "f": "read", "value": [1, 3], "index": 4}
]
"#;

#[test]
fn a_whole_log_is_read_and_loses_no_event() {
    assert_eq!(judge(WHOLE_LOG), "register NotLinearizable");
    assert_eq!(
        judge(WHOLE_LOG.replace(":read\t3", ":read\t2")),
        "register pass"
    );
    assert_eq!(warnings(WHOLE_LOG), "");
    assert_has(&judge(WHOLE_LOG.repeat(2)), "line 27: a second test starts");
    let quoting = format!("{WHOLE_LOG}0\t:ok\t:read\t3\n");
    assert_has(
        &warnings(quoting),
        "line 22: an event within the entry of another logger",
    );
    for end in ["06,000{GMT}\tINFO\t[jeps", ":ok\t:re"] {
        let cut = &WHOLE_LOG[..WHOLE_LOG.rfind(end).unwrap() + end.len()];
        assert_has(&judge(cut), "line 17: ");
    }
}

#[test]
fn events_can_be_json() {
    let lines = JSON_EVENTS
        .trim()
        .trim_matches(['[', ']'])
        .replace("},\n", "}\n");
    for text in [JSON_EVENTS, &lines] {
        assert_eq!(judge(text), "register NotLinearizable");
        assert_eq!(judge(text.replace("[1, 3]", "[1, 2]")), "register pass");
    }
}

#[test]
fn each_workload_has_its_spec_and_catches_its_fault() {
    // The last operation of each history, once right and once wrong.
    let cases: &[(&[&str], [&str; 2], &str)] = &[
        (
            &["acquire nil", "release nil"],
            ["acquire nil", "release nil"],
            "mutex NotLinearizable",
        ),
        (
            &["add 1", "add 2"],
            ["read nil => #{1 2}", "read nil => [2]"],
            "set NotLinearizable",
        ),
        (
            &["add 1", "remove 1"],
            ["contains 1 => false", "contains 1 => true"],
            "set NotLinearizable",
        ),
        (
            &["add 1", "add 2"],
            ["read nil => 3", "read nil => 2"],
            "counter NotLinearizable",
        ),
        (
            &["put [1 \"x\"]", "delete [1 nil]"],
            ["get [1 nil]", "get [1 nil] => [1 \"x\"]"],
            "kv NotLinearizable",
        ),
        (
            &["write [1 5]", "cas [1 [5 6]]", "write [2 7]"],
            ["read [1 nil] => [1 6]", "read [1 nil] => [1 7]"],
            "register NotLinearizable",
        ),
        (
            &["write [1 5]", "write [2 7]"],
            ["read nil => [2 7]", "read nil => [1 5]"],
            "register NotLinearizable",
        ),
        (
            &["enqueue [:a 1]", "enqueue [:b 2]"],
            ["dequeue [:b nil] => [:b 2]", "dequeue [:b nil] => [:b 1]"],
            "fifo NotEnq",
        ),
        (
            &["enqueue #uuid \"0A\""],
            ["dequeue nil => #uuid \"0a\"", "dequeue nil => \"0a\""],
            "fifo NotEnq",
        ),
        (
            &["push {:a #{1 2}}"],
            ["pop nil => {:a #{2 1}}", "pop nil => {:a [1 2]}"],
            "stack NotEnq",
        ),
        (
            &["enqueue 1", "enqueue 2"],
            ["drain nil => [1 2]", "drain nil => [2 1]"],
            "fifo NotOrd",
        ),
        (
            &["enqueue 1", "enqueue 2"],
            ["drain nil => [1 2]", "drain nil => [1]"],
            "fifo MultiDeq",
        ),
        (
            &["push 1", "push 2"],
            ["drain nil => [2 1]", "drain nil => [1 2]"],
            "stack NotOrd",
        ),
    ];
    for &(start, [right, wrong], expected) in cases {
        let history = |last| in_turn(&[start, &[last]].concat());
        let spec = expected.split(' ').next().unwrap();
        assert_eq!(judge(history(right)), format!("{spec} pass"), "{right}");
        assert_eq!(judge(history(wrong)), expected, "{wrong}");

        let spec: SpecName = spec.parse().unwrap();
        let history = read(history(wrong).as_bytes()).unwrap().history;
        let witness = outcome(spec, &history)
            .verdict
            .violation()
            .unwrap()
            .witness
            .extract(&history);
        let mut saved = Vec::new();
        write(&mut saved, spec, &witness).unwrap();
        assert_ne!(judge(&saved), format!("{spec} pass"));
        assert!(judge(&saved).starts_with(spec.name()), "{}", judge(&saved));
    }
}

#[test]
fn drains_may_overlap_or_never_return() {
    let filled = in_turn(&["enqueue 1", "enqueue 2", "enqueue 3"]);
    let drains = |first: &str, second: &str| {
        filled.clone() + &edn(&["1 invoke drain", "2 invoke drain", first, second])
    };
    let interleaved = drains("1 ok drain :value [1 3]", "2 ok drain :value [2]");
    assert_eq!(judge(&interleaved), "fifo pass");
    assert_has(&warnings(&interleaved), "line 7: the drain overlaps");
    assert_eq!(
        judge(drains("1 ok drain :value [3 1]", "2 ok drain :value [2]")),
        "fifo NotOrd"
    );
    assert_eq!(
        judge(drains("1 ok drain :value [1]", "2 ok drain :value [2]")),
        "fifo FalseEm"
    );
    assert_eq!(
        judge(drains("1 info drain", "2 ok drain :value [3]")),
        "fifo pass"
    );
}

#[test]
fn a_failure_did_not_happen_and_a_warning_says_what_that_leaves_out() {
    let lost =
        in_turn(&["enqueue 1"]) + &edn(&["1 invoke dequeue", "1 fail dequeue :error :empty"]);
    assert_eq!(judge(&lost), "fifo pass");
    assert_has(
        &warnings(&lost),
        "line 4: a :fail did not happen, so it is not checked that the queue was empty",
    );
    assert_eq!(warnings(lost.replace(":empty", ":timeout")), "");
    for (function, spec) in [("write", "register"), ("acquire", "mutex"), ("add", "fifo")] {
        let failed = edn(&[
            &format!("0 invoke {function} :value 1"),
            &format!("0 fail {function}"),
        ]);
        assert_eq!(judge(&failed), format!("{spec} pass"));
        assert_has(&warnings(&failed), "every operation failed");
    }
}

#[test]
fn keys_are_on_all_operations_or_none() {
    let keyed = |key| {
        let write = ["0 invoke write :key 1 :value 5", "0 ok write :key 1"];
        edn(&write) + &edn(&[&format!("0 invoke read {key}"), "0 ok read :value nil"])
    };
    assert_eq!(judge(keyed(":key 2")), "register pass");
    assert_eq!(judge(keyed(":key 1")), "register NotLinearizable");
    assert_has(&judge(keyed("")), "line 3: there is no `key`");
    assert_has(
        &judge(in_turn(&["write 5", "read [1 nil]"])),
        "line 1: the :value is not a pair",
    );
    assert_has(
        &judge(in_turn(&["read [1 nil] => [2 nil]"])),
        "does not have the key",
    );
}

#[test]
fn a_cas_can_be_a_key_and_two_values() {
    for (write, read, spec) in [("write", "read", "register"), ("put", "get", "kv")] {
        let history = |seen| {
            let read = format!("{read} [:k nil] => [:k {seen}]");
            in_turn(&[&format!("{write} [:k 1]"), "cas [:k 1 2]", &read])
        };
        assert_eq!(judge(history(2)), format!("{spec} pass"));
        assert_eq!(judge(history(1)), format!("{spec} NotLinearizable"));
    }
}

#[test]
fn an_error_can_have_several_lines_and_an_event_a_time_stamp() {
    let events = "0\t:invoke\t:write\t1
0\t:info\t:write\t1\tindeterminate: ERROR: \"lock
  Detail: 2 sessions wait
  3 retries
1\t:invoke\t:read\tnil
1\t:ok\t:read\t2
";
    for prefix in ["", "[ 1000 ] ", "INFO jepsen.util: [12.5] "] {
        let stamped = |line: &str| match line.starts_with(' ') {
            true => format!("{line}\n"),
            false => format!("{prefix}{line}\n"),
        };
        let text: String = events.lines().map(stamped).collect();
        assert_eq!(judge(&text), "register NotLinearizable", "{text}");
        assert_eq!(judge(text.replace("read\t2", "read\t1")), "register pass");
    }
    for damaged in ["2 invoke read nil", "2", "x 2 :invoke :read nil"] {
        assert_has(&judge(events.replace("3 retries", damaged)), "line 4: ");
    }
    assert_has(&judge(format!("{events}Detail: none")), "line 7: ");
}
