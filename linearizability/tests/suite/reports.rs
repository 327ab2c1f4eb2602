//! Timelines and pages.

use veriq_linearizability::{Action, History, Operation, Report, Row, SpecName, Table};

use crate::notation::{history, outcome};

fn report(spec: SpecName, history: &History) -> Report {
    Report::new(history, &outcome(spec, history))
}

#[test]
fn a_violation_prints_as_a_timeline() {
    let history = History::from_iter([
        Operation::completed(Action::Dequeue(None), 0, 4).on(0),
        Operation::completed(Action::enqueue(1), 1, 2).on(1),
        Operation::completed(Action::Dequeue(None), 3, 5).on(1),
    ]);
    let expected = "\
violation: FalseEm in relaxed
thread 1's dequeue returned empty, but 1 was in the queue during the whole call

  thread 0  |. dequeue: empty ..|
  thread 1    |- enqueue 1 -| |- dequeue: empty -|
";
    let text = report(SpecName::Fifo, &history)
        .about("relaxed")
        .to_string();
    assert_eq!(text, expected);
}

#[test]
fn a_wide_timeline_has_a_row_for_each_of_its_last_operations() {
    let steps =
        (0..50).map(|step| Operation::completed(format!("step {step}"), 2 * step, 2 * step + 1));
    let timeline = Report::failure("Panic", "it broke", &steps.collect()).timeline();
    let rows: Vec<_> = timeline.lines().collect();
    assert!(
        rows[0].ends_with("step 30") && rows[19].ends_with("|-|  step 49"),
        "{timeline}"
    );
    assert_eq!(rows[20], "  (30 operations not shown)");
}

#[test]
fn a_page_has_the_cycle_or_the_order() {
    let history = history("E2 0 1, E1 2 3, D2 4 5");
    let failed = report(SpecName::Priority, &history).html();
    assert!(
        ["edge val", "edge pr", "edge lpr", "culprit"]
            .iter()
            .all(|class| failed.contains(&format!("<g class=\"{class}\"")))
    );
    let passed = report(SpecName::Fifo, &history).html();
    assert!(passed.contains(">#3 dequeue: 2<") && !passed.contains("<g class=\"edge"));
}

#[test]
fn users_text_stays_text() {
    let text = "<script>\u{1b}[2J\u{202e}&\"";
    let history = History::from_iter([
        Operation::completed(Action::enqueue(text), 0, 1).on(text),
        Operation::completed(Action::enqueue("z"), 2, 3),
        Operation::completed(Action::dequeue("z"), 4, 5).on(text),
    ]);
    let mut table = Table::new(text, [text]);
    for row in [
        Row::cells([text]),
        Row::Divider(text.into()),
        Row::Note(text.into()),
    ] {
        table.push(row);
    }
    let labels = History::from_iter([Operation::pending(text, 0)]);
    for report in [
        report(SpecName::Priority, &history),
        Report::failure(text, text, &labels),
    ] {
        let report = report.about(text).with_table(table.clone());
        let page = report.html();
        assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
        assert!(!format!("{page}{report}").contains(['\u{1b}', '\u{202e}']));
    }
}

#[test]
fn a_page_stays_under_2_mb() {
    // Each character of these values grows fivefold, and the witness has every one of them.
    let text = |serial: u64| format!("{serial:05}{}", "&".repeat(400));
    let relay = (0..2000).flat_map(|serial| {
        let (value, time) = (text(serial), 4 * serial);
        [
            Operation::completed(Action::enqueue(&*value), time, time + 1).on(&*value),
            Operation::completed(Action::dequeue(&*value), time + 6, time + 7).on(&*value),
        ]
    });
    let legal: History = relay.collect();
    let mut blocked = legal.clone();
    blocked.extend([
        Operation::completed(Action::enqueue("z"), 0, 1),
        Operation::completed(Action::dequeue("z"), 2, 7000),
    ]);
    let mut table = Table::new(text(0), vec![text(0); 30]);
    (0..300).for_each(|serial| table.push(Row::cells(vec![text(serial); 30])));
    for history in [legal, blocked] {
        let report = report(SpecName::Priority, &history);
        let page = (0..10)
            .fold(report, |report, _| report.with_table(table.clone()))
            .html();
        assert!(page.len() < 2_000_000, "{} bytes", page.len());
        assert!(page.contains("earlier rows are not shown") && page.contains("00299&amp;"));
    }
}
