//! `veriq check`, as a process.

use std::fs;
use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

const PASS: &str = "# queue\nenq 1 0 1\ndeq 1 2 3\n";
const NOT_ORD: &str = "# priorityqueue\ninsert 1 0 1\ninsert 2 2 3\ninsert 0 2 3\npoll 1 4 5\n";

/// A folder with a file for each verdict.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        // No sum of even amounts is odd, but the search has to try them all.
        let add =
            |part: u32| json!({"op": "increment", "value": 2 * part + 2, "call": 0}).to_string();
        let read = json!({"op": "read", "value": 1001, "call": 2, "return": 3}).to_string();
        let hard: Vec<_> = (0..60).map(add).chain([read]).collect();
        let files = [
            ("pass", PASS),
            ("violation", NOT_ORD),
            ("undecided", &hard.join("\n")),
            ("error", "# queue\nenq 1 0 1\nsteal 1 2 3\n"),
            ("bare", r#"{"op":"push","value":1,"call":0}"#),
        ];
        for (name, text) in files {
            fs::write(folder.0.path().join(name), text).unwrap();
        }
        folder
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_veriq"));
        command
            .current_dir(self.0.path())
            .arg("check")
            .args(arguments.split(' '));
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    fn check(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[derive(Debug)]
struct Run {
    status: i32,
    stdout: String,
    stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Run {
    fn objects(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

#[test]
fn the_gravest_verdict_sets_the_status_and_no_file_stops_another() {
    let folder = Folder::new();
    let cases = [
        ("pass", 0),
        ("undecided pass", 3),
        ("violation undecided pass", 1),
        ("error violation undecided", 2),
    ];
    for (files, status) in cases {
        let run = folder.check(&format!("--json --timeout 0.05 {files}"));
        assert_eq!(run.status, status, "{run:?}");
        let objects = run.objects();
        assert_eq!(objects.len(), files.split(' ').count());
        for (object, file) in objects.iter().zip(files.split(' ')) {
            assert_eq!(
                (&object["file"], &object["verdict"]),
                (&json!(file), &json!(file))
            );
        }
    }
}

#[test]
fn a_violation_is_explained() {
    let folder = Folder::new();
    let expected = "\
violation: NotOrd in violation (max-priority)
a dequeue returned 1, but the larger 2 was in the queue whenever it could take effect

  |- enqueue 1 (line 2) -| |- enqueue 2 (line 3) -| |- dequeue: 1 (line 5) -|
                           |. enqueue 0 (line 4) .|

cycle: D(2) -val-> E(2) -pr-> D(1) -lpr-> D(2)
witness: 3 of 4 operations (checker: monitor)
";
    assert_eq!(folder.check("violation").stdout, expected);
    for checker in ["monitor", "wing-gong", "stateright"] {
        let object = &folder
            .check(&format!("violation --json --checker {checker}"))
            .objects()[0];
        let found = ["violation", "operations", "witness_lines", "checker"].map(|key| &object[key]);
        assert_eq!(json!(found), json!(["NotOrd", 4, [2, 3, 5], checker]));
    }
}

#[test]
fn the_witness_is_a_history_that_fails_again() {
    let folder = Folder::new();
    assert_eq!(
        folder.check("violation --witness small --html page").status,
        1
    );
    let object = &folder.check("small --json").objects()[0];
    assert_eq!(
        json!([object["violation"], object["operations"]]),
        json!(["NotOrd", 3])
    );
    assert!(folder.read("page").contains("aria-label=\"cycle\""));
    assert_eq!(folder.check("pass --html page").status, 0);
    assert!(folder.read("page").contains("<h2>Linearization</h2>"));
}

#[test]
fn the_spec_flag_outranks_the_file() {
    let folder = Folder::new();
    assert_eq!(folder.check("violation --spec FIFO").status, 0);
    assert_eq!(folder.check("bare --spec stack").status, 0);
}

#[test]
fn mistakes_get_status_2_and_their_cause() {
    let folder = Folder::new();
    let cases = [
        ("error", "error: line 3: unknown operation `steal`"),
        ("absent", "absent: "),
        ("bare", "choose one with --spec"),
        (
            "pass --spec register",
            "pass: line 2: `enqueue 1` is not an operation of the register",
        ),
        ("undecided --checker monitor", "no monitor is exact here"),
        ("pass --initial 0", "the fifo spec takes no initial value"),
        (
            "undecided --capacity 1",
            "the counter spec takes no capacity",
        ),
        ("pass --timeout soon", "expected a number of seconds"),
        ("pass violation --html page", "--html takes one history"),
        (
            "violation --witness ./violation",
            "would overwrite the input",
        ),
        (
            "violation --witness absent/small",
            "cannot write absent/small",
        ),
    ];
    for (arguments, cause) in cases {
        let run = folder.check(arguments);
        assert!(
            run.status == 2 && run.stderr.contains(cause),
            "{arguments}: {run:?}"
        );
    }
    assert_eq!(folder.read("violation"), NOT_ORD);
}

#[test]
fn standard_input_is_read_and_a_closed_pipe_keeps_the_status() {
    let folder = Folder::new();
    let mut command = folder.command("-");
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    child
        .stdin
        .take()
        .unwrap()
        .write_all(NOT_ORD.as_bytes())
        .unwrap();
    let run = Run::from(child.wait_with_output().unwrap());
    assert_eq!((run.status, &*run.stderr), (1, ""));
}

#[test]
fn no_color_turns_colour_off() {
    let folder = Folder::new();
    let mut command = folder.command("pass");
    let is_coloured = |command: &mut Command| command.output().unwrap().stdout.contains(&0x1b);
    assert!(is_coloured(command.env("CLICOLOR_FORCE", "1")));
    assert!(!is_coloured(command.env("NO_COLOR", "1")));
}

#[cfg(unix)]
#[test]
fn another_name_for_a_file_does_not_get_it_overwritten() {
    let folder = Folder::new();
    let path = |name| folder.0.path().join(name);
    fs::hard_link(path("violation"), path("hard")).unwrap();
    std::os::unix::fs::symlink("out", path("soft")).unwrap();
    for (arguments, cause) in [
        ("violation --html hard", "would overwrite the input"),
        ("- --html violation", "would overwrite the input"),
        ("violation --witness out --html ./out", "both name"),
        ("violation --witness out --html soft", "both name"),
    ] {
        let input = fs::File::open(path("violation")).unwrap();
        let run = Run::from(folder.command(arguments).stdin(input).output().unwrap());
        assert!(run.status == 2 && run.stderr.contains(cause), "{run:?}");
    }
    assert_eq!(folder.read("violation"), NOT_ORD);
}

#[test]
fn json_escapes_what_a_terminal_would_act_on() {
    let name = "é\u{9b}\u{202e}";
    let run = Folder::new().check(&format!("--json {name}"));
    assert!(!run.stdout.contains(['\u{9b}', '\u{202e}']), "{run:?}");
    assert_eq!(run.objects()[0]["file"], name);
}

#[test]
fn a_failure_that_an_initial_value_explains_names_the_flag() {
    let folder = Folder::new();
    let history = |name, first: &str, second: &str| {
        let rows = format!("op,value,call,return\n{first},0,1\n{second},2,3\n");
        fs::write(folder.0.path().join(name), rows).unwrap();
    };
    for (value, flag) in [("-1", "-1"), ("it's", r#"'"it'\''s"'"#)] {
        history("start", &format!("read,{value}"), "write,5");
        let run = folder.check("start");
        assert!(
            run.status == 1 && run.stdout.ends_with(&format!("--initial {flag}\n")),
            "{run:?}"
        );
        assert_eq!(folder.check(&format!("start --initial {value}")).status, 0);
        assert_eq!(folder.check("start --initial 7").status, 1);
    }
    history("stale", "write,5", "read,0");
    assert_eq!(
        folder.check("stale --json").objects()[0]["hint"],
        json!(null)
    );
}

#[test]
fn a_refusal_is_judged_by_the_capacity() {
    let folder = Folder::new();
    let rows = "op,value,success,call,return\noffer,1,true,0,1\noffer,2,false,2,3\n";
    fs::write(folder.0.path().join("full"), rows).unwrap();
    assert_eq!(folder.check("full --spec fifo --capacity 1").status, 0);
    assert_eq!(folder.check("full --spec fifo --capacity 2").status, 1);
    let run = folder.check("full --spec fifo");
    assert_eq!(run.status, 2);
    assert!(
        run.stderr.contains("--capacity") && run.stderr.contains("`success`"),
        "{run:?}"
    );
}

#[test]
fn a_warning_is_shown() {
    let folder = Folder::new();
    let text = r#"{"op":"deq","value":9,"call":0,"ret":1}"#;
    fs::write(folder.0.path().join("typo"), text).unwrap();
    let run = folder.check("typo --spec fifo --json");
    let object = &run.objects()[0];
    let warning = object["warnings"][0].as_str().unwrap();
    assert!(warning.contains("`ret`"));
    assert_eq!(run.stderr, format!("warning: typo: {warning}\n"));
}

#[test]
fn a_pass_says_what_it_rests_on() {
    let folder = Folder::new();
    let run = folder.check("pass");
    assert!(
        run.stdout
            .ends_with("; 1 object, 0 pending, 0 overlapping\n")
            && run.stderr.is_empty(),
        "{run:?}"
    );
    let rows = "thread,op,value,call,return\n<t>,enq,1,5,5\n<t>,deq,,5,5\n";
    fs::write(folder.0.path().join("coarse"), rows).unwrap();
    let run = folder.check("coarse --spec fifo --json --html page");
    let object = &run.objects()[0];
    let counts = ["objects", "pending", "overlapping"].map(|key| &object[key]);
    assert_eq!((run.status, json!(counts)), (0, json!([1, 0, 2])));
    assert!(run.stderr.contains(object["warnings"][0].as_str().unwrap()));
    assert!(
        folder
            .read("page")
            .contains("thread &lt;t&gt; calls before")
    );
}

#[test]
fn a_file_that_needs_more_memory_is_refused_by_name() {
    let folder = Folder::new();
    fs::write(folder.0.path().join("long"), "deq -1 0 1\n".repeat(20_000)).unwrap();
    assert_eq!(folder.check("long --spec fifo").status, 0);
    let run = folder.check("long pass --spec fifo --memory 1");
    assert!(run.status == 2 && run.stdout.starts_with("pass"), "{run:?}");
    assert!(run.stderr.starts_with("error: long: ") && run.stderr.contains("--memory"));
}
