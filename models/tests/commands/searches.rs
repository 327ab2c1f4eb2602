//! The `veriq` command, as scripts use it. `check` has tests of its own.

use std::fs;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

struct Shell(TempDir);

struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Shell {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// `words` are split at spaces; a scenario goes last, whole.
    fn command(&self, words: &str) -> Command {
        let (words, scenario) = words
            .split_once(" --scenario ")
            .map_or((words, None), |(a, b)| (a, Some(b)));
        let mut command = Command::new(env!("CARGO_BIN_EXE_veriq"));
        command
            .current_dir(&self.0)
            .args(words.split(' '))
            .args(scenario.into_iter().flat_map(|text| ["--scenario", text]));
        command
    }

    fn run(&self, words: &str) -> Ran {
        let output = self.command(words).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran {
            status: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    fn json(&self, words: &str, status: i32) -> Vec<Value> {
        let ran = self.run(&format!("--json {words}"));
        assert_eq!(ran.status, status, "{words}\n{}{}", ran.stdout, ran.stderr);
        ran.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Finds a failure, and returns its file's name and content.
    fn failure(&self, explore: &str) -> (String, Value) {
        let path = self.json(&format!("explore {explore}"), 1)[0]["replay"]
            .as_str()
            .unwrap()
            .to_owned();
        let saved = serde_json::from_slice(&fs::read(self.0.path().join(&path)).unwrap()).unwrap();
        (path, saved)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }
}

const ON_LOOM: &str =
    "mpsc/single-refresh --engine loom --preemptions 3 --scenario enq(1) enq(2) | deq";
const ON_SHUTTLE: &str = "mpsc/single-refresh --engine shuttle --scenario enq(1) | enq(2) | deq";
const ON_STATES: &str = "spsc/no-announce --engine states --scenario enq(1) peek | deq";

#[test]
fn a_failure_replays_in_a_new_process_with_the_same_history() {
    let shell = Shell::new();
    for explore in [ON_LOOM, ON_SHUTTLE, ON_STATES] {
        let (path, saved) = shell.failure(explore);
        let replayed = &shell.json(&format!("replay {path} --html page.html"), 1)[0];
        assert_eq!(
            (&replayed["history"], &replayed["violation"]),
            (&saved["history"], &saved["violation"])
        );
        assert!(
            fs::read_to_string(shell.0.path().join("page.html"))
                .unwrap()
                .contains("switch to thread")
        );
    }
    shell.json(&format!("check {}", shell.failure(ON_LOOM).0), 1);
}

#[test]
fn a_replay_tells_mended_code_from_a_schedule_that_no_longer_fits() {
    let shell = Shell::new();
    let edited = |explore, edits: Value, status| {
        let (_, mut saved) = shell.failure(explore);
        saved
            .as_object_mut()
            .unwrap()
            .extend(edits.as_object().unwrap().clone());
        shell.write("edited.json", saved.to_string());
        shell.json("replay edited.json", status).remove(0)
    };
    assert_eq!(
        edited(ON_STATES, json!({ "subject": "spsc" }), 0)["verdict"],
        "pass"
    );
    edited(
        ON_STATES,
        json!({ "subject": "spsc", "schedule": { "turns": "0x500" } }),
        3,
    );
    edited(
        ON_LOOM,
        json!({ "subject": "mpsc", "scenario": "enq(1) | deq" }),
        3,
    );
    edited(
        ON_LOOM,
        json!({ "schedule": { "loom": { "execution": 1, "steps": [], "path": {} } } }),
        3,
    );
    let rechecked = edited(
        ON_LOOM,
        json!({ "engine": "threads", "schedule": "none" }),
        1,
    );
    assert!(
        rechecked["message"]
            .as_str()
            .unwrap()
            .contains("no schedule")
    );
    for (edits, cause) in [
        (json!({ "version": 2 }), "version 2"),
        (json!({ "subject": "mine" }), "no built-in subject"),
        (
            json!({ "schedule": { "turns": "0x99999999999" } }),
            "more than",
        ),
        (json!({ "scenario": "deq | deq" }), "only one thread"),
    ] {
        let message = edited(ON_STATES, edits, 2)["message"].to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_replay_file_may_be_saved_as_editors_do() {
    let shell = Shell::new();
    let text = serde_json::to_string_pretty(&shell.failure(ON_STATES).1).unwrap();
    let marked = format!("\u{feff}\r\n{}\r\n\r\n", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        marked.into_bytes(),
        utf16,
        text.to_uppercase().replace("NULL", "null").into_bytes(),
    ] {
        shell.write("saved.json", bytes);
        assert_eq!(
            shell.json("replay saved.json", 1)[0]["violation"],
            "UseAfterFree"
        );
    }
}

#[test]
fn coverage_is_stated() {
    let shell = Shell::new();
    for (options, status, verdict, coverage) in [
        (
            "--engine loom --scenario enq(1) | deq",
            0,
            "pass",
            "complete",
        ),
        (
            "--engine states --preemptions 1 --scenario enq(1) | deq",
            0,
            "pass",
            "bounded",
        ),
        ("--engine shuttle --iterations 50", 0, "pass", "sampled"),
        (
            "--engine threads --iterations 50 --scenario enq(1) | deq",
            0,
            "pass",
            "sampled",
        ),
        (
            "--engine loom --timeout 0.1 --scenario enq(1) enq(2) | enq(3) enq(4) | deq deq deq",
            3,
            "undecided",
            "cut-off",
        ),
        (
            "--engine states --memory 1 --scenario enq(1) | enq(2) | deq deq deq",
            0,
            "pass",
            "complete",
        ),
    ] {
        let result = &shell.json(&format!("explore mpsc {options}"), status)[0];
        assert_eq!(
            (&result["verdict"], &result["coverage"]),
            (&json!(verdict), &json!(coverage)),
            "{options}"
        );
        assert!(result["executions"].as_u64().unwrap() > 0);
    }
}

#[test]
fn bad_usage_names_the_cause() {
    let shell = Shell::new();
    shell.write("cut.json", "{\"format\":\"veriq-replay\",\n\"vers");
    for (words, cause) in [
        ("explore nonesuch", "no built-in subject"),
        ("verify nonesuch", "no built-in subject"),
        (
            "explore mpsc --scenario deq | deq",
            "only one thread may call `deq`",
        ),
        (
            "explore mpsc --engine shuttle --preemptions 2",
            "no preemption bound",
        ),
        (
            "explore mpsc/single-refresh --engine threads",
            "only under the model engines",
        ),
        ("verify --shard 3/2", "K from 1 to N"),
        ("steps mpsc --threads 2000", "1024"),
        ("replay absent.json", "absent.json"),
        ("replay cut.json", "line 2"),
        ("replay cut.json --html cut.json", "would overwrite"),
    ] {
        let ran = shell.run(words);
        assert!(
            ran.status == 2 && ran.stderr.contains(cause),
            "{words}: {} {}",
            ran.status,
            ran.stderr
        );
    }
}

#[test]
fn shards_are_disjoint_and_add_up() {
    let shell = Shell::new();
    let searches = |shard| {
        shell.json(
            &format!("verify spsc/no-announce mpsc/single-refresh --shard {shard}"),
            0,
        )
    };
    let key = |result: &Value| {
        format!(
            "{} {} {}",
            result["subject"], result["engine"], result["scenario"]
        )
    };
    let mut whole: Vec<_> = searches("1/1").iter().map(key).collect();
    let mut parts: Vec<_> = ["1/3", "2/3", "3/3"]
        .into_iter()
        .flat_map(searches)
        .map(|result| key(&result))
        .collect();
    whole.sort();
    parts.sort();
    assert!(whole.len() > 3);
    assert_eq!(whole, parts);
}

#[test]
fn every_subject_is_listed_and_has_its_steps_counted() {
    let shell = Shell::new();
    let listed = shell.json("list", 0);
    assert!(
        listed
            .contains(&json!({ "subject": "mpsc/single-refresh", "spec": "fifo", "faulty": true }))
    );
    let sound = listed.iter().filter(|subject| subject["faulty"] == false);
    let names: Vec<_> = sound
        .map(|subject| subject["subject"].as_str().unwrap())
        .collect();
    let counts = shell.json(
        &format!("steps {} --threads 2,5 --svg plot.svg", names.join(" ")),
        0,
    );
    let plot = fs::read_to_string(shell.0.path().join("plot.svg")).unwrap();
    for name in names {
        assert!(
            counts
                .iter()
                .any(|count| count["subject"] == name && count["max_steps"].as_u64() > Some(0))
        );
        assert!(plot.contains(&format!(">{name}</text>")));
    }
}

#[test]
fn a_path_stays_one_word_in_the_replay_command() {
    let ran = Shell::new().run(&format!("explore --out it's;$HOME {ON_STATES}"));
    assert!(
        ran.stdout
            .contains(r"replay: veriq replay 'it'\''s;$HOME/spsc-no-announce-"),
        "{}",
        ran.stdout
    );
    assert_eq!((ran.status, ran.stderr.as_str()), (1, ""));
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let shell = Shell::new();
    let output = shell
        .command("list")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn shards_merge_however_their_files_were_saved() {
    let shell = Shell::new();
    let save = |name: &str, bytes: &[u8]| fs::write(shell.0.path().join(name), bytes).unwrap();
    let shard = |subject: &str, part: usize| {
        let options = format!("--engine states --shard {part}/2 --scenario enq(1) enq(2) | deq");
        shell
            .run(&format!("--json explore {subject} {options}"))
            .stdout
    };
    save("first", shard("mpsc", 1).as_bytes());
    let log = "\u{feff}Shard 2\n{build} started\n{\"reason\":\"built\"}\n\n03:17:00Z ";
    let second = format!("{log}{}\n", shard("mpsc", 2)).replace('\n', "\r\n");
    save(
        "second",
        &Vec::from_iter(second.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    save("faulty", shard("mpsc/single-refresh", 1).as_bytes());
    save("cut", &shard("mpsc", 2).as_bytes()[..200]);
    save("empty", b"");
    assert_eq!(
        shell.json("merge second first", 0)[0]["coverage"],
        "complete"
    );
    assert_eq!(
        shell.json("merge first first empty", 3)[0]["message"],
        "there is no result of shard 2/2"
    );
    assert!(shell.json("merge faulty", 1)[0]["replay"].is_string());
    for (words, cause) in [
        ("merge first faulty", "not of one search"),
        ("merge first cut", "cut: record 1"),
        ("merge first absent", "absent: "),
        ("explore mpsc --shard 1/2", "only a search under weak"),
    ] {
        let ran = shell.run(words);
        assert!(
            ran.status == 2 && ran.stderr.contains(cause),
            "{words}: {}",
            ran.stderr
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_search_that_gets_no_memory_is_undecided() {
    for engine in ["threads", "shuttle", "weak", "loom"] {
        // Each stack takes 8 MB of addresses, and this leaves room for few.
        let script = format!(
            "ulimit -v 50000; exec \"$0\" explore mpsc --engine {engine} --scenario 'enq(1) | enq(2) | enq(3) | deq'"
        );
        let program = env!("CARGO_BIN_EXE_veriq");
        let output = Command::new("sh")
            .args(["-c", &script, program])
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(
            text.starts_with("undecided") && text.contains("emory"),
            "{engine}: {output:?}"
        );
    }
}
